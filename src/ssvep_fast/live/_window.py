"""A window that counts the display's refreshes, and knows when it has missed one."""

import functools
import os
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ssvep_fast._errors import InputError, import_extra

Colour = Sequence[int]
BLACK, GREY, WHITE = (0, 0, 0), (110, 110, 110), (255, 255, 255)
BLUE, ORANGE, GREEN = (40, 130, 255), (230, 159, 0), (0, 158, 115)

_MEASURE_S = 2.0
_WINDOWED_SIZE = 1280, 720
_FALLBACK_RATE = 60.0


class EscapeError(Exception):
    """The user pressed Escape, or closed the window."""


class Window:
    """The whole of a display, at its own resolution, unless `windowed`."""

    def __init__(self, *, windowed: bool = False, display: int = 1) -> None:
        os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
        # Else Windows hands a high-density display over at a fraction of its pixels.
        os.environ.setdefault("SDL_WINDOWS_DPI_AWARENESS", "permonitorv2")
        self.pygame = pygame = import_extra("pygame", "live")
        try:
            self.surface = self._open(windowed, display)
        except (pygame.error, InputError) as error:
            pygame.quit()
            raise InputError(f"No window can be opened: {error}") from error
        self.width, self.height = self.surface.get_size()
        self.rate = _FALLBACK_RATE
        self.synced = True
        self.frame = 0
        """Refreshes so far, shown or missed."""
        self._flipped_at = self._timer_start = time.perf_counter()
        self._space = False
        self._rendered = functools.lru_cache(256)(self._render)

    def _open(self, windowed: bool, display: int) -> Any:
        pygame = self.pygame
        pygame.display.init()
        pygame.font.init()
        unseen = pygame.display.get_driver() in ("offscreen", "dummy")
        if unseen and "SDL_VIDEODRIVER" not in os.environ:
            raise InputError("this computer has no screen. Run it on a desktop.")
        desktops = pygame.display.get_desktop_sizes()
        if not 1 <= display <= len(desktops):
            raise InputError(f"there is no display {display}. Give 1 to {len(desktops)}.")
        size = _WINDOWED_SIZE if windowed else desktops[display - 1]
        # pygame offers vsync only with SCALED, though nothing is scaled here.
        flags = pygame.SCALED | (0 if windowed else pygame.FULLSCREEN)
        try:
            surface = pygame.display.set_mode(size, flags, display=display - 1, vsync=1)
        except pygame.error:  # `measure_rate` will find that there is no vsync, and say so
            surface = pygame.display.set_mode(size, flags, display=display - 1)
        pygame.display.set_caption("ssvep-fast")
        pygame.mouse.set_visible(windowed)
        return surface

    def close(self) -> None:
        """Give the screen back."""
        self.pygame.quit()

    def measure_rate(self, draw: Callable[[], None], expected: float | None = None) -> None:
        """Time two seconds of frames. If they do not follow the display, pace them by a timer."""
        times: list[float] = []
        while len(times) < 10 or times[-1] - times[0] < _MEASURE_S:
            draw()
            times.append(self.flip())
            self.check_keys()
        reported = self.pygame.display.get_current_refresh_rate()
        measured = steady_rate(times[len(times) // 5 :])
        # The system reports whole hertz, and not always the nearest.
        self.synced = measured is not None and abs(measured - reported) < 1.5
        self.rate = measured if measured and self.synced else reported or expected or _FALLBACK_RATE
        self._timer_start, self.frame = self._flipped_at, 0

    def flip(self) -> float:
        """Show what was drawn, and return the time at which it appeared."""
        if not self.synced:
            due = self._timer_start + (self.frame + 1) / self.rate
            time.sleep(max(0.0, due - time.perf_counter()))
        self.pygame.display.flip()
        now = time.perf_counter()
        if self.synced:
            self.frame += max(1, round((now - self._flipped_at) * self.rate))
        else:
            self.frame = max(self.frame + 1, int((now - self._timer_start) * self.rate))
        self._flipped_at = now
        return now

    def check_keys(self) -> None:
        """Raise `EscapeError` if the user wants to stop, and note a press of the space bar."""
        pygame = self.pygame
        for event in pygame.event.get():
            key = event.key if event.type == pygame.KEYDOWN else None
            if event.type == pygame.QUIT or key == pygame.K_ESCAPE:
                raise EscapeError
            self._space |= key == pygame.K_SPACE

    def space_pressed(self) -> bool:
        """Whether the space bar was pressed since this was last asked."""
        pressed, self._space = self._space, False
        return pressed

    def write(
        self, text: str, x: float, y: float, size: float, colour: Colour = WHITE, most: float = 1.0
    ) -> None:
        """Draw centred, wrapped text, in smaller letters if it would be higher than `most`.

        x is a share of the width; y, `size` and `most` are shares of the height.
        """
        pixels = round(size * self.height)
        image = self._rendered(text, pixels, tuple(colour))
        while image.get_height() > most * self.height and pixels > 8:
            pixels = int(0.9 * pixels)
            image = self._rendered(text, pixels, tuple(colour))
        self.surface.blit(image, image.get_rect(center=(x * self.width, y * self.height)))

    def _render(self, text: str, size: int, colour: tuple[int, ...]) -> Any:
        font = self.pygame.font.Font(None, max(size, 8))
        font.align = self.pygame.FONT_CENTER
        return font.render(text, True, colour, wraplength=int(0.85 * self.width))


def steady_rate(times: Sequence[float]) -> float | None:
    """The rate of these moments, allowing for some that were missed; None if irregular."""
    intervals = np.diff(times)
    steps = intervals / np.median(intervals)
    if np.mean(np.abs(steps - 1) < 0.25) < 0.7:
        return None
    # A late return is made up for by the next, so these add up to the refreshes that passed.
    counts = np.cumsum([0, *np.rint(steps)])
    return float(1 / np.polyfit(counts, np.asarray(times) - times[0], 1)[0])
