"""Fitting a model's parameters to measurements."""

from tvb_ext_rhythms._compat import names_of_0_1

__getattr__ = names_of_0_1(__name__)  # this was a module, which pickles may name
