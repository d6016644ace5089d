"""Predicted power, against studies that are simulated from what the pilot was."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from ssvep_fast import InputError, SsvepWarning
from ssvep_fast.report._power_words import power_findings, power_methods
from ssvep_fast.stats import estimate_power

CONTRAST = {"cue": [1, 0]}


def simulate(rng, shape, is_complex, is_centred=False):
    """(..., n_subjects, 2, n_trials), from (..., n_subjects, n_trials).

    With `is_centred`, the even and the odd subjects each show exactly the true effect.
    """
    *subjects, n_trials = shape

    def draw(sd, *more):
        values = rng.normal(0, sd, (*subjects, *more))
        if is_centred:
            for half in (values[::2], values[1::2]):
                half -= half.mean(axis=0)
        return values

    effect = (0.4 + draw(0.4, 1, 1)) * np.arange(2)[:, None]
    values = 2 + draw(0.2, 1, 1) + effect + draw(2, 2, n_trials)
    if not is_complex:
        return values
    return (values + 1j * draw(2, 2, n_trials)) * np.exp(1j * rng.uniform(0, 6, (*subjects, 1, 1)))


def table_of(values):
    subject, cue, _ = np.indices(values.shape).reshape(3, -1)
    columns = {"snr": values.real.ravel(), "imag": values.imag.ravel()}
    return pl.DataFrame({"subject": subject, "cue": cue} | columns)


@pytest.mark.parametrize("is_paired", [True, False])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_large_pilot_predicts_simulated_studies(is_complex, is_paired):
    rng = np.random.default_rng(0)
    pilot = table_of(simulate(rng, (3000, 30), is_complex, is_centred=True))
    pilot = pilot if is_paired else pilot.filter(pl.col("subject") % 2 == pl.col("cue"))
    value = ("snr", "imag") if is_complex else "snr"
    plan = estimate_power(pilot, CONTRAST, value=value, n_subjects=[12, 30], n_trials=[4, 40])
    assert plan.is_paired == is_paired
    for n, k, power, low, high in plan.power.rows():
        means = simulate(rng, (4000, n, k), is_complex).mean(axis=-1)
        a, b = (np.abs(means) if is_complex else means).T
        test = stats.ttest_rel(a, b) if is_paired else stats.ttest_ind(np.roll(a, 1, axis=1), b)
        assert power == pytest.approx((test.pvalue < 0.05).mean(), abs=0.03)
        assert low < power < high


def test_the_formula_on_a_small_pilot(cli, tmp_path):
    values = simulate(np.random.default_rng(3), (8, 50), False)
    table_of(values).write_csv(tmp_path / "pilot.csv")
    flags = ["--contrast", "cue=1,0", "--subjects", "10:20:10", "--trials", "5,25"]
    assert cli("power", tmp_path / "pilot.csv", *flags, "--out", tmp_path / "out").code == 0
    n, k, power = pl.read_csv(tmp_path / "out/power.csv").to_numpy().T[:3]
    differences = np.diff(values.mean(axis=2))
    within = values.var(axis=2, ddof=1).mean(axis=0).sum()
    between = differences.var(ddof=1) - within / 50
    assert between > 0
    shift, t = differences.mean() * np.sqrt(n / (between + within / k)), stats.t.isf(0.025, n - 1)
    np.testing.assert_allclose(power, stats.ncf.sf(t**2, 1, n - 1, shift**2), rtol=1e-6)
    assert "80 % power" in (tmp_path / "out/report.html").read_text("utf-8")


def test_an_effect_that_may_be_zero_has_the_power_of_alpha(cli, tmp_path):
    table = table_of(np.random.default_rng(0).normal(size=(6, 2, 1)))
    with pytest.warns(SsvepWarning, match="one row for each subject"):
        plan = estimate_power(table, CONTRAST)
    np.testing.assert_allclose(plan.power["power_low"], 0.05)
    assert plan.power["n_trials"].count() == 0
    table.write_csv(tmp_path / "pilot.csv")
    outcome = cli("power", tmp_path / "pilot.csv", "--contrast", "cue=1,0", "--out", tmp_path / "o")
    assert "does not establish" in outcome.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrast": {"cue": [1, 2]}}, 'No row has cue = "2"'),
        ({"contrast": {"cue": [1]}}, "two of its levels"),
        ({"contrast": CONTRAST, "subject": ""}, "several subjects"),
        ({"contrast": CONTRAST, "n_subjects": [1]}, "whole numbers from 2"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        estimate_power(table_of(np.random.default_rng(0).normal(size=(4, 2, 3))), **options)


@pytest.mark.filterwarnings("ignore:The pilot has one row")
@pytest.mark.parametrize(("n_trials", "value"), [(1, "snr,imag"), (5, "snr")])
def test_the_words_claim_only_what_was_computed(n_trials, value):
    pilot = table_of(simulate(np.random.default_rng(0), (8, n_trials), is_complex=True))
    plan = estimate_power(pilot, CONTRAST, value=value, n_subjects=[10], n_trials=[10])
    assert ("variance was split" in power_methods(plan)) == (n_trials > 1)
    assert any("ignores phase" in text for text, _ in power_findings(plan)) == ("," in value)
