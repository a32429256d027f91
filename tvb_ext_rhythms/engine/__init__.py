"""The compiled time loop, which knows no particular model."""

from tvb_ext_rhythms._utils.subpackage import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
