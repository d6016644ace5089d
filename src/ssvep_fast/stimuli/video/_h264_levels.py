"""The levels of H.264 (ITU-T H.264, annex A): what a file tells a player that it will need."""

from fractions import Fraction
from typing import NamedTuple

from ssvep_fast.stimuli.video._yuv import MACROBLOCK

_RAW_BLOCK_BYTES = 384


class Level(NamedTuple):
    """A row of table A-1. `code` is ten times the level."""

    code: int
    blocks_per_s: int
    blocks_per_frame: int
    mbit_per_s: int
    least_compression: int = 2
    frames_per_s: int = 172

    def allows(self, size: tuple[int, int], rate: Fraction, bit_rate: float, largest: int) -> bool:
        """Clause A.3.1, for frames of at most `largest` bytes."""
        columns, rows = (-(-side // MACROBLOCK) for side in size)
        n_blocks = columns * rows
        # The first frame's allowance, which is never above that of the others.
        allowance = max(n_blocks, self.blocks_per_s / self.frames_per_s) * _RAW_BLOCK_BYTES
        return (
            n_blocks <= self.blocks_per_frame
            and max(columns, rows) ** 2 <= 8 * self.blocks_per_frame
            and n_blocks * rate <= self.blocks_per_s
            and rate <= self.frames_per_s
            and bit_rate <= self.mbit_per_s * 1e6
            and largest * self.least_compression <= allowance
        )


LEVELS = (
    Level(31, 108_000, 3_600, 14, least_compression=4),
    Level(40, 245_760, 8_192, 20, least_compression=4),
    Level(41, 245_760, 8_192, 50),
    Level(42, 522_240, 8_704, 50),
    Level(50, 589_824, 22_080, 135),
    Level(51, 983_040, 36_864, 240),
    Level(52, 2_073_600, 36_864, 240),
    Level(60, 4_177_920, 139_264, 240, frames_per_s=300),
    Level(61, 8_355_840, 139_264, 480, frames_per_s=300),
    Level(62, 16_711_680, 139_264, 800, frames_per_s=300),
)


def lowest_level(
    size: tuple[int, int], rate: Fraction, bit_rate: float, largest: int = 0
) -> Level | None:
    """The first level that allows such a video, if one does."""
    return next((each for each in LEVELS if each.allows(size, rate, bit_rate, largest)), None)
