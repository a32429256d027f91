"""Goldman et al. 2023: wake, slow-wave sleep and perturbational complexity."""

from tvb_ext_rhythms.reproduce._goldman_2023._report import run

__all__ = ["run"]
