"""The dipole moment that one unit of each model's activity stands for."""

from collections.abc import Iterator

from tvb_ext_rhythms.models.adex import AdExMeanField
from tvb_ext_rhythms.models.jansen_rit import ThalamicJansenRit
from tvb_ext_rhythms.models.shot_noise import ShotNoiseMeanField, ShotNoiseUnit

USUAL_DENSITY = 0.1  # nA m per mm²; it suits WendlingTCS and CTWC

# Round numbers that give each model's preset an EEG of some µV to some tens of µV.
_DENSITIES: dict[type, dict[str, float]] = {
    ThalamicJansenRit: {"y0": 5000.0, "y1 - y2": 30.0},
    AdExMeanField: {"E": 40.0, "I": 15.0},
    ShotNoiseUnit: {"u": 0.5},
    ShotNoiseMeanField: {"U": 0.5},
}


def default_density(model: str, variable: str) -> float:
    """Return nA m per mm² for one unit of a variable, by the name of the model class."""
    for kind, densities in _DENSITIES.items():
        if model in _family(kind):
            return densities.get(variable, USUAL_DENSITY)
    return USUAL_DENSITY


def _family(kind: type[object]) -> Iterator[str]:
    yield kind.__name__
    for subclass in kind.__subclasses__():
        yield from _family(subclass)
