"""The part of our models that speaks to TVB."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.simulator.models.base import Model

from tvb_ext_rhythms._system.inputs import Inputs, Value, one_or_several, read_only
from tvb_ext_rhythms._tvb.call import Afferent
from tvb_ext_rhythms._tvb.contract import check_tvb
from tvb_ext_rhythms._tvb.wiring import Wiring


class WiredModel(Model):
    """The base of `RhythmModel`, which wires it into whichever Simulator configures it."""

    _earliest: Any = None

    def __init__(self, **traits: Any) -> None:
        check_tvb()
        super().__init__(**traits)

    def configure(self) -> None:
        check_tvb()  # again, for a model that was unpickled
        super().configure()

    def initial_for_simulator(self, integrator: Any, shape: Sequence[int]) -> NDArray[Any]:
        past = self.initial(integrator.dt, shape)
        # Before the first row of any initial_conditions, the state is taken to be that row.
        earliest, self._earliest = self._earliest, None
        if earliest is not None and earliest.shape == past.shape[1:]:
            past[:] = earliest
        return past

    def dfun(self, state_variables: Any, coupling: Any, local_coupling: Any = 0.0) -> NDArray[Any]:
        """Return the derivatives for TVB's integrators, shaped like `state_variables`.

        `coupling` has a row for each signal of `output`. Outside a Simulator, as in a phase plane,
        there is no stimulus, the time is 0, and delayed variables have their present values.
        """
        model = coupling.model if isinstance(coupling, Afferent) else self
        x = model._state(read_only(state_variables))
        inputs = model._inputs(x, coupling, local_coupling)
        # An overflow in a sigmoid is harmless, and any other stops the run with its own message.
        with np.errstate(all="ignore"):
            return _stack(model._derivatives(x, inputs), like=state_variables[0])

    def observe(self, state: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the `variables_of_interest` of a state."""
        return _stack(self._observed(self._state(state)), like=state[0])

    def _inputs(self, x: Any, coupling: Any, local_coupling: Any) -> Inputs:
        rows = read_only(coupling)
        if not isinstance(coupling, Afferent):  # then it may have a row for each coupled variable
            rows = rows[np.arange(self._count_sent()) % len(rows)]
        if not np.isscalar(local_coupling):
            sent = self._sent(x[k] for k in self.cvar)
            rows = [row + local_coupling * own for row, own in zip(rows, sent, strict=True)]
        network = one_or_several(rows)
        if isinstance(coupling, Afferent):
            field = coupling.polarisation, coupling.polarisation_slope
            return Inputs(network, coupling.stimulus, coupling.time, coupling.delayed, *field)
        return Inputs(network, np.float64(0), np.float64(0), lambda name, delay: getattr(x, name))

    def _count_sent(self) -> int:
        with np.errstate(all="ignore"):
            return len(self._sent(np.zeros((len(self.cvar), 1, 1))))

    def _count_variables(self) -> None:
        self._nvar = self._nintvar = len(self.state_variables)

    def _build_observer(self) -> None:
        """Keep the `observe` method: TVB would replace it by one that cannot be pickled."""

    def _spatialize_model_parameters(self, sim: Any) -> None:
        # The only call that hands a model its Simulator, and it comes before the history is sized.
        Wiring(self, sim).install()


def _stack(rows: Sequence[Value], like: Any) -> NDArray[np.float64]:
    stacked = np.empty((len(rows), *np.shape(like)))
    for position, row in enumerate(rows):
        stacked[position] = row
    return stacked
