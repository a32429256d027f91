"""The baselines of fits, for the reproductions to show beside a paper's scores."""

from tvb_ext_rhythms.explore._fit.baselines import fc_baselines

__all__ = ["fc_baselines"]
