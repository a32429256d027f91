"""Waveforms aimed at regions, and sums of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.basic.neotraits.api import Attr, List
from tvb.datatypes.connectivity import Connectivity
from tvb.datatypes.equations import FiniteSupportEquation, TemporalApplicableEquation
from tvb.datatypes.patterns import SpatioTemporalPattern

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import (
    SET_BY_TVB,
    Regions,
    RegionValues,
    as_mapping,
    check_number,
    finite_array,
    per_region,
    region_indices,
)
from tvb_ext_rhythms.stimuli.combined import bracketed, check_nyquist, levels
from tvb_ext_rhythms.stimuli.waveforms import Waveform

Amplitude = RegionValues | Callable[[Connectivity], RegionValues]


@picklable
@dataclass(frozen=True)
class _Term:
    waveform: Waveform
    regions: Regions | None
    amplitude: Amplitude
    scale: float = 1.0

    polarises = False

    def weights(self, connectivity: Connectivity) -> NDArray[np.float64]:
        labels = list(connectivity.region_labels)
        amplitude: Any = self.amplitude
        if callable(amplitude):
            amplitude = amplitude(connectivity)
        if self.regions is None:
            return self.scale * per_region("amplitude", amplitude, labels)
        targets = region_indices("regions", self.regions, labels)
        if len(targets) == 0 or len(set(targets)) < len(targets):
            raise ValueError("regions must name at least one region, and each of them once.")
        if as_mapping(amplitude) is None and np.size(amplitude) not in (1, len(targets)):
            raise ValueError(
                f"amplitude has {np.size(amplitude)} values for {len(targets)} regions. "
                "Give one value, or one for each of `regions`."
            )
        weights = np.zeros(len(labels))
        weights[targets] = per_region("amplitude", amplitude, [labels[i] for i in targets])
        return self.scale * weights

    def __str__(self) -> str:
        amplitude, regions = (
            value.tolist() if isinstance(value, np.ndarray) else value
            for value in (as_mapping(self.amplitude) or self.amplitude, self.regions)
        )
        scale = "" if self.scale == 1 else f"{self.scale:g} × "
        target = "" if regions is None else f" on {regions}"
        return f"{scale}{amplitude} × {bracketed(self.waveform)}{target}"


class _PolarisingTerm(_Term):
    """A term whose amplitude is a steady shift of the membrane potential (mV)."""

    polarises = True

    def __str__(self) -> str:
        return f"polarisation of {super().__str__()}"


class Stimulus(SpatioTemporalPattern):
    """A waveform aimed at regions. Stimuli can be added, subtracted and scaled.

    On this package's models it enters where the model's page says, in the model's
    `stimulus_unit`. On TVB's models it adds to the derivative of `stvar`, as any TVB stimulus
    does. Either way its clock runs on when a run is continued.

    Parameters
    ----------
    waveform : Waveform
    regions : str | list | boolean mask | None
        Labels or positions of the targets. All regions, if `None`.
    amplitude : float | array | dict | callable
        One signed value, one per target, values by label, or a function of the Connectivity
        that returns one of these.
    connectivity : Connectivity | None
        Needed only for one of TVB's models in TVB's own Simulator, where a stimulus is not told
        the regions.
    polarises : bool
        If true, the amplitude is the steady shift (mV) of the excitatory cells' membrane potential.
        It acts through the membrane's low-pass, as with ``head.tes(polarisation=...)``.

    Examples
    --------
    >>> from tvb_ext_rhythms.stimuli import Sine, Stimulus
    >>> left = Stimulus(Sine(frequency=10), "l_pericalcarine", 0.5)
    >>> right = Stimulus(Sine(frequency=10, phase=3.14), "r_pericalcarine", 0.5)
    >>> both = left + right
    """

    spatial = Attr(field_type=FiniteSupportEquation, required=False)
    temporal = Attr(field_type=TemporalApplicableEquation, required=False)
    connectivity = Attr(field_type=Connectivity, required=False)
    terms = List(of=_Term)

    __array_ufunc__ = None  # so that a NumPy number times a stimulus scales it
    _temporal_pattern: Any
    _told: Connectivity | None = None
    _dt: float | None = None
    _steps_before = 0
    _steps_given = 0

    def __init__(
        self,
        waveform: Waveform | None = None,
        regions: Regions | None = None,
        amplitude: Amplitude = 1.0,
        *,
        connectivity: Connectivity | None = None,
        polarises: bool = False,
    ) -> None:
        super().__init__(connectivity=connectivity)
        if waveform is None:  # TVB copies an object by making an empty one
            return
        if not isinstance(waveform, Waveform):
            raise TypeError(
                "waveform must be a Sine, Constant, Pulses or another Waveform, got "
                f"{type(waveform).__name__}. An array goes in Sampled, and TVB's own equations in "
                "its StimuliRegion."
            )
        if not callable(amplitude) and as_mapping(amplitude) is None:
            amplitude = finite_array("amplitude", amplitude)
        self.terms = [(_PolarisingTerm if polarises else _Term)(waveform, regions, amplitude)]

    def weights(self, connectivity: Connectivity) -> NDArray[np.float64]:
        """Return each waveform's amplitude in each region, shape (n_waveforms, n_regions)."""
        if not self.terms:
            raise ValueError("The stimulus has no waveform. Give one: Stimulus(Sine(), regions).")
        return np.array([term.weights(connectivity) for term in self.terms])

    @property
    def waveforms(self) -> list[Waveform]:
        """The waveform of each term of the sum."""
        return [term.waveform for term in self.terms]

    def __add__(self, other: "Stimulus") -> "Stimulus":
        if not isinstance(other, Stimulus):
            return NotImplemented
        return self._of([*self.terms, *other.terms], self.connectivity or other.connectivity)

    def __radd__(self, other: int) -> "Stimulus":
        return self if other == 0 else NotImplemented  # sum() starts from 0

    def __mul__(self, factor: float) -> "Stimulus":
        factor = check_number("The factor of a stimulus", factor)
        scaled = [replace(term, scale=factor * term.scale) for term in self.terms]
        return self._of(scaled, self.connectivity)

    __rmul__ = __mul__

    def __neg__(self) -> "Stimulus":
        return self * -1

    def __sub__(self, other: "Stimulus") -> "Stimulus":
        return self + -other

    _repr_html_ = None  # Jupyter then shows the repr

    def __repr__(self) -> str:
        return f"<Stimulus | {' + '.join(map(str, self.terms))}>"

    __str__ = __repr__

    def __setattr__(self, name: str, value: Any) -> None:
        if not (hasattr(type(self), name) or name.startswith("_") or name in SET_BY_TVB):
            raise AttributeError(f"The {name} of a Stimulus cannot be set. Make a new Stimulus.")
        super().__setattr__(name, value)

    @staticmethod
    def _of(terms: list[_Term], connectivity: Connectivity | None) -> "Stimulus":
        stimulus = Stimulus(connectivity=connectivity)
        stimulus.terms = terms
        return stimulus

    # What follows is TVB's interface, through which its own models are stimulated.

    def configure_space(self, region_mapping: Any = None) -> None:
        self._region_mapping = slice(None) if region_mapping is None else region_mapping
        self._steps_before = self._steps_given = 0
        self._told = self._dt = None

    def configure_time(self, time: NDArray[np.float64]) -> None:
        self.time = time
        self._steps_before += self._steps_given
        self._steps_given = 0
        self._temporal_pattern = None

    def __call__(self, temporal_indices: Any = None, spatial_indices: Any = None) -> NDArray[Any]:
        if self._temporal_pattern is None:
            self._evaluate()
        if temporal_indices is None:
            values = self._spatial_pattern @ self._temporal_pattern
        else:
            values = self._spatial_pattern @ self._temporal_pattern[:, np.ravel(temporal_indices)]
            self._steps_given = int(np.max(temporal_indices)) + 1
        return values if spatial_indices is None else values[spatial_indices]

    def _start_from(self, sim: Any) -> None:
        """Take the regions and the clock from the Simulator whose run is about to begin."""
        self._told, self._dt = sim.connectivity, sim.integrator.dt
        self._steps_before, self._steps_given = sim.current_step, 0

    def _evaluate(self) -> None:
        if any(term.polarises for term in self.terms):
            raise ValueError(
                "TVB's own models have no input for a polarisation. Give the stimulus in the "
                "unit of the derivative of their stvar, as with head.tes(gain=...)."
            )
        connectivity, times = self._told or self.connectivity, np.ravel(self.time)
        if connectivity is None:
            raise ValueError(
                "TVB's Simulator does not tell a stimulus its regions when it runs one of TVB's "
                "models. Pass connectivity= to the Stimulus, or run it with simulate."
            )
        if self._dt is None:
            if len(times) < 2:
                raise ValueError("A first run of a single step does not tell the stimulus its dt.")
            self._dt = float(times[1] - times[0])
        check_nyquist(max((w.highest_frequency for w in self.waveforms), default=0), self._dt)
        times = times + self._steps_before * self._dt
        self._spatial_pattern = self.weights(connectivity).T[self._region_mapping]
        self._temporal_pattern = np.array([levels(w, times, self._dt) for w in self.waveforms])
