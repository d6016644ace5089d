"""Tables to figures, and figures to one HTML page. Each `plot_` function returns a figure."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
