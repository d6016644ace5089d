"""Each kind of trouble in an ordinary file gives the planted result, and so does its clean twin."""

import polars as pl
import pytest

from tests.io.troubles import cases, experiments, files

CASES = [*cases.CASES, *files.CASES, *experiments.CASES]


@pytest.mark.parametrize("faulty", [True, False], ids=["troubled", "twin"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_case(case, faulty, cli, tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("case")
    monkeypatch.chdir(folder)
    expected = case(folder, faulty)
    code, _, err = cli("analyze", *expected["argv"], "--out", "out")
    said = " ".join(err.split()).lower()
    assert not any(words in said for words in expected.get("never", ()))
    if "message" in expected:
        assert any(words in said for words in expected["message"])
    if "trials" not in expected:
        assert code == expected.get("code", 2)
        return
    assert code == 0, err
    assert faulty or not err
    trials = pl.read_parquet("out/trials.parquet")
    assert trials.select("trial", "frequency").rows() == list(enumerate(expected["frequencies"], 1))
    assert trials.filter(pl.col("status") != "ok")["trial"].to_list() == expected["flagged"]
    amplitudes = trials.filter(status="ok")["amplitude_uv"].to_numpy()
    assert amplitudes == pytest.approx(expected["amplitude_uv"], rel=0.05)
