"""Head geometry, the EEG lead field, and the field of scalp electrodes on the cortex."""

from tvb_ext_rhythms._utils.subpackage import attach

__getattr__, __dir__, __all__ = attach(__name__, __file__)
