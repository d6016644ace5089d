import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ssvep_fast as sf
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._score import score_trials
from ssvep_fast.spectral._arrays import as_array
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels import active

DATA = np.random.default_rng(0).standard_normal((9, 2, 384))
FRAME = pl.DataFrame(
    {"eeg": DATA, "frequency": [13.1, 17, 21] * 3, "sfreq": 128.0, "id": range(9)}, strict=False
)
BAND = {"sfreq": 128, "fmin": 2, "fmax": 40, "n_fft": 384}
EEG = pl.col("eeg")
PSD = EEG.ssvep.psd(**BAND, window="boxcar")
STEPS = {
    "psd": PSD,
    "snr": PSD.ssvep.snr(4, 2),
    "at": PSD.ssvep.snr(4, 2).ssvep.interpolate(EEG.ssvep.freqs(**BAND)),
    "score": EEG.ssvep.score(method="exact", harmonics=2),
}
VIEWS = {
    "filtered": lambda frame: frame.filter(pl.col("id") % 2 == 1),
    "sliced": lambda frame: frame.slice(2, 5),
    "chunked": lambda frame: pl.concat([frame[5:], frame[:0], frame[:3]], rechunk=False),
    "empty": lambda frame: frame.clear(),
    "one row": lambda frame: frame[4:5],
    "with nulls": lambda frame: frame.select(pl.all().gather(pl.Series([0, None, 2, 3, None]))),
    "only nulls": lambda frame: frame.clear(2),
}


def test_each_step_equals_its_function():
    result = FRAME.select(**STEPS)
    psd, freqs = sf.welch_psd(DATA, **BAND, window="boxcar")
    snr = sf.snr_spectrum(psd, 4, 2)
    at = [sf.interpolate_idw(row, freqs, f) for row, f in zip(snr, FRAME["frequency"], strict=True)]
    for name, expected in {"psd": psd, "snr": snr, "at": at}.items():
        np.testing.assert_allclose(as_array(result[name]), expected, rtol=1e-12)
    measure = MeasureSettings(method="exact", harmonics=2)
    scores = score_trials(Windows.of_array(DATA, 128.0), FRAME["frequency"], measure)
    assert_frame_equal(result["score"].struct.unnest(), scores)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("engine", ["eager", "in-memory", "streaming"])
def test_a_row_gives_the_same_whatever_frame_it_is_in(view, engine):
    frame, expected = VIEWS[view](FRAME), VIEWS[view](FRAME.with_columns(**STEPS))
    if engine == "eager":
        assert_frame_equal(frame.with_columns(**STEPS), expected)
    else:
        query = frame.lazy().with_columns(**STEPS)
        assert query.collect_schema() == expected.schema
        assert_frame_equal(query.collect(engine=engine), expected)


def test_steps_work_inside_groups_and_filters():
    snr = EEG.ssvep.score().struct.field("snr")
    scored = FRAME.with_columns(snr)
    means = FRAME.lazy().group_by("frequency").agg(snr.mean()).sort("frequency").collect()
    expected = scored.group_by("frequency").agg(pl.col("snr").mean()).sort("frequency")
    assert_frame_equal(means, expected)
    assert FRAME.filter(snr > 1.5)["id"].equals(scored.filter(pl.col("snr") > 1.5)["id"])


@pytest.mark.parametrize("view", ["sliced", "chunked"])
def test_samples_reach_the_kernel_without_a_copy(view, monkeypatch):
    seen, kernel = [], active.psd.welch

    def spy(data, *rest, **options):
        seen.extend([np.shares_memory(data, DATA)] * len(data))
        return kernel(data, *rest, **options)

    monkeypatch.setattr(active.psd, "welch", spy)
    frame = VIEWS[view](FRAME)
    frame.lazy().select(PSD).collect()
    assert seen == [True] * len(frame)


def test_rest_has_no_value_and_bins_may_be_an_array():
    _, freqs = sf.welch_psd(DATA, **BAND)
    frame = FRAME[:2].with_columns(frequency=pl.Series([None, 13.0]))
    result = frame.select(
        own=PSD.ssvep.interpolate(freqs), fixed=PSD.ssvep.interpolate(freqs, 13), s=STEPS["score"]
    )
    assert result["own"].to_list() == [None, result["fixed"][1].to_list()]
    assert result["s"].struct.field("status").to_list() == ["no stimulus frequency", "ok"]


def test_padded_trials_of_mixed_rates_are_scored_at_their_own_length():
    padded = DATA[:2].astype(np.float32)
    padded[1, :, 192:] = np.nan
    frame = pl.DataFrame({"eeg": padded, "sfreq": [128, 64], "n_times": [384, 192]})
    mixed = frame.select(EEG.ssvep.score(13, n_times="n_times")).unnest("score")
    alone = pl.DataFrame({"eeg": padded[1:, :, :192]}).select(EEG.ssvep.score(13, 64))
    assert_frame_equal(mixed[1:], alone.unnest("score"))
    unaware = frame.select(EEG.ssvep.score(13, ch_names=["O1", "O2"])).unnest("score")
    assert unaware["status"].to_list() == ["ok", "NaN in O1, O2"]


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (lambda: EEG.ssvep.psd(128, n_fft=512), "n_fft=384"),
        (lambda: EEG.ssvep.psd(128, n_fft=512).ssvep.snr(), "n_fft=384"),
        (lambda: pl.col("id").ssvep.snr(), "an Array is needed"),
        (lambda: PSD.ssvep.snr(0), "n_neighbors cannot be 0"),
        (lambda: PSD.ssvep.interpolate(EEG.ssvep.freqs(**BAND), 50), "outside the spectrum"),
        (lambda: EEG.ssvep.score(metod="exact"), 'Did you mean "method"'),
        (lambda: EEG.ssvep.score(sfreq=0), "sfreq must be above 0"),
        (lambda: EEG.ssvep.score(ch_names=["Oz"]), r"shape \(2, 384\)"),
    ],
)
def test_a_mistake_keeps_its_message(expression, message):
    for frame in FRAME, FRAME.lazy():
        with pytest.raises(sf.InputError, match=message):
            frame.select(expression()).lazy().collect()


def test_null_rows_become_nan_and_plain_columns_are_views():
    assert np.shares_memory(as_array(FRAME["eeg"][3:5]), DATA)
    holed = as_array(FRAME["eeg"].gather(pl.Series([1, None])))
    np.testing.assert_array_equal(holed, [DATA[1], np.full((2, 384), np.nan)])


def test_the_namespace_loads_no_kernel():
    code = "import sys, ssvep_fast.scoring._expressions; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert not {b"numba", b"scipy", b"pydantic"} & set(loaded.split())
