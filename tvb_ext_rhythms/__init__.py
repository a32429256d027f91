"""Brain rhythms and stimulation for The Virtual Brain. Times are in ms, frequencies in Hz."""

import lazy_loader

__version__ = "0.1.1"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
