"""TVB Noise subclasses whose draws depend on the seed, step, variable and region alone."""

from tvb_ext_rhythms._utils.subpackage import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
