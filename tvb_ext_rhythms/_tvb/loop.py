"""Running TVB's own loop, for any model, so that it stands at a whole step whenever it stops."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from tvb.simulator.monitors import Monitor

from tvb_ext_rhythms._tvb.parts import is_stock
from tvb_ext_rhythms._tvb.recorders import hand_over_to_tvb
from tvb_ext_rhythms._tvb.schedules import preview
from tvb_ext_rhythms._tvb.shapes import shape_state
from tvb_ext_rhythms._tvb.state import state_of
from tvb_ext_rhythms._tvb.unfinished import Progress
from tvb_ext_rhythms._tvb.validation import check_finite
from tvb_ext_rhythms.stimuli.pattern import Stimulus

_STEPS_BETWEEN_REPORTS = 256


class TvbLoop:
    """The steps of a call that are still to be taken.

    Iterating gives each monitor's record whenever any has one, and now and then when none has.

    Parameters
    ----------
    sim : Simulator
    loop : callable
        The ``__call__`` of TVB's Simulator, or of the user's subclass.
    call : range
        The steps of the user's call. TVB's own waveforms have their time 0 at its start.
    random_state : tuple | None
    must_be_finite : bool
        Whether to stop one of TVB's models when it diverges, as ours always are.
    held : array | None
        The network input of the first step, if that was found before a change.
    """

    def __init__(
        self,
        sim: Any,
        loop: Callable[..., Iterator[Any]],
        call: range,
        random_state: Any = None,
        must_be_finite: bool = False,
        held: Any = None,
    ) -> None:
        self._sim, self._start, self._must_be_finite = sim, sim.current_step, must_be_finite
        if isinstance(sim.stimulus, Stimulus) and not hasattr(sim, "_rhythms_wiring"):
            sim.stimulus._start_from(sim)
        preview(sim, range(self._start, call.stop))
        for monitor in sim.monitors:
            hand_over_to_tvb(monitor, self._start)
        self._progress = Progress(state_of(sim))
        self._counter = _StepCounter(period=sim.integrator.dt)
        self._counter.config_for_sim(sim)
        self._counter.after_step = self._end_step
        self._stock_integrate = sim.integrate_next_step
        self._monitors: list[Any] = []
        # TVB expects its clock to stand still until the end.
        self._while_running = {
            "current_step": self._start,
            "monitors": self._monitors,
            "integrate_next_step": self._integrate,
            "_rhythms_elapsed": self._start - call.start,
        }
        if is_stock(sim.model) and self._start > call.start:
            self._go_on(range(self._start - call.start, len(call)), held)
        n_steps = call.stop - self._start
        # Half a step short, so that TVB's time axis for the stimulus has exactly n_steps.
        self._steps = loop(sim, (n_steps - 0.5) * sim.integrator.dt, random_state, n_steps)

    def __iter__(self) -> "TvbLoop":
        return self

    def __next__(self) -> list[Any]:
        sim, attributes = self._sim, vars(self._sim)
        self._progress.check_undisturbed(sim.current_step)
        usual = {name: getattr(sim, name) for name in ("monitors", "simulation_length")}
        self._monitors[:] = [*sim.monitors, self._counter]
        added = self._while_running.keys() - attributes.keys() - {"current_step"}
        try:
            attributes.update(self._while_running)
            return list(next(self._steps)[:-1])
        finally:
            attributes.update(usual, integrate_next_step=self._stock_integrate)
            for name in added - usual.keys():
                attributes.pop(name, None)
            self._progress.settle(sim)

    def resume(self) -> None:
        """Go on from the Simulator as the user has left it."""
        self._progress.check_undisturbed(self._sim.current_step)
        shape_state(self._sim)
        self._progress = Progress(state_of(self._sim))

    def _go_on(self, steps: range, held: Any) -> None:
        """Take over from the compiled loop, with these steps of the call left."""
        sim, first = self._sim, self._start + 1
        prepare, couple = sim._prepare_stimulus, sim._loop_compute_node_coupling

        def prepare_stimulus() -> Any:
            stimulus = prepare()
            if sim.stimulus is not None and not isinstance(sim.stimulus, Stimulus):
                sim.stimulus.configure_time(np.array([steps]) * sim.integrator.dt)
            return stimulus

        self._while_running["_prepare_stimulus"] = prepare_stimulus
        if held is not None:
            self._while_running["_loop_compute_node_coupling"] = lambda step: (
                held if step == first else couple(step)
            )

    def _integrate(self, state: Any, *arguments: Any) -> Any:
        sim, progress = self._sim, self._progress
        progress.begin_step()
        state = self._stock_integrate(sim.current_state, *arguments)
        sim.current_state = progress.state.variables = state
        return state

    def _end_step(self, step: int) -> None:
        self._progress.end_step(step)
        if self._must_be_finite:
            check_finite(self._sim, self._sim.current_state, step)


class _StepCounter(Monitor):
    """The last monitor, which so learns of the end of every step."""

    after_step: Callable[[int], None]

    def sample(self, step: int, state: Any) -> int | None:
        self.after_step(step)
        return None if step % _STEPS_BETWEEN_REPORTS else step
