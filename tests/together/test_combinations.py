"""Any two or three settings together give the same values along every path, and by hand.

A new setting of the analysis belongs in `OPTIONS`, and its effect in `by_hand.py`.
"""

import itertools
import random
from collections import defaultdict

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ssvep_fast as sf
from tests.together import by_hand

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")

SFREQ = 128
CODES = [2, 3, 2, 3, 1, 2, 3, 2, 3, 2]
HERTZ = {2: 12.0, 3: 19.3}
RECORDINGS = {"pp1-a": 1, "pp1-b": 1, "pp2-a": 2, "pp3-a": 3}
SIDES = ["left", "left", "right", "right", "left"] * 2


def amplitude_ratio(signal, noise):
    return abs(signal) / abs(noise).mean(axis=-1)


def subtract_forehead(raw):
    forehead = raw.get_data("Fp1")
    return raw.apply_function(lambda data: data - 0.2 * forehead, channel_wise=False)


def analysis(name, *values):
    return [{"analysis": {name: value}} for value in values]


OPTIONS = {
    "method": analysis("method", "exact", "nearest", "spatial", "ress", amplitude_ratio),
    "harmonics": analysis("harmonics", 2),
    "channels": analysis("channels", ["all"], ["Oz", "O2", "Pz"]),
    "tags": analysis("tags", {"shown": "frequency", "sum": "frequency+7"}),
    "regions": analysis(
        "regions",
        {"one": ["O2"], "many": ["O1", "Oz", "PO3", "PO4"]},
        {"a": ["O1", "O2"], "b": ["O1", "O2"], "top": ["Cz"]},
    ),
    "overrides": [{"overrides": [{"where": {"subject": 2}, "channels": ["Pz", "Oz"]}]}],
    "bads": [{"overrides": [{"where": {"subject": 3}, "bads": ["O2"]}]}],
    "exclude": [{"exclude": [{"where": {"subject": 2, "trial": 3}}]}],
    "preprocess": analysis("preprocess", [subtract_forehead]),
    "reference": analysis("reference", "average", ["Fz"]),
    "filters": [*analysis("l_freq", 3), {"analysis": {"l_freq": 2, "h_freq": 58}}],
    "reject": analysis("reject_uv", 70),
    "cleaning": [{"clean": {"n_lags": 1, "rank": 1}}],
    "repair": analysis("repair", True),
    "averages": analysis("average_by", ["side"]),
}
# These add rows and tables, so `test_parts_and_coefficients` pairs them with each of the others.
OF_COEFFICIENTS = {"split": {"half": [1, 2]}, "coherence_with": "Fp1", "average_by": ["side"]}


def combinations():
    """Every pair of settings, and some triples, each with seeded values."""
    rng = random.Random(0)
    triples = rng.sample(list(itertools.combinations(OPTIONS, 3)), 24)
    for names in [*itertools.combinations(OPTIONS, 2), *triples]:
        yield pytest.param([rng.choice(OPTIONS[name]) for name in names], id="+".join(names))


@pytest.fixture(scope="module")
def folder(tmp_path_factory, write_recording):
    """Simulated responses and blinks. Subject 1 has two recordings, and a trial with a flat O1."""
    folder = tmp_path_factory.mktemp("combinations")
    times = np.arange(4 * SFREQ) / SFREQ
    for seed, name in enumerate(RECORDINGS):

        def plant(data, onsets, name=name):
            for onset, code in zip(onsets, CODES, strict=True):
                wave = np.sin(2 * np.pi * HERTZ.get(code, 0) * times)
                data[3:, onset : onset + len(times)] += 1.5e-6 * wave
            for onset in onsets[::3] + 150:
                data[:, onset : onset + 40] += 4e-4 * np.outer(0.7 ** np.arange(9), np.hanning(40))
            if name == "pp1-b":
                data[6, onsets[1] : onsets[2]] = 0

        write_recording(folder / name, CODES, seed, edit=plant)
    (folder / "log.csv").write_text("side\n" + "\n".join(SIDES))
    return folder


def study_of(folder, fragments):
    entry = {"path": "pp{subject}-{session}.vhdr", "markers": HERTZ | {1: "rest"}, "log": "log.csv"}
    study = {"root": folder, "recordings": entry, "analysis": {"tmin": 0.5, "tmax": 3.5}}
    for fragment in fragments:
        for table, values in fragment.items():
            if isinstance(values, list):
                study[table] = [*study.get(table, ()), *values]
            else:
                study[table] = study.get(table, {}) | values
    return study


def keys_of(table):
    return [name for name in ("recording", "trial", "tag", "region") if name in table.columns]


def assert_same(table, expected, columns=("snr", "p", "status")):
    keys = keys_of(expected)
    ours, theirs = (each.select(*keys, *columns).sort(keys) for each in (table, expected))
    assert_frame_equal(ours, theirs, rel_tol=1e-8, abs_tol=0)


def usable_trials(study, weights):
    """By hand: {(subject, region, tag, frequency): [(recording, trial, samples), ...]}."""
    settings, groups = study["analysis"], defaultdict(list)
    for name, subject in RECORDINGS.items():
        rules = [rule for rule in study.get("overrides", ()) if rule["where"]["subject"] == subject]
        bads = [channel for rule in rules for channel in rule.get("bads", ())]
        chosen = [rule["channels"] for rule in rules if "channels" in rule]
        chosen = (chosen or [settings.get("channels", ["O1", "O2"])])[0]
        data, is_faulty = by_hand.read_trials(study["root"] / f"{name}.vhdr", study, bads)
        for region, channels in settings.get("regions", {None: chosen}).items():
            channels = list(data) if channels == ["all"] else [c for c in channels if c in data]
            for trial, code in enumerate(CODES, 1):
                is_excluded = "exclude" in study and (subject, trial) == (2, 3)
                is_lost = not channels or any(is_faulty[channel][trial - 1] for channel in channels)
                is_lost |= weights.get((f"{name}.vhdr", trial)) == 0
                if code not in HERTZ or is_excluded or is_lost:
                    continue
                samples = np.array([data[channel][trial - 1] for channel in channels])
                for tag, more in (
                    {"shown": 0, "sum": 7} if "tags" in settings else {None: 0}
                ).items():
                    groups[subject, region, tag, HERTZ[code] + more].append((name, trial, samples))
    return groups


def check_by_hand(study, trials):
    settings, expected, averages = study["analysis"], {}, {}
    method, harmonics = settings.get("method", "idw"), settings.get("harmonics", 1)
    # Repair's decisions have their own tests. Here they must be applied, whatever else is set.
    decided = trials.select("recording", "trial", "repair_weight") if "repair" in settings else None
    weights = {} if decided is None else {row[:2]: row[2] for row in decided.rows()}
    for (subject, region, tag, hertz), members in usable_trials(study, weights).items():
        names, numbers, samples = zip(*members, strict=True)
        scores = by_hand.scores(np.array(samples), hertz, SFREQ, method, harmonics)
        for name, number, score in zip(names, numbers, scores, strict=True):
            expected |= {(f"{name}.vhdr", number, tag, region): score} if score == score else {}
        sides = np.array([SIDES[number - 1] for number, score in zip(numbers, scores, strict=True)])
        for side in set(sides):
            shares = [weights.get((f"{name}.vhdr", number), 1) for name, number, _ in members]
            mean = np.average(samples, 0, shares * (sides == side), keepdims=True)
            plain = "exact" if method == "ress" else method
            score = by_hand.scores(mean, hertz, SFREQ, plain, harmonics)[0]
            averages[str(subject), side, round(hertz, 6), region] = score
    scored = trials.drop_nulls("snr").to_dicts()
    ours = {(r["recording"], r["trial"], r.get("tag"), r.get("region")): r["snr"] for r in scored}
    assert len(expected) > 10
    assert ours == pytest.approx(expected, rel=1e-5)
    if "average_by" in settings:
        rows = sf.average(study).drop_nulls("snr").to_dicts()
        ours = {(r["subject"], r["side"], r["frequency"], r.get("region")): r["snr"] for r in rows}
        assert ours == pytest.approx(averages, rel=1e-5)


@pytest.mark.parametrize("fragments", list(combinations()))
def test_every_path_gives_the_same_values(fragments, folder, tmp_path, client):
    study = study_of(folder, fragments)
    settings = study["analysis"]
    trials = sf.analyze(study, cache=tmp_path)
    check_by_hand(study, trials)

    assert_frame_equal(sf.analyze(study, cache=tmp_path), trials, check_exact=True)
    assert_frame_equal(sf.analyze(study, scheduler=client), trials, rel_tol=1e-9)

    method = {"method": settings.get("method", "idw")}  # a frame cannot hold a function
    loaded = sf.load_study(study, cache=tmp_path)
    shuffled = loaded.sample(fraction=1, shuffle=True, seed=0)
    assert_same(sf.analyze(shuffled, **method), trials)
    sf.save_study(loaded, tmp_path / "study.npz")
    assert_same(sf.analyze(tmp_path / "study.npz", **method, scheduler=client), trials)
    if "average_by" in settings:
        columns = pl.exclude("channels")
        assert_frame_equal(
            sf.average(loaded, **method).select(columns), sf.average(study).select(columns)
        )

    grids = [sf.sweep(study, windows, [3, 2], cache=tmp_path) for windows in ([3, 2], [2, 3])]
    for grid in grids:
        assert_same(grid.filter(window=3, n_neighbors=3), trials)
    shorter = sf.analyze(study, tmax=2.5, n_neighbors=2, cache=tmp_path)
    if "repair" not in settings:  # which decides once for all windows
        assert_same(grids[0].filter(window=2, n_neighbors=2), shorter)

    # A trial is filtered and judged over the whole span, so then only that span can be compared.
    is_whole = {"l_freq", "reject_uv", "repair"} & settings.keys()
    span = {"tmin": 0.5, "tmax": 3.5} if is_whole else {"tmin": 0, "tmax": 4}
    course = sf.timecourse(study, window=3, step=0.5, **span, cache=tmp_path)
    assert_same(course.filter(time=2), trials)


@pytest.mark.parametrize("name", OPTIONS)
def test_parts_and_coefficients(name, folder, tmp_path):
    study = study_of(folder, [OPTIONS[name][-1], {"analysis": OF_COEFFICIENTS}])
    settings = study["analysis"]
    tables = sf.workflows.analyze(study, report=False, out=tmp_path).tables
    method = {"method": settings.get("method", "idw")}
    loaded = sf.workflows.analyze(sf.load_study(study), **method, report=False, out=tmp_path).tables
    for table in ("coefficients", "coherence", "complex_anova"):
        assert_frame_equal(loaded[table], tables[table], check_row_order=False)

    if name == "reject":  # which judges each half on its own
        return
    # By hand: each half of the whole window after preprocessing, in phase with the window's start.
    expected, trials = defaultdict(list), tables["trials"]
    weights = {}
    if "repair" in settings:
        weights = {(r, t): w for r, t, w in trials["recording", "trial", "repair_weight"].rows()}
    for (subject, region, _, hertz), members in usable_trials(study, weights).items():
        for recording, trial, samples in members:
            weight = weights.get((f"{recording}.vhdr", trial), 1)
            for half, part in enumerate(np.split(samples, 2, axis=-1)):
                z = by_hand.dft(part, [hertz], SFREQ).mean() * np.exp(-3j * np.pi * hertz * half)
                key = str(subject), SIDES[trial - 1], region, round(hertz, 6)
                expected[key].append((weight * z * 1e6, weight))
    first = tables["coefficients"].filter(harmonic=1)
    first = first if "regions" in settings else first.with_columns(region=None)
    means = first.group_by("subject", "side", "region", "frequency").agg(
        pl.mean("real_uv", "imag_uv")
    )
    ours = {tuple(keys): complex(real, imag) for *keys, real, imag in means.rows()}
    sums = {key: np.sum(pairs, axis=0) for key, pairs in expected.items()}
    assert ours == pytest.approx({key: z / weight for key, (z, weight) in sums.items()}, abs=1e-4)
