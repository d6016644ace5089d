from ._schedule import GRID as GRID
from ._schedule import FlashTiming as FlashTiming
from ._schedule import flash_schedule as flash_schedule
