"""Design flickering stimuli, render them as videos, and measure what a video really shows."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
