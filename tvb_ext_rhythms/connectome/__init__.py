"""Operations that return a new Connectivity, with labels, lengths and centres in step."""

from tvb_ext_rhythms._utils.subpackage import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
