"""Published models of brain rhythms as TVB Model subclasses, and the base for your own."""

from tvb_ext_rhythms._utils.subpackage import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
