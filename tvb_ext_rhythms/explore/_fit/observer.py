"""What a Simulator's first monitor makes of the regions' cross-spectra."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from tvb.simulator.monitors import GlobalAverage, Raw, SubSample, TemporalAverage

from tvb_ext_rhythms.explore._linear.noise_spectra import unit_density
from tvb_ext_rhythms.monitors import AntiAliased

Array = NDArray[Any]


class NotCovered(Exception):
    """Linear theory cannot score this fit, whatever its parameters are."""


class Observer(NamedTuple):
    """``density * gain @ cross @ gain.T + added``, at each frequency."""

    density: Array  # (frequency,): the colour of the noise, and the monitor's averaging
    gain: Array | None  # (channel, region); None for the regions themselves
    added: Array | None  # (frequency, channel, channel)

    @classmethod
    def of(cls, sim: Any, frequencies: Array, mixing: Array | None) -> "Observer":
        """Return the observer of a Simulator, whose regions leakage may mix."""
        monitor, dt = sim.monitors[0], sim.integrator.dt
        tau = getattr(getattr(sim.integrator, "noise", None), "ntau", 0.0)
        density = np.array([unit_density(tau, frequency, dt) for frequency in frequencies])
        gain, added = mixing, None
        if is_sensors := hasattr(monitor, "_lead_field"):
            gain = monitor._gain
            added = getattr(monitor, "_added_cross_spectrum", lambda _: None)(frequencies)
        elif type(monitor) is GlobalAverage:
            gain = np.full((1, sim.number_of_nodes), 1 / sim.number_of_nodes)
        elif type(monitor) not in (Raw, SubSample, TemporalAverage, AntiAliased):
            raise NotCovered(f"it does not know what {type(monitor).__name__} records")
        if is_sensors or type(monitor) is TemporalAverage:
            cycles = frequencies / 1000
            density *= (np.sinc(cycles * monitor.period) / np.sinc(cycles * dt)) ** 2
        return cls(density, gain, added)

    def __call__(self, cross: Array) -> Array:
        seen = cross if self.gain is None else self.gain @ cross @ self.gain.T
        seen = self.density[:, None, None] * seen
        return np.asarray(seen if self.added is None else seen + self.added)

    def slopes(self, by_seen: Array) -> Array:
        """Return slopes by the regions' cross-spectra, given those by the channels'."""
        by_seen = self.density[:, None, None] * by_seen
        return np.asarray(by_seen if self.gain is None else self.gain.T @ by_seen @ self.gain)

    def equals(self, other: "Observer") -> bool:
        """Say whether two observers see the same."""
        pairs: Any = zip(self, other, strict=True)
        return all(np.array_equal(mine, its) for mine, its in pairs)


def recorded_signal(sim: Any) -> str:
    """Return the name of the first variable that the first monitor records."""
    return str(sim.model.variables_of_interest[sim.monitors[0].voi[0]])
