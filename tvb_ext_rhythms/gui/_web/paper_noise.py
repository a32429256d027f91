"""From the settings of "The paper's noise" to TVB's nsig.

Jansen-Rit's nsig follows from its drivers, A and a, Wendling's from its gains, and AdEx's from its
order. So a configuration holds those, and nsig is computed for each run, in a sweep too.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms.gui._web.fields import named_drivers
from tvb_ext_rhythms.gui._web.mistakes import Mistake
from tvb_ext_rhythms.gui._web.papers import PAPERS, Paper
from tvb_ext_rhythms.noise import WhiteNoise


def paper_with_white_noise(model: Any) -> Paper:
    """Return the paper of a model, if it has white noise."""
    paper = PAPERS.get(type(model))
    noise = paper and getattr(paper.own_simulator().integrator, "noise", None)
    if paper is None or not isinstance(noise, WhiteNoise):
        other = "Shot noise" if noise else "White noise"
        raise Mistake("noise", f"No white noise comes with this model. Choose {other}.")
    return paper


def nsig_of(settings: Any, model: Any, connectivity: Any) -> NDArray[np.float64]:
    """Return `nsig` in its shortest shape: one value, one per variable, or (variable, region)."""
    paper = paper_with_white_noise(model)
    arguments: dict[str, Any] = {"noise": check_number("strength", settings.strength, at_least=0)}
    if paper.noisy_drivers:
        arguments["drivers"] = named_drivers(connectivity, settings.drivers)
        arguments |= {"eta_driver": settings.eta_driver, "eta": settings.eta}
    integrator = paper.simulator(connectivity, model, **arguments).integrator
    nsig = integrator.noise.nsig if hasattr(integrator, "noise") else np.zeros(1)
    if nsig.ndim < 3:
        return nsig
    return nsig[:, 0, 0] if np.all(nsig == nsig[:, :1]) else nsig[..., 0]
