"""Merlet et al. 2013: from alternating current at the scalp to changes in the EEG."""

from tvb_ext_rhythms.reproduce._merlet_2013._report import run

__all__ = ["run"]
