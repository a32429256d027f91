"""Waveforms in Hz and ms, and the patterns that aim them at regions."""

from tvb_ext_rhythms._utils.subpackage import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
