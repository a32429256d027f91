"""What drives a step from outside the model: the time, the stimulus and the noise."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.random_stream import site_keys, step_keys
from tvb_ext_rhythms.engine._tracing import Array, Graph, Port
from tvb_ext_rhythms.noise.base import CounterNoise
from tvb_ext_rhythms.noise.white import WhiteNoise

# The columns of the table that has a row for each step.
_TIME, _NOISE_KEY, _WAVEFORMS = range(3)


class Forcing:
    """Traces these inputs into the step, and supplies their values for a stretch of steps.

    Parameters
    ----------
    sim : FastSimulator
    run_start : int
        The step at which this run began, where TVB's own waveforms have their time 0.
    """

    def __init__(self, sim: Any, run_start: int) -> None:
        self._sim = sim
        self._run_start = run_start
        self._dt = sim.integrator.dt
        self._shape = (sim.model.nvar, sim.number_of_nodes, 1)
        self._drive = sim._rhythms_wiring.drive()
        self._noise: Any = getattr(sim.integrator, "noise", None)
        self._drawn_in_loop = type(self._noise) is WhiteNoise
        self._noisy: list[int] = []
        if self._noise is not None:
            self._scale = np.broadcast_to(self._noise.gfun(sim.current_state), self._shape)[..., 0]
            self._noisy = np.flatnonzero(self._scale.any(axis=1)).tolist()

    @property
    def values_per_step(self) -> int:
        """About how many numbers `per_step` and `noise` make for each step."""
        drawn_outside = self._noise is not None and not self._drawn_in_loop
        return _WAVEFORMS + 1 + drawn_outside * math.prod(self._shape)

    def trace(self, graph: Graph) -> tuple[Any, Any, list[Any]]:
        """Return the time, the model's stimulus, and what is added to each variable, or `None`."""
        kicks: list[Any] = [None] * self._shape[0]
        for variable, increment in zip(self._noisy, self._trace_noise(graph), strict=True):
            kicks[variable] = increment
        stimulus: Any = np.float64(0)
        if self._drive is not None:
            terms = [w * graph.per_step(_WAVEFORMS + k) for k, w in enumerate(self._drive.weights)]
            stimulus = sum(terms[1:], terms[0])
        elif self._sim.stimulus is not None:
            push = self._dt * self._sim.stimulus.spatial_pattern * graph.per_step(_WAVEFORMS)
            for variable in np.unique(np.arange(len(kicks))[self._sim.model.stvar]):
                kicks[variable] = push if kicks[variable] is None else kicks[variable] + push
        return graph.per_step(_TIME), stimulus, kicks

    def per_step(self, steps_done: int, n_steps: int) -> NDArray[np.float64]:
        """Return the numbers that all regions share, shape (n_steps, n_columns)."""
        n_waveforms = 1 if self._drive is None else len(self._drive.waveforms)
        table = np.empty((n_steps, _WAVEFORMS + n_waveforms))
        table[:, _TIME] = np.arange(steps_done, steps_done + n_steps) * self._dt
        if self._drawn_in_loop:
            keys = step_keys(self._noise.noise_seed, steps_done + 1, n_steps)
            table.view(np.uint64)[:, _NOISE_KEY] = keys
        if self._drive is not None:
            table[:, _WAVEFORMS:] = self._drive.values(steps_done, n_steps).T
        elif self._sim.stimulus is not None:
            start = steps_done - self._run_start
            table[:, _WAVEFORMS] = self._sim.stimulus.temporal_pattern[0, start : start + n_steps]
        return table

    def noise(self, steps_done: int, n_steps: int) -> NDArray[np.float64]:
        """Return what is drawn outside the loop, shape (n_steps, n_noisy_variables, n_regions)."""
        noise = self._noise
        if noise is None or self._drawn_in_loop:
            return np.empty((n_steps, 0, self._shape[1]))
        if isinstance(noise, CounterNoise):
            draws = noise.draws(steps_done + 1, n_steps, self._shape)
        elif noise.ntau > 0:
            draws = _coloured(noise, (n_steps, *self._shape))
        else:
            draws = noise.white((n_steps, *self._shape))
        # The reshape checks the size, which the compiled loop does not.
        draws = draws.reshape(n_steps, *self._shape[:2])
        if len(self._noisy) < self._shape[0]:
            draws = draws[:, self._noisy]
        return np.ascontiguousarray(draws, dtype=float)

    def _trace_noise(self, graph: Graph) -> list[Any]:
        if not self._drawn_in_loop:
            return [
                _compact(self._scale[variable]) * graph.port(Port(Array.DRAWS, row))
                for row, variable in enumerate(self._noisy)
            ]
        sites, step = site_keys(*self._shape), graph.per_step(_NOISE_KEY, "bits")
        return [
            np.sqrt(self._dt)
            * _compact(self._scale[variable])
            * graph.node("standard_normal", "float", step + sites[variable])
            for variable in self._noisy
        ]


def _compact(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return values[:1] if (values == values[0]).all() else values


def _coloured(noise: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Return many steps of TVB's Ornstein-Uhlenbeck noise, advancing it as its own loop would."""
    from scipy.signal import lfilter

    innovations = noise._sqrt_1_E2 * noise.random_stream.normal(size=shape)
    path, _ = lfilter([1.0], [1.0, -noise._E], innovations, axis=0, zi=noise._E * noise._eta[None])
    noise._eta = path[-1].copy()
    return noise._dt_sqrt_lambda * path
