"""The P300 speller: flash schedules, epochs, features, a classifier, and letters from scores."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
