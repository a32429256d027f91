"""The models on offer, and what each one's paper sets around it on any connectivity."""

import functools
import inspect
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms import _papers, models, presets
from tvb_ext_rhythms.presets.scaling import WRONG_SCALE

_SEED = 42  # TVB's default
_DRIVER_NSIG = 1e-11  # between the two levels of Cabrera-Alvarez et al., near 1e-17 and 1e-5


@dataclass(frozen=True, eq=False)
class Paper:
    """A model, and the preset that sets it up.

    Attributes
    ----------
    expect, arguments
        As in the model's `MenuEntry`.
    driven : callable | None
        Finds the mask of driver regions from a model and its noise.
    noisy_drivers : bool
        Whether it is their noise that makes them drivers. There is then no rhythm without them.
    """

    model: type[models.RhythmModel]
    name: str
    citation: str
    preset: str
    expect: str
    arguments: Mapping[str, Any]
    driven: Callable[[Any, Any], NDArray[np.bool_]] | None = None
    noisy_drivers: bool = False

    @property
    def label(self) -> str:
        return f"{self.name} - {self.citation}"

    def own_simulator(self) -> Any:
        """Return the preset's Simulator on the paper's own network. It is shared: do not run it."""
        return _own_simulator(self)

    def simulator(self, connectivity: Connectivity, model: Any = None, **arguments: Any) -> Any:
        """Return the preset on `connectivity`, with the paper's mean input from the network.

        The noise of some presets depends on the parameters, so those of `model` are passed on.
        """
        preset, own = getattr(presets, self.preset), self.own_simulator()
        taken = {"gid", "variables_of_interest", *inspect.signature(preset).parameters}
        names = type(model).declarative_attrs if model else ()
        arguments |= {name: getattr(model, name) for name in names if name not in taken}
        if self.driven and "drivers" not in arguments:
            arguments["drivers"] = self._drivers(connectivity)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", WRONG_SCALE)  # the coupling makes up for it below
            sim = preset(connectivity, seed=_SEED, compiled=False, **self.arguments, **arguments)
        scales_itself = self.default("g") is None
        if self.suits(connectivity) and not scales_itself:
            gain = own.coupling.a.item()
            scaled = gain * _mean_input(own.connectivity) / _mean_input(connectivity)
            sim.coupling.a = np.array(
                [gain if math.isclose(scaled, gain) else float(f"{scaled:.3g}")]
            )
        return sim

    def default(self, argument: str) -> Any:
        """Return the default of one of the preset's arguments."""
        return inspect.signature(getattr(presets, self.preset)).parameters[argument].default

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
    if noise.nsig.ndim < 2:
        return np.zeros(0, dtype=bool)
    by_region = noise.nsig.sum(axis=0).ravel()
    return by_region > _DRIVER_NSIG


def _paced(model: Any, noise: Any) -> NDArray[np.bool_]:
    return model.pulse_height.ravel() != 0


_DRIVERS: dict[Any, dict[str, Any]] = {
    models.ThalamicJansenRit: {"driven": _noisiest, "noisy_drivers": True},
    models.WendlingTCS: {"driven": _paced},
}


def _offered() -> Iterator[Paper]:
    for preset, paper in _papers.PAPERS.items():
        for name, title, expect, arguments in paper.menu:
            model = getattr(models, name)
            drivers = _DRIVERS.get(model, {})
            yield Paper(model, title, paper.citation, preset, expect, arguments, **drivers)


PAPERS: dict[Any, Paper] = {paper.model: paper for paper in _offered()}
