"""Random schemes, logs and filters, alone and combined, in random formats and with their faults."""

from dataclasses import replace

import numpy as np
import pytest

import ssvep_fast as sf
from ssvep_fast._errors import collect_warnings
from tests.io.test_planted_faults import WRITERS, Scene
from tests.io.troubles import writers as write
from tests.io.troubles.planted import AMPLITUDE_UV, plant
from tests.io.troubles.shaping import with_more_marks

KINDS = ["start code", "end code", "own end", "flashes", "practice", "lost and extra", "hum"]
OF_THE_FORMAT = ["idle", "ramp", "high bits", "labels", "others", "unit"]
START, END, N_TRIALS = 101, 102, 8


def markers_of(take, kinds, lost, early):
    """(sample, code) of all that was sent, each at least 0.35 s from the next."""
    marks = []
    for trial, code in enumerate(take.codes, 1):
        length_s, lead = 2 if trial == early else 3, "start code" in kinds
        if trial == lost:
            continue
        marks += [(take.at(trial, -0.4 - trial / 30), code)] * lead
        times_s = np.arange(0, length_s - 0.3, 0.375) if "flashes" in kinds else [0]
        marks += [(take.at(trial, time_s), START if lead else code) for time_s in times_s]
        marks += [(take.at(trial, length_s), END)] * ("end code" in kinds)
        marks += [(take.at(trial, length_s), code)] * ("own end" in kinds)
    return marks


def check(writer, kinds, faults, rng, folder):
    if "end code" in kinds or ("flashes" in kinds and "start code" not in kinds):
        kinds = [kind for kind in kinds if kind != "own end"]
    codes = rng.choice(np.arange(1, 100), 2, replace=False).tolist()
    sfreq = int(rng.choice([200, 250, 256, 500]))
    take = plant(sfreq, "abbababa", codes, 3, int(rng.integers(1000)))
    lost = int(rng.choice([4, 5, 6])) * ("lost and extra" in kinds)
    early = 2 * ("end code" in kinds)
    marks = markers_of(take, kinds, lost, early)
    if lost and not {"start code", "own end"} & {*kinds}:
        marks.append((take.at(1, -1), codes[1]))
    if "hum" in kinds:
        take = replace(take, eeg=take.eeg + 150 * np.sin(2 * np.pi * 50.03 * take.times))
    scene = Scene(rng, with_more_marks(take, marks, keep_own=False), faults)
    path = writer(scene, folder)

    n_practice = 2 * ("practice" in kinds)
    log = {
        "sent": codes[:n_practice] + take.codes,
        "frequency": [9] * n_practice + take.frequencies,
    }
    log["phase"] = ["practice"] * n_practice + ["test"] * N_TRIALS
    write.text(folder / "log.txt", log, separator=scene.pick(",;\t"))
    stated = {
        "start code": {"start_marker": START},
        "end code": {"end_marker": END},
        "own end": {"end_marker": "same"},
        "flashes": {"min_gap": 0.6},
        "practice": {"log_where": {"phase": "test"}},
        "lost and extra": {"log_marker": "sent"},
        "hum": {"l_freq": 1, "h_freq": 40},
    }
    settings = {name: value for kind in kinds for name, value in stated[kind].items()}
    settings |= {"tmin": 0, "tmax": 3, "method": "exact", "tagging": "amplitude_uv"}
    with collect_warnings() as said:
        trials = sf.analyze(
            path, markers=codes, log=folder / "log.txt", **settings, **scene.settings
        )
    assert trials["frequency"].to_list() == take.frequencies
    assert set(trials.filter(trials["status"] != "ok")["trial"]) == {lost, early} - {0}
    onsets_s = np.where(np.arange(1, N_TRIALS + 1) == lost, np.nan, take.onsets / sfreq)
    assert trials["onset"].to_numpy() == pytest.approx(onsets_s, abs=0.025, nan_ok=True)
    assert trials["amplitude_uv"].drop_nulls().to_numpy() == pytest.approx(AMPLITUDE_UV, rel=0.05)
    assert bool(said) == bool(lost), said


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("writer", WRITERS)
def test_a_kind_alone(writer, kind, tmp_path):
    rng = np.random.default_rng([WRITERS.index(writer), KINDS.index(kind)])
    check(writer, [kind], [], rng, tmp_path)


@pytest.mark.parametrize("seed", range(54))
def test_kinds_combined(seed, tmp_path):
    rng = np.random.default_rng(seed)
    kinds, faults = (
        [each for each in names if rng.random() < 0.5] for names in (KINDS, OF_THE_FORMAT)
    )
    check(WRITERS[seed % len(WRITERS)], kinds, faults, rng, tmp_path)
