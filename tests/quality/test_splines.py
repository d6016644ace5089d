"""Positions, interpolation and the Laplacian, against MNE."""

import mne
import numpy as np
import pytest

from ssvep_fast import InputError
from ssvep_fast.quality._positions import locate, montage_positions, read_montage
from ssvep_fast.quality._splines import Head

NAMES = mne.channels.make_standard_montage("biosemi64").ch_names
POINTS = locate(NAMES, {})


def smooth_field(head):
    return np.exp(-((np.linalg.norm(POINTS - POINTS[NAMES.index("Oz")], axis=1) / 0.07) ** 2))


def test_the_standard_positions_are_mnes():
    ours, theirs = montage_positions(), montage_positions("standard_1005")
    assert list(ours) == list(theirs)
    np.testing.assert_allclose(list(ours.values()), list(theirs.values()), atol=1e-7)


def test_the_laplacian_is_mnes():
    head = Head(POINTS)
    info = mne.create_info(NAMES, 100, "eeg")
    for channel, point in zip(info["chs"], POINTS, strict=True):
        channel["loc"][:3] = point
    impulses = mne.EvokedArray(np.eye(64), info, verbose="error")
    sphere = (*head.centre, head.radius)
    theirs = mne.preprocessing.compute_current_source_density(impulses, sphere, verbose="error")
    np.testing.assert_allclose(head.laplacian(), theirs.data, atol=1e-8 * abs(theirs.data).max())


@pytest.mark.parametrize("gone", [["Oz"], ["O1", "POz"], ["PO7", "PO3", "O1"]])
def test_interpolation_restores_a_smooth_field(gone):
    head, good = Head(POINTS), ~np.isin(NAMES, gone)
    field = smooth_field(head) + 100
    restored = head.interpolation(good) @ np.where(good, field, 1e6)
    np.testing.assert_array_equal(restored[good], field[good])
    np.testing.assert_allclose(restored, field, atol=0.05)


def test_a_bridge_is_taken_apart():
    head, pair = Head(POINTS), [NAMES.index("PO3"), NAMES.index("O1")]
    field = smooth_field(head)
    bridged = field.copy()
    bridged[pair] = field[pair].mean()
    restored = head.interpolation(np.ones(64, bool), [pair]) @ bridged
    assert abs(restored - field).max() < 0.25 * abs(bridged - field).max()


def test_a_channels_error_is_the_same_whether_or_not_it_counts_as_good():
    head, good = Head(POINTS), np.arange(64) != 5
    errors, variances = head.errors(good)
    without, variances_without = head.errors(good & (np.arange(64) != 30))
    np.testing.assert_allclose(without[30], errors[30], atol=1e-8)
    assert variances_without[30] == pytest.approx(variances[30])


@pytest.mark.parametrize("unit", [1, 100, 1000])
def test_a_table_in_any_unit_and_axes_places_the_channels_that_it_lacks(tmp_path, unit):
    turned = POINTS[:, [1, 0, 2]] * [1, -1, 1]
    rows = [f"{n}\t{x}\t{y}\t{z}" for n, (x, y, z) in zip(NAMES, turned * unit, strict=True)]
    rows[NAMES.index("O1")] = "O1\tn/a\tn/a\tn/a"
    (tmp_path / "electrodes.tsv").write_text("\n".join(["name\tx\ty\tz", *rows]))
    points = locate(
        [f"EEG {name}-REF" for name in NAMES], read_montage(tmp_path / "electrodes.tsv")
    )
    np.testing.assert_allclose(points, turned, atol=1e-9)


def test_biosemis_letters_are_not_taken_for_standard_names():
    names = [f"{letter}{number}" for letter in "ABCD" for number in range(1, 33)]
    assert np.isnan(locate(names, {})).all()
    assert np.isfinite(locate(names, read_montage("biosemi128"))).all()


@pytest.mark.parametrize(
    ("montage", "message"),
    [("biosemi65", 'Did you mean "biosemi64"'), ("cap.elc", "There is no file")],
)
def test_a_montage_that_is_not_there(montage, message):
    with pytest.raises(InputError, match=message):
        read_montage(montage)
