"""`stats` and `questionnaire`."""

import numpy as np
import polars as pl
import pytest


@pytest.fixture
def pattern(tmp_path):
    """Simulated tables of three subjects, in which `big` scores 3 more than `small`."""
    rng = np.random.default_rng(0)
    for subject in ("01", "02", "03"):
        table = pl.DataFrame({"Size": ["small", "=big"] * 10, "block": [1, 1] + [2] * 18})
        table = table.with_columns(SNR=rng.normal(5, 0.5, 20) + np.tile([0, 3], 10))
        table.write_csv(tmp_path / f"pp{subject} [a].csv")
    return tmp_path / "pp{subject} [a].csv"


def test_stats_reads_patterns_and_writes_tables_report_and_figures(cli, pattern, tmp_path):
    out = tmp_path / "out"
    flags = "--value snr --factors size --subject subject --exclude block=1 --figures png"
    outcome = cli("stats", pattern, *flags.split(), "--out", out)
    assert outcome.code == 0
    assert "SNR depends on size: it is highest for =big" in outcome.out
    anova = pl.read_csv(out / "anova.csv")
    assert anova.select("test", "n").rows() == [("anova", 54), ("rm_anova", 3)]
    assert pl.read_csv(out / "descriptives.csv")["level"].to_list() == ["'=big", "small"]
    assert pl.read_csv(out / "posthoc.csv")["difference"][0] == pytest.approx(3, abs=0.4)
    assert "excluded: block = 1" in (out / "report.html").read_text("utf-8")
    assert (out / "figures/01-size.png").read_bytes().startswith(b"\x89PNG")


def test_a_model_takes_its_subjects_from_the_pattern(cli, pattern, tmp_path):
    outcome = cli("stats", pattern, "--model", "snr ~ size * block", "--out", tmp_path / "o")
    assert "higher for =big than for small (F(1, 2)" in outcome.out
    model = pl.read_csv(tmp_path / "o/model.csv")
    assert model.columns[:5] == ["term", "df1", "df2", "statistic", "p"]
    assert model["term"].to_list() == ["size", "block", "size:block"]
    plain = cli("stats", pattern, "--factors", "size", "--no-report", "--out", tmp_path / "o")
    assert 'Set --subject to "subject"' in plain.err


def test_stats_reads_the_tags_and_rest_trials_that_it_was_not_asked_about(cli, tmp_path):
    trial, tag = np.indices((20, 2)).reshape(2, -1)
    table = pl.DataFrame({"trial": trial, "tag": tag, "cue": trial % 2, "snr": np.sin(trial + tag)})
    shown = table.with_columns(frequency=13)
    pl.concat([shown, pl.DataFrame({"trial": [20]})], how="diagonal").write_csv(tmp_path / "t.csv")
    outcome = cli(
        "stats", tmp_path / "t.csv", "--factors", "cue", "--no-report", "--out", tmp_path / "o"
    )
    assert pl.read_csv(tmp_path / "o/anova.csv")["n"].item() == 20
    assert "Left out" not in outcome.out


def test_a_file_named_twice_counts_once(cli, pattern, tmp_path):
    again = tmp_path / "pp01 [a].csv"
    outcome = cli(
        "stats", pattern, again, "--factors", "size", "--no-report", "--out", tmp_path / "o"
    )
    assert "counted once" in outcome.err
    assert pl.read_csv(tmp_path / "o/anova.csv")["n"].item() == 60
    assert not (tmp_path / "o/report.html").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--factors colour", 'pp01 [a].csv has no column "colour"'),
        ("--factors block --value size", '"small" is not a number'),
        ("--factors size --exclude block", "--exclude COL=VALUE"),
        ("--factors size --exclude block=3", "Choose from: 1, 2"),
        ("--factors size --exclude block=1 --exclude BLOCK=2", "No trial is left"),
        ("--factors ,", "names no column"),
        ("--model size*colour", 'has no column "colour"'),
        ("--model log(size)", '--model cannot be "log(size)"'),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, pattern, tmp_path, flags, message):
    outcome = cli("stats", pattern, *flags.split(), "--out", tmp_path / "out")
    assert outcome.code == 2
    assert message in outcome.err
    assert not (tmp_path / "out").exists()


def test_one_column_may_be_spelled_in_two_ways(cli, pattern, tmp_path):
    flags = "--factors size,BLOCK,Size --exclude SIZE=small --no-report"
    assert cli("stats", pattern, *flags.split(), "--out", tmp_path / "o").code == 0
    assert pl.read_csv(tmp_path / "o/anova.csv")["factor"].to_list() == ["size", "BLOCK"]


def test_a_field_cannot_hide_a_column_that_varies(cli, pattern, tmp_path):
    outcome = cli("stats", tmp_path / "pp{block} [a].csv", "--factors", "block", "--out", tmp_path)
    assert (outcome.code, "Rename the field" in outcome.err) == (2, True)


def test_questionnaire_writes_its_tables_and_spares_its_input(cli, tmp_path):
    text = ",,Item,a,b,c,d\nSize,small,Ease,7,6,7,6\n,,Glare,1,2,1,1\n"
    text += "Size,big,Ease,2,2,1,3\n,,Glare,5,5,4,6\n"
    path = tmp_path / "ratings.csv"
    path.write_text(text, encoding="utf-8")
    assert "--scale" in cli("questionnaire", path, "--out", tmp_path / "out").err
    assert cli("questionnaire", path, "--scale", "7", "--out", tmp_path / "out").code == 2
    outcome = cli("questionnaire", path, "--scale", "1:7", "--out", tmp_path / "out")
    assert '"Ease" depends on Size: it is highest for small (6.50)' in outcome.out
    assert pl.read_csv(tmp_path / "out/correlations.csv")["r"].item() < -0.8
    assert (tmp_path / "out/report.html").read_text("utf-8").count("<img") == 3
    assert cli("questionnaire", path, "--scale", "1:7", "--no-report", "--out", tmp_path).code == 2
    assert path.read_text("utf-8") == text


def test_factors_may_be_given_one_by_one(cli, pattern, tmp_path):
    flags = "--factors size --factors block --no-report"
    assert cli("stats", pattern, *flags.split(), "--out", tmp_path / "o").code == 0
    assert pl.read_csv(tmp_path / "o/anova.csv")["factor"].to_list() == ["size", "block"]


def test_a_subject_in_the_file_names_leads_to_a_pattern(cli, pattern, tmp_path):
    files = sorted(tmp_path.glob("*.csv"))
    outcome = cli("stats", *files, "--factors", "size", "--subject", "subject")
    assert (outcome.code, "pattern with {subject}" in outcome.err) == (2, True)


def test_a_word_in_one_file_does_not_split_the_levels(cli, tmp_path):
    (tmp_path / "a.csv").write_text("hz,snr\n7.5,1\n10,2\n", encoding="utf-8")
    (tmp_path / "b.csv").write_text("hz;snr\n7,5;3\n10;4\nrest;5\n", encoding="utf-8")
    assert (
        cli(
            "stats", tmp_path / "*.csv", "--factors", "hz", "--no-report", "--out", tmp_path / "o"
        ).code
        == 0
    )
    means = pl.read_csv(tmp_path / "o/descriptives.csv").select("level", "mean")
    assert means.rows() == [("7.5", 2), ("10", 3), ("rest", 5)]


def test_the_report_keeps_the_warnings_and_says_what_chance_gives(cli, pattern, tmp_path):
    first = pl.read_csv(tmp_path / "pp01 [a].csv", glob=False)
    again = first.with_columns(pl.col("Size").str.to_uppercase())
    again.write_csv(tmp_path / "pp04 [a].csv")
    again.write_csv(tmp_path / "pp05 [a].csv")
    flags = "--factors", "size", "--by", "subject", "--out", tmp_path / "o"
    assert "chance alone would give about 0.2" in cli("stats", pattern, *flags).out
    assert "which count as different" in (tmp_path / "o/report.html").read_text("utf-8")
