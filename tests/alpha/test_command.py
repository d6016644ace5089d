import polars as pl
import pytest

from ssvep_fast.io.eeg._fif_writer import write_fif


def test_the_published_values(cli, shared, tmp_path):
    pattern = shared("data/resting-alpha") / "tute_{subject}_{session}.set"
    assert cli("alpha", pattern, "--out", tmp_path).code == 0
    subjects = pl.read_csv(tmp_path / "alpha_subjects.csv")
    assert subjects["paf"].to_list() == pytest.approx([10.675, 11.832], abs=0.05)
    assert subjects["cog"].to_list() == pytest.approx([10.229, 10.762], abs=0.1)
    recordings = pl.read_csv(tmp_path / "alpha.csv")
    assert recordings["paf"].is_null().to_list() == [False, False, False, True]
    assert recordings["status"][3] == "2 of 6 channels with a peak, 3 needed"
    assert (tmp_path / "report.html").read_text("utf-8").count("<figure") == 5


def test_a_broken_recording_costs_only_its_row(cli, resting, tmp_path):
    write_fif(resting({10: 20}), tmp_path / "a_raw.fif")
    (tmp_path / "b_raw.fif").write_bytes(b"not a recording")
    flags = "--subject", "<script>", "--region", "left=O1,PO3", "--setting", "benda"
    outcome = cli("alpha", tmp_path / "*.fif", *flags, "--out", tmp_path / "out")
    assert outcome.code == 2
    assert "b_raw.fif" in outcome.err
    recordings = pl.read_csv(tmp_path / "out/alpha.csv")
    assert recordings["paf"].to_list() == [pytest.approx(10, abs=0.2), None]
    regions = pl.read_csv(tmp_path / "out/alpha_regions.csv")
    assert regions.select("region", "n_channels", "status").rows() == [("left", 2, "ok")]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "15 bins, order 9" in page
    assert "&lt;script&gt;" in page


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--band", "8"), "two numbers, as in --band LOW,HIGH"),
        (("--region", "O1,O2"), "as in --region NAME=A,B"),
        (("--channels", "Cz"), 'no channel "Cz"'),
        (("--clean",), "no channel near the eyes"),
    ],
)
def test_bad_flags_exit_2(cli, resting, tmp_path, flags, message):
    write_fif(resting({10: 20}, seconds=20), tmp_path / "a_raw.fif")
    outcome = cli("alpha", tmp_path / "a_raw.fif", *flags, "--out", tmp_path / "out")
    assert outcome.code == 2
    assert message in outcome.err
    assert not (tmp_path / "out").exists()


def test_subject_never_averages_two_people_as_one(cli, resting, tmp_path):
    for name, hz in (("a", 9), ("b", 11)):
        write_fif(resting({hz: 20}, seconds=60), tmp_path / f"{name}_raw.fif")
    flags = "--no-report", "--out", tmp_path / "out", "--subject"
    for field in ("subject", "pp"):
        assert cli("alpha", tmp_path / f"{{{field}}}_raw.fif", *flags, field).code == 0
        subjects = pl.read_csv(tmp_path / "out/alpha_subjects.csv")
        assert dict(subjects.select("subject", "paf").rows()) == pytest.approx(
            {"a": 9, "b": 11}, abs=0.3
        )
    outcome = cli("alpha", tmp_path / "{subject}_raw.fif", *flags, "a")
    assert (outcome.code, "cannot all be" in outcome.err) == (2, True)


def test_too_few_channels_and_an_older_report_are_pointed_out(cli, resting, tmp_path):
    write_fif(resting({10: 20}, names=("O1", "O2"), seconds=20), tmp_path / "a_raw.fif")
    (tmp_path / "report.html").write_text("older", encoding="utf-8")
    outcome = cli("alpha", tmp_path / "a_raw.fif", "--no-report", "--out", tmp_path)
    assert "needs a lower --cmin" in outcome.out
    assert "came from an earlier run" in outcome.err
