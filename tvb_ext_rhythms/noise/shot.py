"""Poisson shot noise whose amplitude and rate may vary in time."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.basic.neotraits.api import Attr, NArray
from tvb.datatypes.equations import TemporalApplicableEquation

from tvb_ext_rhythms._utils.checks import check_number, finite_array
from tvb_ext_rhythms._utils.random_stream import site_keys, step_keys
from tvb_ext_rhythms.noise._poisson import fill_jumps
from tvb_ext_rhythms.noise.base import CounterNoise


class _PerRegion(NArray):
    """A trait that takes one finite number, or one per region."""

    def __init__(self, default: float, label: str, doc: str, at_least: float | None = None) -> None:
        super().__init__(default=np.array([default]), label=label, doc=doc)
        self.at_least = at_least

    def _validate_set(self, instance: Any, value: Any) -> NDArray[np.float64]:
        values = finite_array(self.field_name, value)
        if values.size == 0 or values.squeeze().ndim > 1:
            raise ValueError(
                f"{self.field_name} must be one value or one per region, got shape {values.shape}."
            )
        check_number(self.field_name, values.min(), at_least=self.at_least)
        return values.ravel()


class ShotNoise(CounterNoise):
    """Independent Poisson trains of spikes, each of which makes a variable jump.

    It is not centred: it adds ``amplitude * rate / 1000`` per ms on average. The counts are exactly
    Poisson at any rate and dt, and the same in both engines.

    Parameters
    ----------
    amplitude : float | array
        The signed jump per spike, in the variable's unit. One value, or one per region.
    rate : float | array
        Spikes per second (Hz). One value, or one per region.
    nsig : array
        A factor on the jumps, shaped as for any TVB noise. The default, 1, gives every variable a
        train of its own; ``[0, 1, 0]`` aims at the second of three.
    amplitude_waveform, rate_waveform : Waveform | None
        One of `stimuli`'s waveforms or of TVB's equations, on the simulation's clock.
    amplitude_change, rate_change : float | array
        At time t the amplitude is ``amplitude + amplitude_change * amplitude_waveform(t)``, and
        likewise the rate, which must not fall below 0.
    noise_seed : int | None

    Examples
    --------
    >>> from tvb_ext_rhythms.stimuli import Pulses
    >>> burst = ShotNoise(rate=100, rate_change=900, rate_waveform=Pulses(onset=500, width=50))
    """

    amplitude = _PerRegion(0.01, "Amplitude", "The jump per spike, in the variable's unit")
    rate = _PerRegion(1500.0, "Rate", "Spikes per second (Hz)", at_least=0)
    amplitude_change = _PerRegion(0.0, "Change of amplitude", "Multiplies the amplitude's waveform")
    rate_change = _PerRegion(0.0, "Change of rate", "Multiplies the rate's waveform (Hz)")
    amplitude_waveform = Attr(
        TemporalApplicableEquation, required=False, label="Amplitude's course"
    )
    rate_waveform = Attr(TemporalApplicableEquation, required=False, label="Rate's course")

    def gfun(self, state_variables: Any) -> NDArray[np.float64]:
        """Return `nsig`, the factor on the jumps."""
        return self.nsig

    def draws(self, first_step: int, n_steps: int, shape: tuple[int, ...]) -> NDArray[np.float64]:
        """Return the sum of each step's jumps, shape (n_steps, *shape)."""
        times = np.arange(first_step - 1, first_step - 1 + n_steps) * self.dt
        sizes, rates = (self._course(name, times, shape) for name in ("amplitude", "rate"))
        if rates.min() < 0:
            raise ValueError(
                f"The rate of the shot noise must not be negative, got {rates.min():g} Hz. "
                "Raise rate, or make rate_change smaller."
            )
        sites = site_keys(*shape).reshape(shape[0], -1)
        jumps = np.zeros((shape[0], n_steps, sites.shape[1]))
        if sizes.any():
            steps = step_keys(self.noise_seed, first_step, n_steps)
            for variable in self._struck(shape[0]):
                fill_jumps(jumps[variable], steps, sites[variable], rates * (self.dt / 1000), sizes)
        return jumps.swapaxes(0, 1).reshape(n_steps, *shape)

    def cumulants(self, n_regions: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the mean and the variance that `draws` gains per ms, with the waveforms at 0."""
        size, rate = (self._per_region(name, n_regions) for name in ("amplitude", "rate"))
        return size * rate / 1000, size**2 * rate / 1000

    def configure_white(self, dt: float, shape: Any = None) -> None:
        super().configure_white(dt, shape)
        for name in ("amplitude", "rate"):
            if getattr(self, f"{name}_change").any() and getattr(self, f"{name}_waveform") is None:
                raise ValueError(f"{name}_change has no effect without {name}_waveform. Give both.")

    def _struck(self, n_variables: int) -> Any:
        """Return the variables that get any jumps."""
        if self.nsig.ndim < 3 or len(self.nsig) != n_variables:
            return range(n_variables)
        return np.flatnonzero(self.nsig.any(axis=(1, 2)))

    def _course(self, name: str, times: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
        """Return the amplitude or the rate by region and mode: one row, or one for each time."""
        values = self._per_region(name, shape[1])[None]
        if (waveform := getattr(self, f"{name}_waveform")) is not None:
            if hasattr(waveform, "on_steps"):
                levels = waveform.on_steps(times, self.dt)
            else:
                levels = np.broadcast_to(waveform.evaluate(times), times.shape)
            levels = finite_array(f"{name}_waveform", levels)
            if (levels == levels[0]).all():
                levels = levels[:1]
            values = values + np.outer(levels, self._per_region(f"{name}_change", shape[1]))
        n_modes = math.prod(shape[2:])
        return values if n_modes == 1 else np.repeat(values, n_modes, axis=1)

    def _per_region(self, name: str, n_regions: int) -> NDArray[np.float64]:
        values = getattr(self, name)
        if values.size not in (1, n_regions):
            raise ValueError(
                f"The shot noise's {name} has {values.size} values but there are {n_regions} "
                "regions. Give one value, or one per region."
            )
        return np.full(n_regions, values)
