"""A lossless H.264 encoder for flat patches whose colours change and whose outlines do not.

A general encoder searches every macroblock of every frame. Here the outlines settle, once, how
each is coded: skipped (background), continued from the one above or to its left (interiors and
straight edges), or stored as raw samples (corners and curves). None needs a residual, so every
frame is the same string of bytes with other samples in the raw blocks: one table look-up.

The result is Constrained Baseline, the profile that every decoder has. Clause and table numbers
are those of ITU-T H.264.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.stimuli.video._yuv import MACROBLOCK, MATRIX_CODES, PatchPlanes

PRIMARIES_BT709, TRANSFER_SRGB = 1, 13

_VERTICAL, _HORIZONTAL, _RAW = 1, 2, 25  # mb_type in table 7-11
_CHROMA_MODE = {_VERTICAL: 2, _HORIZONTAL: 1}  # table 7-16
_INTRA_IN_P = 5  # table 7-13: P slices number the intra types from here
_START = b"\0\0\0\1"
_SPS, _PPS, _IDR, _NON_IDR = b"\x67", b"\x68", b"\x65", b"\x41"
_FRAME_NUM_BYTE = len(_START + _NON_IDR)
_MOST_PARAMETER_BYTES = 64
_LITERALS = np.arange(256, dtype=np.uint8)


@dataclass(frozen=True, eq=False)
class Templates:
    """A key frame and a following frame. Below 256 a value is a byte; above, 256 + a sample."""

    size: tuple[int, int]
    key: NDArray[np.intp]
    following: NDArray[np.intp]

    @property
    def largest(self) -> int:
        """Bytes in the largest frame, with the parameter sets that may precede it."""
        return max(len(self.key) + _MOST_PARAMETER_BYTES, len(self.following))

    def bit_rate(self, rate: Fraction) -> float:
        """Bits a second, with one key frame in each."""
        return 8 * (self.largest + len(self.following) * (float(rate) - 1))


def plan_frames(picture: PatchPlanes) -> Templates:
    """Choose each macroblock's coding, and lay out the two kinds of frame."""
    luma, chroma = picture.planes[:2]
    modes = np.full((luma.shape[0] // MACROBLOCK, luma.shape[1] // MACROBLOCK), _RAW)
    for axis, mode in ((1, _HORIZONTAL), (0, _VERTICAL)):
        modes[_continues(luma, axis, MACROBLOCK) & _continues(chroma, axis, MACROBLOCK // 2)] = mode
    changing = _any_in_block(luma > 0, MACROBLOCK)
    # Clause 7.3.3. Both headers end by keeping the quantiser and turning deblocking off.
    ending = _ue(0) + _ue(1)
    key_header = _ue(0) + _ue(2) + _ue(0) + "0000" + _ue(0) + "00" + ending
    following_header = _ue(0) + _ue(0) + _ue(0) + "0000" + "000" + ending
    return Templates(
        picture.size,
        _slice(_IDR, key_header, picture, modes, np.ones_like(changing)),
        _slice(_NON_IDR, following_header, picture, modes, changing),
    )


def encode(
    templates: Templates,
    samples: Iterable[NDArray[np.uint8]],
    rate: Fraction,
    matrix: str,
    level: int,
) -> Iterator[tuple[bytes, bool]]:
    """Each frame as an Annex B access unit, and whether it is a key frame."""
    parameters = _sequence_parameters(templates.size, rate, matrix, level) + _picture_parameters()
    key_interval = max(round(rate), 2)
    for index, row in enumerate(samples):
        table = np.concatenate([_LITERALS, row])
        if since_key := index % key_interval:
            unit = table.take(templates.following)
            unit[_FRAME_NUM_BYTE] |= since_key % 16 << 1
            yield unit.tobytes(), False
        else:
            yield parameters + table.take(templates.key).tobytes(), True


def _any_in_block(flags: NDArray[np.bool_], side: int) -> NDArray[np.bool_]:
    rows = flags.reshape(-1, side, flags.shape[1]).any(axis=1)
    return np.asarray(rows.reshape(len(flags) // side, -1, side).any(axis=2))


def _continues(plane: NDArray[np.int32], axis: int, side: int) -> NDArray[np.bool_]:
    """Blocks that only repeat the line of samples before them."""
    differs = plane != np.roll(plane, 1, axis)
    differs.swapaxes(0, axis)[0] = True
    return ~_any_in_block(differs, side)


def _slice(
    kind: bytes,
    header: str,
    picture: PatchPlanes,
    modes: NDArray[np.int64],
    coded: NDArray[np.bool_],
) -> NDArray[np.intp]:
    """Clauses 7.3.4 and 7.3.5: one slice that holds the whole picture."""
    raw = np.pad(coded & (modes == _RAW), [(1, 0), (1, 0)])
    beside_raw = (raw[:-1, 1:] | raw[1:, :-1])[coded].tolist()
    first_type = 0 if kind == _IDR else _INTRA_IN_P
    # After the two prediction modes: no change of quantiser, and no coefficients, whose code
    # depends on the neighbours (table 9-5: a raw block counts as full).
    codes = {
        (mode, full): _ue(first_type + mode) + _ue(chroma) + _ue(0) + ("000011" if full else "1")
        for mode, chroma in _CHROMA_MODE.items()
        for full in (False, True)
    }
    parts: list[NDArray[np.integer]] = [np.frombuffer(_START + kind, np.uint8)]
    bits, expected = [header], 0
    blocks = zip(np.flatnonzero(coded).tolist(), modes[coded].tolist(), beside_raw, strict=True)
    for address, mode, full in blocks:
        if kind != _IDR:
            bits.append(_ue(address - expected))
        expected = address + 1
        if mode != _RAW:
            bits.append(codes[mode, full])
            continue
        parts.append(np.frombuffer(_pack("".join(bits) + _ue(first_type + _RAW)), np.uint8))
        bits = []
        row, column = divmod(address, modes.shape[1])
        for plane, side in zip(picture.planes, (16, 8, 8), strict=True):
            block = plane[row * side : (row + 1) * side, column * side : (column + 1) * side]
            parts.append(block.ravel() + len(_LITERALS))
    if expected < modes.size:
        bits.append(_ue(modes.size - expected))
    parts.append(np.frombuffer(_pack("".join(bits) + "1"), np.uint8))
    return np.concatenate(parts, dtype=np.intp)


def _sequence_parameters(size: tuple[int, int], rate: Fraction, matrix: str, level: int) -> bytes:
    """Clauses 7.3.2.1.1 and E.1.1."""
    width, height = size
    columns, rows = -(-width // MACROBLOCK), -(-height // MACROBLOCK)
    fields = (
        f"{66:08b}11000000{level:08b}",  # Constrained Baseline
        _ue(0) + _ue(0) + _ue(2),  # set 0; frame numbers of 4 bits; shown in coding order
        _ue(1) + "0",  # one reference frame; no gaps
        _ue(columns - 1) + _ue(rows - 1) + "11",  # progressive
        "1" + _ue(0) + _ue(-width % MACROBLOCK // 2) + _ue(0) + _ue(-height % MACROBLOCK // 2),
        f"11{1:08b}0",  # usability information follows: square pixels
        f"1{5:03b}01{PRIMARIES_BT709:08b}{TRANSFER_SRGB:08b}{MATRIX_CODES[matrix]:08b}",  # limited
        "1" + _ue(1) + _ue(1),  # chroma is centred
        f"1{rate.denominator:032b}{2 * rate.numerator:032b}1",  # a fixed rate, in fields
        "000",  # no buffering model
        "11" + _ue(0) + _ue(0) + _ue(9) + _ue(9) + _ue(0) + _ue(1),  # show each frame at once
    )
    return _START + _SPS + _pack("".join(fields) + "1")


def _picture_parameters() -> bytes:
    """Clause 7.3.2.2: CAVLC and every default, but slices may turn deblocking off."""
    bits = _ue(0) * 2 + "00" + _ue(0) * 3 + "000" + _ue(0) * 3 + "100"
    return _START + _PPS + _pack(bits + "1")


def _ue(value: int) -> str:
    """The exponential Golomb code (clause 9.1)."""
    digits = f"{value + 1:b}"
    return "0" * (len(digits) - 1) + digits


def _pack(bits: str) -> bytes:
    """Pad to a whole byte, and escape what would look like a start code (clause 7.4.1).

    Limited-range samples are never below 16, so no such pattern can reach into a raw block.
    """
    bits += "0" * (-len(bits) % 8)
    return re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", int(bits, 2).to_bytes(len(bits) // 8))
