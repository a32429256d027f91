"""The goals of `fit`, read from whatever the user has."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms import analysis
from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.bands import Band
from tvb_ext_rhythms._utils.checks import Regions, check_number, check_option, region_indices
from tvb_ext_rhythms.explore._fit.aim import Aim, FunctionAim
from tvb_ext_rhythms.explore._fit.fc_aims import DFCAim, FCAim
from tvb_ext_rhythms.explore._fit.spectrum_aim import SpectrumAim
from tvb_ext_rhythms.explore._fit.targets import (
    Measure,
    as_series,
    band_of,
    fc_goal,
    halves,
    read_spectra,
)

_EXPONENTS = {"log": 0.0, "linear": 1.0}
_LONGEST_SEGMENT = 5000.0  # ms, unless the user asks for more


@picklable
class Goal:
    """Something for `fit` to match. Make one with `spectrum`, `fc`, `dfc` or `function`.

    They share these arguments.

    target : array | DataArray | TimeSeries | mne Raw or Epochs
        Of a recording, the first half is fitted and the second is held out for the score.
    held_out : like target | False | None
        Other data to score on, with which all of `target` is fitted. False holds out nothing.
    weight : float
        Its share in the mean of several goals' scores, which the fit maximises.
    """

    def __init__(self, aim: Aim, weight: float) -> None:
        self._aim, self._weight = aim, check_number("weight", weight, above=0)

    @classmethod
    def spectrum(
        cls,
        target: Any,
        frequencies: ArrayLike | None = None,
        *,
        by: Literal["mean", "region", "channel"] = "mean",
        scale: Literal["log", "linear"] | float = "log",
        gain: Literal["shared", "each", "none"] = "shared",
        aperiodic: bool = False,
        segment: float | None = None,
        regions: Regions | None = None,
        held_out: Any = None,
        weight: float = 1.0,
    ) -> "Goal":
        """Match power spectra. The score is R² over frequencies, and over channels if kept apart.

        Parameters
        ----------
        target, frequencies
            As `power` and `frequencies` in `fit_spectrum`.
        by : 'mean' | 'region' | 'channel'
            'mean' averages the spectra. The other two mean the same: each spectrum is matched, by
            label or else by position. A model of one region stands for them all.
        scale : 'log' | 'linear' | float
            What is compared. A number is a power of the power: 0.5 compares amplitudes.
        gain : 'shared' | 'each' | 'none'
            The fitted factor from the model's unit to the target's. With one for 'each' channel,
            only the shapes count, and R² is that within channels.
        aperiodic : bool
            Whether to add a 1/f line to each of the model's spectra, with one fitted exponent.
        segment : float | None
            Of Welch's method (ms). None is 2000 for a recording, or else matches the frequencies.
        regions : labels | positions | mask | None
            The labelled spectra to score. With 'mean', or no labels, the simulated ones to use.
        held_out, weight
            See `Goal`.
        """
        apart = check_option("by", by, ["mean", "region", "channel"]) != "mean"
        if isinstance(scale, str):
            exponent = _EXPONENTS[check_option("scale", scale, _EXPONENTS)]
        else:
            exponent = check_number("scale", scale, above=0)
        check_option("gain", gain, ["shared", "each", "none"])
        if segment is not None:
            segment = check_number("segment", segment, above=0)

        def read(given: Any) -> tuple[xr.DataArray, float]:
            power, length = read_spectra(frequencies, given, segment, 2 * _LONGEST_SEGMENT)
            if not apart:
                power = power.mean("channel", keep_attrs=True).expand_dims("channel")
            elif regions is not None and "channel" in power.coords:
                power = power[region_indices("regions", regions, power["channel"].values)]
            if not np.ptp(power.values, axis=1).all() or not (exponent or power.values.all()):
                raise ValueError(
                    "A spectrum is flat, or has no power at some frequency. Leave out dead "
                    "channels, and frequencies that a filter has removed."
                )
            return power.assign_attrs(scale="linear" if exponent else "log"), length

        (seen, length), *other = map(read, _split(target, held_out))
        unseen = _aligned(other[0][0], seen) if other else None
        return cls(
            SpectrumAim(seen, unseen, length, exponent, gain, bool(aperiodic), regions), weight
        )

    @classmethod
    def fc(
        cls,
        target: Any,
        measure: str | Measure = "aec",
        band: Band | None = "auto",
        *,
        regions: Regions | None = None,
        held_out: Any = None,
        weight: float = 1.0,
    ) -> "Goal":
        """Match functional connectivity. The score is Pearson's r over the pairs of regions.

        Parameters
        ----------
        target, measure, band, regions
            As in `fit_fc`. The target may also be a matrix for each epoch, epochs first, which
            are split like a recording. Linear theory covers 'pearson', 'aec' and 'plv'.
        held_out, weight
            See `Goal`.
        """
        seen, *other = (
            fc_goal(_epoch_mean(part), measure, band, regions)
            for part in _split(target, held_out, by_epoch=True)
        )
        unseen = _aligned(other[0].target, seen.target) if other else None
        name = measure if isinstance(measure, str) else None
        return cls(FCAim(seen, unseen, name, band_of(name, band)), weight)

    @classmethod
    def dfc(
        cls, target: Any, *, held_out: Any = None, weight: float = 1.0, **options: Any
    ) -> "Goal":
        """Match the distribution of dynamic FC. The score is 1 - the Kolmogorov-Smirnov distance.

        Parameters
        ----------
        target
            A recording, or its matrix from `analysis.dfc`.
        held_out, weight
            See `Goal`.
        **options
            Of `analysis.dfc`, for the recording and the simulations alike.
        """
        measure: Any = functools.partial(analysis.dfc, **options)
        parts = _split(target, held_out)
        matrices = [measure(part) if isinstance(part, TimeSeries) else part for part in parts]
        analysis.ks_distance(matrices[0], matrices[-1])  # refuses what is no dFC matrix
        recording = parts[0] if isinstance(parts[0], TimeSeries) else None
        unseen = matrices[1] if len(matrices) > 1 else None
        return cls(DFCAim(measure, matrices[0], unseen, recording), weight)

    @classmethod
    def function(
        cls,
        function: Callable[[TimeSeries], float],
        *,
        baselines: Mapping[str, float] | None = None,
        weight: float = 1.0,
    ) -> "Goal":
        """Maximise a score of your own. Such a fit has no intervals.

        Parameters
        ----------
        function : callable
            From a simulated TimeSeries to a number. Raise ValueError to reject a candidate.
        baselines : dict | None
            Name -> what a predictor with no model scores, for the fit to be shown beside.
        weight
            See `Goal`.
        """
        if not callable(function):
            raise TypeError(f"function must be callable, got {function!r}.")
        given = {str(k): check_number(f"baselines[{k!r}]", v) for k, v in (baselines or {}).items()}
        return cls(FunctionAim(function, given), weight)

    def __repr__(self) -> str:
        aim = self._aim
        held = "" if aim.held_out is None else ", with held-out data"
        return f"<Goal | {aim.name}, by {aim.metric}{held} | weight {self._weight:g}>"


def _split(target: Any, held_out: Any, by_epoch: bool = False) -> list[Any]:
    """Return what is fitted, followed by what is held out if anything is."""
    target = as_series(target)
    if held_out is not None:
        return [target] if held_out is False else [target, as_series(held_out)]
    if isinstance(target, TimeSeries):
        return list(halves(target))
    if by_epoch and np.ndim(target) == 3 and len(target) > 1:
        return [target[: len(target) // 2], target[len(target) // 2 :]]
    return [target]


def _epoch_mean(target: Any) -> Any:
    if isinstance(target, TimeSeries) or np.ndim(target) != 3:
        return target
    if isinstance(target, xr.DataArray):
        return target.mean(target.dims[:1], keep_attrs=True)
    return np.mean(target, axis=0)


def _aligned(held_out: xr.DataArray, target: xr.DataArray) -> xr.DataArray:
    """Return the held-out data in the target's order."""
    try:
        held_out = held_out.sel({dim: target[dim] for dim in target.indexes})
        return target.copy(data=held_out.values)
    except (KeyError, ValueError):
        raise ValueError(
            "held_out must have the channels and the frequencies of the target, "
            f"got {dict(held_out.sizes)} for {dict(target.sizes)}, or other labels."
        ) from None
