"""The models on offer, and what each one's paper sets around it on any connectivity."""

import functools
import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms import models, presets
from tvb_ext_rhythms.presets.scaling import WRONG_SCALE

_SEED = 42  # TVB's default
_DRIVER_NSIG = 1e-11  # between the two levels of Cabrera-Alvarez et al., near 1e-17 and 1e-5


@dataclass(frozen=True, eq=False)
class Paper:
    """A model, and the preset that sets it up.

    Attributes
    ----------
    expect : str
        What the defaults give, and what to try next.
    arguments : dict
        What the preset needs in order to pick this model.
    driven : callable | None
        Finds the mask of driver regions from a model and its noise.
    needs_drivers : bool
        Whether there is no rhythm without them.
    """

    model: type[models.RhythmModel]
    name: str
    citation: str
    preset: str
    expect: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    driven: Callable[[Any, Any], NDArray[np.bool_]] | None = None
    needs_drivers: bool = False

    @property
    def label(self) -> str:
        return f"{self.name} - {self.citation}"

    def own_simulator(self) -> Any:
        """Return the preset's Simulator on the paper's own network. It is shared: do not run it."""
        return _own_simulator(self)

    def simulator(
        self, connectivity: Connectivity, model: Any = None, drivers: list[str] | None = None
    ) -> Any:
        """Return the preset on `connectivity`, with the paper's mean input from the network.

        The noise of some presets depends on the parameters, so those of `model` are passed on.
        """
        preset, own = getattr(presets, self.preset), self.own_simulator()
        taken = {"gid", "variables_of_interest", *inspect.signature(preset).parameters}
        names = type(model).declarative_attrs if model else ()
        arguments = {name: getattr(model, name) for name in names if name not in taken}
        if self.driven:
            arguments["drivers"] = self._drivers(connectivity) if drivers is None else drivers
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", WRONG_SCALE)  # the coupling makes up for it below
            sim = preset(connectivity, seed=_SEED, compiled=False, **self.arguments, **arguments)
        scales_itself = inspect.signature(preset).parameters["g"].default is None
        if self.suits(connectivity) and not scales_itself:
            gain = own.coupling.a.item()
            scaled = gain * _mean_input(own.connectivity) / _mean_input(connectivity)
            sim.coupling.a = np.array(
                [gain if math.isclose(scaled, gain) else float(f"{scaled:.3g}")]
            )
        return sim

    def suits(self, connectivity: Connectivity) -> bool:
        """Say whether a connectivity excites or inhibits on the whole as the paper's own does."""
        return _mean_input(connectivity) * _mean_input(self.own_simulator().connectivity) > 0

    def drivers_of(self, model: Any, noise: Any, connectivity: Connectivity) -> list[str]:
        """Return the labels of the regions that drive the others."""
        mask = self.driven(model, noise) if self.driven else np.zeros(0, dtype=bool)
        labels = connectivity.region_labels
        return labels[mask].tolist() if mask.shape == labels.shape else []

    def _drivers(self, connectivity: Connectivity) -> list[str]:
        """Return those of the preset's own choice of drivers that the connectivity has."""
        with warnings.catch_warnings(action="ignore"):  # that it found none
            sim = getattr(presets, self.preset)(connectivity, compiled=False)
        chosen = self.drivers_of(sim.model, sim.integrator.noise, sim.connectivity)
        return [label for label in chosen if label in connectivity.region_labels]


@functools.cache
def _own_simulator(paper: Paper) -> Any:
    return getattr(presets, paper.preset)(seed=_SEED, compiled=False, **paper.arguments)


def _mean_input(connectivity: Connectivity) -> float:
    return float(connectivity.weights.sum(axis=1).mean())


def _noisiest(model: Any, noise: Any) -> NDArray[np.bool_]:
    if noise is None or noise.nsig.ndim < 2:
        return np.zeros(0, dtype=bool)
    by_region = noise.nsig.sum(axis=0).ravel()
    return by_region > _DRIVER_NSIG


def _paced(model: Any, noise: Any) -> NDArray[np.bool_]:
    return model.pulse_height.ravel() != 0


PAPERS: dict[Any, Paper] = {
    paper.model: paper
    for paper in (
        Paper(
            models.CTWC,
            "CTWC",
            "Griffiths 2020",
            "griffiths_2020",
            "It idles in alpha, near 8 Hz. I_o = 1.5 turns that into gamma.",
        ),
        Paper(
            models.ThalamicJansenRit,
            "Thalamic Jansen-Rit",
            "Cabrera-Alvarez 2023",
            "cabrera_2023",
            "The drivers' noise locks the resting columns' phases in alpha, with no spectral peak. "
            'Raising p to 0.15 in the drivers, as in {"TM-*": 0.15}, gives a peak near 10 Hz.',
            driven=_noisiest,
            needs_drivers=True,
        ),
        Paper(
            models.AdExMeanField,
            "AdEx mean field",
            "Goldman 2023",
            "goldman_2023",
            "It is awake and asynchronous. b_e = 60 gives the slow waves of sleep.",
        ),
        Paper(
            models.WendlingTCS,
            "Wendling tCS",
            "Merlet 2013",
            "merlet_2013",
            "It resonates at 10 Hz. The drivers get a trapezoid input that aligns the spindles.",
            driven=_paced,
        ),
        Paper(
            models.ShotNoiseUnit,
            "Shot-noise network",
            "Lefebvre 2015",
            "lefebvre_2015",
            "Delayed inhibition gives 9 Hz. The amplitude of the shot noise bends that rhythm.",
        ),
        Paper(
            models.ShotNoiseMeanField,
            "Shot-noise mean field",
            "Lefebvre 2015",
            "lefebvre_2015",
            "Delayed inhibition gives 9 Hz. S = 0.05 speeds that rhythm up.",
            arguments={"mean_field": True},
        ),
    )
}
