"""Statistics of a table of trials, pooled and by subject, and of questionnaire ratings."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
