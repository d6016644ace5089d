"""Response curves, thresholds and coherence, on planted responses."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize

from ssvep_fast import InputError, report
from ssvep_fast.stats import coherence, fit_curves

LEVELS = np.array([0, 1, 2, 4, 8, 16, 32, 64, 96.0])


def naka_rushton(c, r_max=3.0, c50=12.0, n=2.0, b=0.3):
    return r_max * c**n / (c**n + c50**n) + b


def trials(amplitudes, levels=LEVELS, n_subjects=6, n_trials=10, noise=0.15, seed=0):
    """Each subject has a phase of their own."""
    rng, shape = np.random.default_rng(seed), (n_subjects, len(levels), n_trials)
    z = amplitudes[:, None] * np.exp(1j * rng.uniform(0, 6, (n_subjects, 1, 1)))
    z = (z + noise * (rng.normal(size=shape) + 1j * rng.normal(size=shape))).ravel()
    subject, step, _ = np.indices(shape).reshape(3, -1)
    return pl.DataFrame(
        {"subject": subject, "c": levels[step], "real_uv": z.real, "imag_uv": z.imag}
    )


def group(table):
    return fit_curves(table, "c").curves.row(0, named=True)


@pytest.mark.parametrize("scale", [1, 1e-13])
def test_planted_parameters_come_back(scale):
    table = trials(naka_rushton(LEVELS)).with_columns(pl.col("real_uv", "imag_uv") * scale)
    curves = fit_curves(table, "c").curves
    assert curves["subject"].to_list() == ["group", *"012345"]
    assert set(curves["status"]) == {"ok"}
    assert curves.select("r_max", "c50").row(0) == pytest.approx((3 * scale, 12), rel=0.05)
    np.testing.assert_allclose(curves["c50"], 12, rtol=0.1)


def test_a_subjects_fit_and_errors_are_scipys():
    amplitudes = naka_rushton(LEVELS) + np.random.default_rng(0).normal(0, 0.05, 9)
    row = fit_curves(pl.DataFrame({"c": LEVELS, "a": amplitudes}), "c", value="a").curves
    expected, covariance = optimize.curve_fit(naka_rushton, LEVELS, amplitudes, [3, 12, 2, 0.3])
    names = ("r_max", "c50", "exponent", "baseline")
    assert row.select(names).row(0) == pytest.approx(expected, rel=1e-4)
    widths = [row[f"{name}_high"][0] - row[f"{name}_low"][0] for name in names]
    np.testing.assert_allclose(widths, 2 * 2.5706 * np.sqrt(covariance.diagonal()), rtol=0.01)


def test_a_response_that_does_not_saturate_has_no_maximum():
    row = group(trials(0.05 * LEVELS))
    assert "does not saturate" in row["status"]
    assert row["r_max"] is row["c50"] is None


def test_noise_has_no_curve_and_no_threshold():
    curves = fit_curves(trials(0 * LEVELS, n_subjects=40), "c").curves
    assert curves["threshold"].count() == 0
    assert curves.filter(status="ok").height <= 1


@pytest.mark.parametrize(
    ("levels", "amplitudes", "planted"),
    [
        (LEVELS, np.log(LEVELS.clip(3) / 3), 3),
        (LEVELS, np.log(LEVELS.clip(3, 32) / 3), 3),
        (np.arange(10.0), (np.arange(10) - 2.5).clip(0), 2.5),
        (np.arange(2.0, 32, 3), (21 - np.arange(2.0, 32, 3)).clip(0) / 5, 21),
    ],
    ids=["logarithmic", "with a plateau", "linear", "acuity"],
)
def test_a_planted_threshold_comes_back(levels, amplitudes, planted):
    thresholds = fit_curves(trials(amplitudes, levels), "c").curves["threshold"]
    assert thresholds[0] == pytest.approx(planted, rel=0.05)
    np.testing.assert_allclose(thresholds, planted, rtol=0.2)


def test_no_threshold_lies_outside_the_sweep_or_across_a_jump_of_phase():
    levels = np.arange(1.0, 9)
    assert "outside the sweep" in group(trials(levels + 4, levels))["threshold_status"]
    assert group(trials((levels - 2).clip(0) * (-1) ** levels, levels))["threshold"] is None


def test_a_flat_response_seldom_has_a_threshold():
    table = trials(np.ones(7), 2.0 ** np.arange(7), n_subjects=150, n_trials=16, noise=1)
    curves = fit_curves(table, "c").curves
    assert curves["threshold"].count() <= 0.07 * curves.height
    assert "no run of levels rises" in curves["threshold_status"][0]


def test_levels_are_numbers_on_the_axis():
    levels = np.array([0, 10, 20, 30, 50, 60.0])
    ax = report.plot_curves(fit_curves(trials(naka_rushton(levels), levels), "c")).axes[0]
    (means,) = (line for line in ax.lines if line.get_label() == "mean")
    assert (ax.get_xscale(), list(means.get_xdata())) == ("linear", list(levels))


def test_words_are_refused_as_levels():
    with pytest.raises(InputError, match="must be numbers"):
        fit_curves(trials(LEVELS).with_columns(pl.format("{} %", "c")), "c")


@pytest.mark.parametrize("value", ["real_uv,imag_uv", "amplitude"])
def test_the_command_fits_each_condition_and_survives_gaps(cli, tmp_path, value):
    tables = [trials(naka_rushton(LEVELS, c50=c50)).with_columns(cue=c50) for c50 in (8, 16)]
    table = pl.concat(tables).remove(subject=2, c=4, cue=8)
    table = table.with_columns(amplitude=(pl.col("real_uv") ** 2 + pl.col("imag_uv") ** 2).sqrt())
    table.write_csv(tmp_path / "t.csv")
    flags = ["--value", value, "--curve", "c", "--factors", "cue", "--subject", "subject"]
    assert cli("stats", tmp_path / "t.csv", *flags, "--out", tmp_path / "out").code == 0
    groups = pl.read_csv(tmp_path / "out/curves.csv").filter(subject="group")
    np.testing.assert_allclose(groups["c50"], [8, 16], rtol=0.05)
    assert groups["n_subjects"].to_list() == [5, 6]
    assert "Naka" in (tmp_path / "out/report.html").read_text("utf-8")


def with_reference(z):
    subject, trial, channel = np.indices(z.shape).reshape(3, -1)
    keys = {"subject": subject, "trial": trial, "channel": np.array(["Diode", "Oz"])[channel]}
    return pl.DataFrame(keys | {"real_uv": z.real.ravel(), "imag_uv": z.imag.ravel()})


def test_coherence_equals_numpy_whatever_the_order_and_gaps():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(3, 12, 2)) + 1j * rng.normal(size=(3, 12, 2))
    z[..., 1] += z[..., 0] * np.exp(-1j)
    table = with_reference(z).remove(trial=11, channel="Diode").sample(fraction=1, shuffle=True)
    result = coherence(table, "diode").sort("subject")
    y, x = z[:, :11].transpose(2, 0, 1)
    cross = (x * y.conj()).sum(axis=1)
    expected = abs(cross) ** 2 / (abs(x) ** 2).sum(axis=1) / (abs(y) ** 2).sum(axis=1)
    np.testing.assert_allclose(result["coherence"], expected)
    np.testing.assert_allclose(result["phase_lag_deg"], np.angle(cross, deg=True))
    assert result["n_trials"].to_list() == [11] * 3


def test_the_p_of_coherence_is_calibrated():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(10_000, 5, 2)) + 1j * rng.normal(size=(10_000, 5, 2))
    z[..., 0] /= np.abs(z[..., 0])
    result = coherence(with_reference(z), "Diode")
    assert 0.04 < (result["p"] < 0.05).mean() < 0.06
    assert result["coherence"].mean() == pytest.approx(result["chance"][0], abs=0.005)


def test_one_trial_has_no_coherence():
    result = coherence(with_reference(np.ones((1, 1, 2)) + 0j), "Diode")
    assert result["coherence"].to_list() == [None]
    assert "two trials" in result["status"][0]
