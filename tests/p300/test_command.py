import numpy as np
import polars as pl
import pytest
import scipy.io

from ssvep_fast._errors import InputError
from ssvep_fast.io.eeg._fif_writer import write_fif
from ssvep_fast.p300 import cut_epochs, read_speller_mat


def test_the_standard_pipeline_reaches_0_75_on_the_muse(cli, shared, tmp_path):
    flags = "--target", 2, "--nontarget", 1, "--no-features", "--no-report"
    outcome = cli("p300", shared("data/muse-p300") / "*.csv", *flags, "--out", tmp_path)
    assert "leaving one recording out" in outcome.out
    riemann, lda = pl.read_csv(tmp_path / "auc.csv").select("method", "n_folds", "auc").rows()
    assert riemann[:2] == ("riemann", 6)
    assert riemann[2] >= 0.75
    assert lda[2] == pytest.approx(0.70, abs=0.01)


def test_s8_spells_water_after_training_on_lukas(cli, shared, tmp_path):
    outcome = cli("p300", shared("data/p300-speller/s8.mat"), "--out", tmp_path)
    assert "s8.mat:test spells WATER" in outcome.out
    flashes = pl.read_csv(tmp_path / "flashes.csv", schema_overrides={"score": pl.Float64})
    training = flashes.filter(pl.col("score").is_null())
    assert "".join(training["letter"].unique(maintain_order=True)) == "LUKAS"
    assert pl.read_csv(tmp_path / "accuracy.csv")["repetitions"].to_list() == list(range(1, 16))
    assert (tmp_path / "report.html").read_text("utf-8").count("<figure") == 4


def test_a_saved_model_reads_free_spelling(cli, speller, tmp_path):
    cued, free = tmp_path / "cued_raw.fif", tmp_path / "free_raw.fif"
    write_fif(speller("LOOK"), cued)
    write_fif(speller("HI", cued=False, seed=1), free)
    outcome = cli("p300", cued, "--test", free, "--out", tmp_path / "a", "--no-report")
    assert "free_raw.fif spells HI\n" in outcome.out
    model = "--model", tmp_path / "a/model.json"
    assert "free_raw.fif spells HI\n" in cli("p300", free, *model, "--out", tmp_path / "b").out
    outcome = cli("p300", free, *model, "--band", "1,20", "--out", tmp_path / "c")
    assert outcome.code == 2
    assert "has its own band" in outcome.err


def speller_matrix(targets):
    """Two characters of one repetition each, at 100 Hz."""
    matrix = np.random.default_rng(0).normal(size=(5, 1000))
    matrix[0], matrix[3:] = np.arange(1000) / 100, 0
    for start in (100, 600):
        for code in range(1, 13):
            matrix[3:, start + 10 * code : start + 10 * code + 4] = [[code], [code in targets]]
    return matrix


@pytest.mark.parametrize("nested", [True, False])
def test_a_double_letter_stays_two_characters(tmp_path, nested):
    parts = {"train": speller_matrix((3, 9)), "test": speller_matrix(()).T}
    scipy.io.savemat(tmp_path / "s1.mat", {"s1": parts} if nested else parts)
    runs = read_speller_mat(tmp_path / "s1.mat")
    assert runs["train"].sfreq == 100
    np.testing.assert_allclose(runs["train"].read([0, 1]), parts["train"][1:3] * 1e-6)
    characters = cut_epochs(runs).flashes.group_by("recording", "character", maintain_order=True)
    assert characters.first()["letter"].to_list() == ["O", "O", None, None]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"eeg": np.ones((3, 9))}, "Its variables: eeg"),
        ({"train": np.ones((11, 99))}, "does not have rows of time"),
        ({"train": "text"}, "does not have rows of time"),
        ({"train": speller_matrix((1, 2))}, "target codes 1, 2"),
    ],
)
def test_other_mat_files_are_refused(tmp_path, content, message):
    scipy.io.savemat(tmp_path / "other.mat", content)
    with pytest.raises(InputError, match=message):
        read_speller_mat(tmp_path / "other.mat")
