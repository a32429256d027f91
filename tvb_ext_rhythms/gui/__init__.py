"""An explorer for Jupyter, and the extension of TVB's web GUI."""

import lazy_loader

# Unlike the other subpackages this one does not start TVB: it is imported while TVB is starting.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
