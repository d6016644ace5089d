"""Studies that can be analysed, but probably not as their author meant."""

import pytest

import ssvep_fast as sf

LOG = "trial,block,frequency\n1,1,12\n2,2,20\n3,2,12\n"


@pytest.fixture
def analyze(make_recording, tmp_path):
    for subject in (1, 2):
        make_recording(f"pp{subject}", (2, 3, 2)).with_suffix(".txt").write_text(LOG)

    def run(log="pp{n}.txt", **settings):
        return sf.analyze(tmp_path / "pp{n}.vhdr", log=tmp_path / log, **settings)

    return run


@pytest.mark.filterwarnings("error::ssvep_fast.SsvepWarning")
def test_trial_numbers_may_restart_in_each_block(analyze, tmp_path):
    (tmp_path / "pp2.txt").write_text("trial,block,frequency\n1,1,12\n2,1,20\n1,2,12\n")
    assert analyze(exclude={"block": 1})["snr"].count() == 3


def test_a_sorted_log(analyze, tmp_path):
    (tmp_path / "pp2.txt").write_text("Trial Nr,frequency\n1,12\n3,12\n2,20\n")
    with pytest.warns(sf.SsvepWarning, match=r'pp2\.txt is not in the order of its column "Trial'):
        analyze()


def test_one_log_for_every_recording(analyze):
    with pytest.warns(sf.SsvepWarning, match="serves as the log of 2 recordings"):
        analyze("pp1.txt")


def test_a_rule_whose_column_one_log_lacks(analyze, tmp_path):
    (tmp_path / "pp2.txt").write_text(LOG.replace("block", "run"))
    with pytest.warns(sf.SsvepWarning, match=r"cannot apply to pp2\.vhdr"):
        analyze(exclude={"block": 1})


def test_two_markers_on_one_sample(make_recording):
    header = make_recording(codes=(2, 2))
    with header.with_suffix(".vmrk").open("a", encoding="utf-8") as markers:
        markers.write("Mk9=Stimulus,S  2,201,1,0\n")
    with pytest.warns(sf.SsvepWarning, match="counts twice"):
        sf.analyze(header, frequency=12)
