"""A brain whose EEG and MEG look like a person's at rest. It is calibrated, and no paper's."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator
from scipy.special import expit
from tvb.datatypes.connectivity import Connectivity
from tvb.datatypes.patterns import SpatioTemporalPattern
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import connectome, head
from tvb_ext_rhythms._tvb.sharing import own_copy
from tvb_ext_rhythms._utils.checks import RegionValues, check_number, per_region
from tvb_ext_rhythms.head.choice import head_for
from tvb_ext_rhythms.models.wendling import WendlingTCS
from tvb_ext_rhythms.presets._assemble import (
    Monitors,
    Seed,
    assemble,
    common_arguments,
    own_connectivity,
    white_noise,
    with_parameters,
)
from tvb_ext_rhythms.presets._merlet import input_noise, with_pacemaker
from tvb_ext_rhythms.presets._start import InitialConditions
from tvb_ext_rhythms.presets.scaling import PACEMAKER, Normalise, check_normalise

Floats = NDArray[np.float64]

FREQUENCIES = (6.0, 14.0)  # Hz
BANDWIDTHS = (0.3, 3.0)  # Hz
_SUMMED_INPUT = 2.0  # at which a wave returns through the links with at most a quarter of its size
_PACEMAKER_SPREAD = 0.25  # mV, small enough for its sigmoid to be nearly straight
# The value at the front, that at the back, and the border between them (mm along MNI's y). EEG sees
# mostly the paced occipital poles, and MEG the walls of sulci, whose fields cancel if in step.
_DRIVE, _OWN_NOISE, _BORDER_WIDTH = (1.0, 40.0, -75.0), (0.2, 1.8, -62.0), 6.0
_EVEN = (10.0, 0.5)
_SENSOR_NOISE = {head.ScalpEEG: 1e-7, head.MEG: 3e-15}
_TIMED = ("A", "B", "G", "a1", "a2", "b1", "b2", "g1", "g2")


class _Resonance(NamedTuple):
    """A lone `WendlingTCS` population by linear theory, under the noise of `merlet_2013`."""

    m_S: Any  # 1/ms
    peak: Any  # Hz
    width: Any  # at half of the peak's power, over the peak's frequency
    spread: Any  # the standard deviation of v_P (mV)
    rate: Any  # what it sends at rest (1/ms)


_CORTEX = _Resonance(0.04, 9.850, 0.2888, 0.2774, 6.2719e-4)
_RESONANCES = (
    _Resonance(0.021, 11.235, 0.0182, 0.7039, 8.3459e-4),
    _Resonance(0.022, 11.170, 0.0260, 0.6091, 8.2524e-4),
    _Resonance(0.024, 11.045, 0.0412, 0.4976, 8.0606e-4),
    _Resonance(0.027, 10.850, 0.0687, 0.4082, 7.7605e-4),
    _Resonance(0.031, 10.570, 0.1149, 0.3439, 7.3356e-4),
    _Resonance(0.036, 10.185, 0.1944, 0.2993, 6.7629e-4),
    _CORTEX,
    _Resonance(0.045, 9.370, 0.5011, 0.2592, 5.6235e-4),
)


@common_arguments
def resting_alpha(
    connectivity: Connectivity | str | None = None,
    *,
    frequency: float = 10.0,
    bandwidth: float = 1.2,
    drive: RegionValues | None = None,
    own_noise: RegionValues | None = None,
    background: float | xr.DataArray = 0.004,
    normalise: Normalise = None,
    g: float | None = None,
    speed: float = 4.0,
    dt: float = 0.5,
    noise: float = 1.0,
    seed: Seed = None,
    stimulus: SpatioTemporalPattern | None = None,
    monitors: Monitors = None,
    initial_conditions: InitialConditions = None,
    compiled: bool = True,
    **model_parameters: Any,
) -> Simulator:
    """Return a brain with posterior alpha that waxes and wanes, over a 1/f background.

    It is calibrated to look like a person at rest, and is no paper's result. Each region is a
    `WendlingTCS` population that resonates at `frequency`. One more, named "subcortical", is a
    sharper resonator that noise drives, and paces the others. It records v_P, or with
    ``monitors=head.ScalpEEG()`` or ``head.MEG()`` what the sensors see. Those get the background
    and some sensor noise, unless they have their own.

    Parameters
    ----------
    connectivity : Connectivity | str | None
        Or the name of a dataset; "tvb68" by default, which lies on `head.fsaverage`. That of an
        earlier run, with its pacemaker, is used as it is.
    frequency : float
        Of alpha, from 6 to 14 Hz. It scales the model's time.
    bandwidth : float
        The width of the pacemaker's peak at half of its power, from 0.3 to 3 Hz. A narrower one
        gives longer spindles.
    drive : float | array | dict | None
        The weight of the pacemaker on each region. By default it rises from 1 at the front of the
        cortex to about 35 at the back.
    own_noise : float | array | dict | None
        Each region's noise, as a share of that in `merlet_2013`. It gives local alpha, and by
        default rises from 0.2 at the front to 1.8 at the back.
    background : float | DataArray
        As in `head.ScalpEEG`. It is added to what the sensors see, and is not in the regions' v_P.
    normalise : 'paper' | None
        'paper' scales the largest row sum to 1. The default `g` gives the same run without it.
    g : float | None
        A factor on the connectome's weights, but not on `drive`. By default 2 over the largest row
        sum, which is weak. Only changes in firing pass along links: m_P makes up for the mean.
    {common}
    """
    check_normalise(normalise)
    cortex = own_connectivity(connectivity, "tvb68", speed)
    if (is_pacemaker := cortex.region_labels == PACEMAKER).any():  # an earlier run's, so as it is
        drive = cortex.weights[~is_pacemaker, is_pacemaker] if drive is None else drive
        g = 1.0 if g is None and normalise is None else g
        cortex = cortex_of(cortex, speed)
    labels = list(cortex.region_labels)
    frequency = _within("frequency", frequency, FREQUENCIES)
    bandwidth = _within("bandwidth", bandwidth, BANDWIDTHS)
    pacemaker = _with_width(bandwidth / frequency)
    each = _Resonance(*np.transpose([*[_CORTEX] * len(labels), pacemaker]))

    weights = np.pad(_links(cortex, normalise, g), (0, 1))
    if drive is None or own_noise is None:
        usual_drive, usual_noise = _posterior_maps(cortex, warn=drive is None)
        drive = usual_drive if drive is None else drive
        own_noise = usual_noise if own_noise is None else own_noise
    weights[:-1, -1] = _shares("drive", drive, labels)
    network = connectome.copy(with_pacemaker(cortex, 1.0), weights=weights)

    own = ["frequency", "bandwidth", "drive", "own_noise", "background"]
    model = with_parameters(WendlingTCS(m_S=each.m_S), model_parameters, network, own)
    pace, all_labels = frequency / each.peak, [*labels, PACEMAKER]
    shares = np.r_[_shares("own_noise", own_noise, labels), _PACEMAKER_SPREAD / pacemaker.spread]
    nsig = input_noise(model, all_labels) * (shares**2 * pace**3)[:, None]
    for name in _TIMED:
        setattr(model, name, per_region(name, getattr(model, name), all_labels) * pace)
    model.m_P = per_region("m_P", model.m_P, all_labels) - weights @ each.rate

    source = white_noise(nsig, noise, network)
    return assemble(
        "resting_alpha",
        model,
        network,
        gain=1.0,
        scheme="heun",
        dt=dt,
        noise=source,
        seed=seed,
        stimulus=stimulus,
        monitors=_with_noises(monitors, background) if source and monitors else monitors,
        initial_conditions=initial_conditions,
        compiled=compiled,
        any_scale=True,
    )


def cortex_of(connectivity: Connectivity | str | None, speed: float = 4.0) -> Connectivity:
    """Return the preset's regions without a pacemaker, which a run's own connectivity has."""
    cortex = own_connectivity(connectivity, "tvb68", speed)
    return connectome.drop(cortex, [PACEMAKER]) if PACEMAKER in cortex.region_labels else cortex


def _posterior_maps(cortex: Connectivity, warn: bool) -> list[Floats]:
    """Return the default drive and own noise. A region whose place is unknown gets the front's."""
    try:
        forward = np.nan_to_num(head_for(cortex).centres(cortex).sel(axis="y").values)
    except ValueError:
        if warn:
            warnings.warn(
                "The template heads do not know these regions, so the pacemaker drives all alike "
                "and alpha is not posterior. Give each region's weight with drive=.",
                stacklevel=3,
            )
        return [np.full(len(cortex.weights), value) for value in _EVEN]
    return [
        front + (back - front) * expit((border - forward) / _BORDER_WIDTH)
        for front, back, border in (_DRIVE, _OWN_NOISE)
    ]


def _within(name: str, value: float, limits: tuple[float, float]) -> float:
    if not limits[0] <= (number := check_number(name, value)) <= limits[1]:
        raise ValueError(f"{name} must be from {limits[0]:g} to {limits[1]:g} Hz, got {number:g}.")
    return number


def _with_width(width: float) -> _Resonance:
    logs = np.log(_RESONANCES)
    return _Resonance(*np.exp(PchipInterpolator(_Resonance(*logs.T).width, logs)(np.log(width))))


def _links(cortex: Connectivity, normalise: Normalise, g: float | None) -> Floats:
    largest = np.abs(cortex.weights).sum(axis=1).max() or 1.0
    if g is None:
        return np.asarray(_SUMMED_INPUT / largest * cortex.weights)
    return np.asarray(check_number("g", g) / (largest if normalise else 1) * cortex.weights)


def _shares(name: str, values: RegionValues, labels: list[str]) -> Floats:
    if (shares := per_region(name, values, labels)).min() < 0:
        raise ValueError(f"{name} must not be negative, got {shares.min():g}.")
    return shares


def _with_noises(monitors: Any, background: float | xr.DataArray) -> list[Any]:
    """Return the monitors, with those of sensors copied and given the noises that they lack."""
    result = list(monitors) if isinstance(monitors, list | tuple) else [monitors]
    for place, monitor in enumerate(result):
        for kind, sensor_noise in _SENSOR_NOISE.items():
            if isinstance(monitor, kind):
                result[place] = own_copy(monitor)
                for name, value in (("background", background), ("sensor_noise", sensor_noise)):
                    if not monitor._is_given(name):
                        setattr(result[place], name, value)
    return result
