"""Stability, spectra and gain at a fixed point, from the model's own equations."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._system import membrane
from tvb_ext_rhythms._utils.checks import (
    Regions,
    RegionValues,
    check_count,
    check_option,
    finite_array,
    per_region,
    region_indices,
)
from tvb_ext_rhythms._utils.series import variable_position
from tvb_ext_rhythms._utils.text import squared
from tvb_ext_rhythms.explore._linear.eigenvalues import hertz, leading_eigenvalues
from tvb_ext_rhythms.explore._linear.equations import Equations
from tvb_ext_rhythms.explore._linear.jacobian import Array, Jacobian, Response
from tvb_ext_rhythms.explore._linear.newton import find, find_all, same
from tvb_ext_rhythms.explore._linear.noise_spectra import NoiseResponse, unit_density

_MARGINAL = 1e-9  # per ms: a mode that decays more slowly counts as not decaying


def linearize(
    sim: Simulator, guess: Any = None, *, n_eigenvalues: int = 10, time: float | None = None
) -> "Linearization":
    """Find a fixed point of any `RhythmModel` network and linearise about it, with all delays.

    The fixed point includes the mean of any shot noise, and any `stimuli.Constant` that never
    ends. Other stimuli are off. The Simulator is neither run nor changed.

    Parameters
    ----------
    sim : Simulator
    guess : dict | array | DataArray | None
        Where to look: values of some variables by name, such as ``{"E": 0.005}``, or a row for
        every variable. This finds unstable points too. By default, the search follows the flow
        from the Simulator's present state.
    n_eigenvalues : int
        How many of the leading eigenvalues to find.
    time : float | None
        For equations that depend on time, the moment (ms) at which to freeze them.

    Returns
    -------
    Linearization
        Printing it says which fixed point it is, and which others a short search finds.

    See Also
    --------
    fixed_points : Search for all of them.
    follow_fixed_point : Follow one as a parameter changes.
    """
    count = check_count("n_eigenvalues", n_eigenvalues)
    equations = Equations(sim, time)
    return Linearization(equations, find(equations, guess), count)


def fixed_points(
    sim: Simulator, *, n_starts: int = 32, n_eigenvalues: int = 10, time: float | None = None
) -> list["Linearization"]:
    """Search for the fixed points of a model, stable or not, and linearise about each.

    The starts are spread over each variable's `range` and are alike in all regions. So the search
    can miss points, above all those of a network whose regions sit in different states.

    Parameters
    ----------
    sim : Simulator
    n_starts : int
        How many starts to try.
    n_eigenvalues, time
        As in `linearize`.

    Returns
    -------
    list of Linearization
        In rising order of the first recorded signal.
    """
    count = check_count("n_eigenvalues", n_eigenvalues)
    equations = Equations(sim, time)
    states = find_all(equations, check_count("n_starts", n_starts))
    states.sort(key=functools.partial(_level, equations))
    return [Linearization(equations, state, count) for state in states]


@picklable
class Linearization:
    """A model near one of its fixed points, as `linearize` returns it.

    The methods share these arguments.

    frequencies : float | array
        In Hz.
    variable : str | int | None
        A state variable, a derived signal, or a position among those recorded. None is the first.
    regions : labels | positions | mask | None
        The regions to report. None is all.
    stepped : bool
        True gives what the Simulator's Euler, Heun or Runge-Kutta scheme gives at its dt, and so
        matches its simulations. False gives what the equations give, the limit of small dt.

    Attributes
    ----------
    state : DataArray, shape (n_variables, n_regions)
        The fixed point.
    signals : DataArray, shape (n_signals, n_regions)
        The same, followed by the model's derived signals.
    """

    def __init__(self, equations: Equations, state: Array, n_eigenvalues: int) -> None:
        self._equations, self._state, self._count = equations, state, n_eigenvalues
        self._jacobian, self._by_stimulus = equations.slopes(state)
        self.state = equations.labelled(state)
        signals = equations.signals(state)
        self.signals = equations.labelled(np.transpose(list(signals.values())), list(signals))

    @functools.cached_property
    def eigenvalues(self) -> Array:
        """The equations' leading eigenvalues (per ms), with conjugates, by falling real part."""
        return leading_eigenvalues(self._jacobian, self._count)

    @property
    def frequencies(self) -> Array:
        """The frequency (Hz) of each eigenvalue."""
        return hertz(self.eigenvalues)

    @property
    def stable(self) -> bool:
        """Whether every small deviation dies away."""
        return bool(self.eigenvalues[0].real < -_MARGINAL)

    def psd(
        self,
        frequencies: ArrayLike,
        *,
        variable: str | int | None = None,
        regions: Regions | None = None,
        stepped: bool = True,
    ) -> xr.DataArray:
        """Return the spectrum that the Simulator's noise drives, if that noise is weak.

        Returns
        -------
        DataArray, shape (n_regions, n_frequencies)
            One-sided and per Hz, like `analysis.psd`, before any monitor averages or aliases it.
        """
        name, chosen, hz = self._name(variable), self._chosen(regions), _checked(frequencies)
        values = [each.power() for each in self._noise_responses(hz, name, chosen, stepped)]
        return self._result(values, hz, chosen, "psd", "Power density", self._density_unit(name))

    def cross_spectrum(
        self,
        frequencies: ArrayLike,
        *,
        variable: str | int | None = None,
        regions: Regions | None = None,
        stepped: bool = True,
    ) -> xr.DataArray:
        """Return the complex cross-spectra of the regions, whose diagonal is `psd`.

        Its mean over both regions is the spectrum of the regions' mean.

        Returns
        -------
        DataArray, shape (n_regions, n_regions, n_frequencies)
            The phase is positive where `region` leads `other_region`.
        """
        name, chosen, hz = self._name(variable), self._chosen(regions), _checked(frequencies)
        matrices = [each.cross() for each in self._noise_responses(hz, name, chosen, stepped)]
        unit = self._density_unit(name)
        return self._result(matrices, hz, chosen, "cross_spectrum", "Cross-spectral density", unit)

    def coherence(
        self,
        frequencies: ArrayLike,
        *,
        variable: str | int | None = None,
        regions: Regions | None = None,
        stepped: bool = True,
    ) -> xr.DataArray:
        """Return the magnitude-squared coherence, as `scipy.signal.coherence` defines it.

        Returns
        -------
        DataArray, shape (n_regions, n_regions, n_frequencies)
            From 0 to 1, and NaN for a region that no noise reaches.
        """
        cross = self.cross_spectrum(
            frequencies, variable=variable, regions=regions, stepped=stepped
        )
        power = np.einsum("iif->if", cross.values).real
        size = np.sqrt(np.where(power > 0, power, np.nan))
        result = cross.copy(data=np.minimum(abs(cross.values) / size / size[:, None], 1) ** 2)
        return result.rename("coherence").assign_attrs(long_name="Coherence", units="1")

    def transfer(
        self,
        frequencies: ArrayLike,
        targets: RegionValues | None = None,
        *,
        variable: str | int | None = None,
        regions: Regions | None = None,
        stepped: bool = True,
    ) -> xr.DataArray:
        """Return the complex response to a weak sine, per unit of its largest amplitude.

        If the Simulator's stimulus polarises, so does the sine: its amplitude is then the steady
        shift (mV), and the response includes the membrane's low-pass.

        Parameters
        ----------
        targets : float | array | dict | None
            The sine's signed share in each region, or ``{label: share}``. By default it is aimed
            like the Simulator's stimulus, or at all regions alike if there is none.

        Returns
        -------
        DataArray, shape (n_regions, n_frequencies)
            The modulus is the `gain`, and the phase is negative where the response lags.
        """
        name, chosen, hz = self._name(variable), self._chosen(regions), _checked(frequencies)
        equations, pattern = self._equations, self._pattern(targets)[:, None]
        slopes = equations.signal(self._state, name)
        values = [
            (slopes * response.to(pattern * self._forcing(frequency, stepped))).sum(axis=1)[chosen]
            for frequency, response in zip(hz, self._responses(hz, stepped), strict=True)
        ]
        above = self._unit(name) or "1"
        below = "mV" if equations.polarises else equations.system.stimulus_unit
        unit = above if not below else "1" if above == below else f"{above} per {below}"
        return self._result(values, hz, chosen, "transfer", "Transfer function", unit)

    def gain(
        self,
        frequencies: ArrayLike,
        targets: RegionValues | None = None,
        *,
        variable: str | int | None = None,
        regions: Regions | None = None,
        stepped: bool = True,
    ) -> xr.DataArray:
        """Return the amplitude of the response to a weak sine of amplitude 1. See `transfer`."""
        transfer = self.transfer(
            frequencies, targets, variable=variable, regions=regions, stepped=stepped
        )
        return (
            transfer.copy(data=abs(transfer.values)).rename("gain").assign_attrs(long_name="Gain")
        )

    def __repr__(self) -> str:
        stability = "stable" if self.stable else "unstable"
        parts = [f"{stability} at {self._place()}", _described(self.eigenvalues[0])]
        if self._other_levels:
            listed = ", ".join(f"{level:.4g}" for level in self._other_levels[:4])
            parts.append(f"other fixed points at {listed}{' ...' * (len(self._other_levels) > 4)}")
        return f"<Linearization | {' | '.join(parts)}>"

    @functools.cached_property
    def _other_levels(self) -> list[float]:
        equations = self._equations
        others = [s for s in find_all(equations, 8) if not same(equations, s, self._state)]
        return sorted(_level(equations, state) for state in others)

    def _place(self) -> str:
        name, equations = self._name(None), self._equations
        level = f"{_level(equations, self._state):.4g} {self._unit(name)}".strip()
        return f"{'mean ' * (len(self._state) > 1)}{name} = {level}"

    def _noise_responses(
        self, frequencies: Array, name: str, chosen: Array, stepped: bool
    ) -> Iterator[NoiseResponse]:
        equations = self._equations
        responses = self._responses(frequencies, stepped)
        variances = equations.noise_cumulants(self._state)[1]
        if equations.system.noise is None or not variances.any():
            raise ValueError(
                "The Simulator has no noise to drive a spectrum. Give it some, or use gain() for "
                "the response to a stimulus."
            )
        slopes = equations.signal(self._state, name)
        dt = self._stepped.dt if stepped else 0.0
        for frequency, response in zip(frequencies, responses, strict=True):
            density = variances * unit_density(
                equations.system.noise.correlation_time, frequency, dt
            )
            yield NoiseResponse(response, density, slopes, chosen)

    def _responses(self, frequencies: Array, stepped: bool) -> Iterator[Response]:
        if not self.stable:
            raise ValueError(
                f"The fixed point at {self._place()} is unstable, with the "
                f"{_described(self.eigenvalues[0])}. Deviations from it do not die away, so it has "
                "no spectrum or gain. Simulate instead, or look for another with fixed_points."
            )
        jacobian = self._stepped if stepped else self._jacobian
        if jacobian.dt and frequencies.max() > 500 / jacobian.dt:
            raise ValueError(
                f"Steps of {jacobian.dt:g} ms hold nothing above {500 / jacobian.dt:g} Hz. "
                "Ask for lower frequencies, or pass stepped=False."
            )
        return (jacobian.response(2j * np.pi * frequency / 1000) for frequency in frequencies)

    @functools.cached_property
    def _stepped(self) -> Jacobian:
        scheme, order, dt, _ = self._equations.system.scheme
        if order is None:  # SciPy's adaptive schemes follow the equations
            return self._jacobian
        jacobian = self._jacobian.stepped(dt, order)
        change = dt * np.linalg.eigvals(jacobian.local)
        overshoots = ((abs(1 + change) > 1) & (abs(change) > 1)).any()
        if overshoots or leading_eigenvalues(jacobian, 1)[0].real >= 0:
            raise ValueError(
                f"The fixed point is stable in the equations, but unstable in {scheme} "
                f"steps of {dt:g} ms, so a simulation leaves it. Use a smaller dt, or pass "
                "stepped=False for what the equations themselves give."
            )
        return jacobian

    def _forcing(self, frequency: float, stepped: bool) -> Array:
        """Return what a sine of amplitude 1 adds to each derivative."""
        if not self._equations.polarises:
            return self._by_stimulus
        jacobian, s = self._stepped if stepped else self._jacobian, 2j * np.pi * frequency / 1000
        shift = membrane.response(s, self._equations.system.polarisation_time_constant, jacobian.dt)
        return self._by_polarisation @ np.array([shift, shift * jacobian.derivative(s)])

    @functools.cached_property
    def _by_polarisation(self) -> Array:
        return self._equations.by_polarisation(self._state)

    def _pattern(self, targets: RegionValues | None) -> Array:
        equations = self._equations
        if equations.polarises is None:
            raise ValueError(
                "Some of the stimulus polarises and some does not, so a sine could enter either "
                "way. Linearise with only the part whose gain you want."
            )
        route = "polarisation" if equations.polarises else "stimulus"
        if not (self._by_polarisation if equations.polarises else self._by_stimulus).any():
            raise ValueError(
                f"A weak stimulus has no effect on {equations.system.name} here: its "
                f"equations do not change with inputs.{route}."
            )
        if targets is None and len(equations.patterns) > 1:
            raise ValueError("The stimulus has several waveforms. Say where to aim with targets=.")
        given = equations.patterns[0] if targets is None else targets
        if not (pattern := per_region("targets", given, equations.labels)).any():
            raise ValueError("The stimulus is 0 in every region. Say where to aim with targets=.")
        return pattern / abs(pattern).max()

    def _name(self, variable: str | int | None) -> str:
        recorded = list(self._equations.system.sampling.signals)
        if isinstance(variable, str):
            return check_option("variable", variable, self.signals["variable"].values.tolist())
        return recorded[variable_position(variable, recorded)]

    def _chosen(self, regions: Regions | None) -> Array:
        labels = self._equations.labels
        chosen = (
            np.arange(len(labels))
            if regions is None
            else region_indices("regions", regions, labels)
        )
        if not 0 < len(set(chosen)) == len(chosen):
            raise ValueError("regions must name at least one region, and each of them once.")
        return chosen

    def _unit(self, name: str) -> str:
        return self._equations.system.units.get(name, "")

    def _density_unit(self, name: str) -> str:
        return f"{squared(self._unit(name) or 'a.u.')}/Hz"

    def _result(
        self, values: Any, frequencies: Array, chosen: Array, name: str, long_name: str, units: str
    ) -> xr.DataArray:
        data = np.moveaxis(np.asarray(values), 0, -1)
        labels = [self._equations.labels[region] for region in chosen]
        axes: list[Any] = [(dim, labels) for dim in ("region", "other_region")[: data.ndim - 1]]
        axes.append(("frequency", frequencies, {"long_name": "Frequency", "units": "Hz"}))
        return xr.DataArray(data, axes, name=name, attrs={"long_name": long_name, "units": units})


def _checked(frequencies: ArrayLike) -> Array:
    values = np.atleast_1d(finite_array("frequencies", frequencies))
    if values.ndim > 1 or not values.size or values.min() < 0:
        raise ValueError(
            "frequencies must be one or a row of numbers in Hz, none of them negative."
        )
    return values


def _level(equations: Equations, state: Array) -> float:
    """Return the mean over regions of the first recorded signal."""
    return float(equations.signals(state)[equations.system.sampling.signals[0]].mean())


def _described(eigenvalue: complex) -> str:
    return f"leading eigenvalue {eigenvalue.real:.3g} /ms at {hertz(eigenvalue):.2f} Hz"
