"""Brain rhythms and stimulation for The Virtual Brain. Times are in ms, frequencies in Hz."""

import sys

import lazy_loader

from tvb_ext_rhythms import _compat

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

unpickle = _compat.unpickle  # pickles name it, so it stays for good
sys.meta_path.append(_compat.OldModules())  # last, so it sees only what no file provides
