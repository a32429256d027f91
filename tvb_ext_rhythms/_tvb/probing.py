"""A trial call of a model's equations, to learn what they use and refuse what cannot be right."""

from typing import Any

import numpy as np

from tvb_ext_rhythms._system.inputs import Value, one_or_several, read_only


class _Probe:
    """Inputs that note what is asked of them."""

    def __init__(self, n_nodes: int, n_signals: int) -> None:
        self._zeros = read_only(np.zeros((n_nodes, 1)))
        self.network = one_or_several([self._zeros] * n_signals)
        self.time = np.float64(0)
        self.delays: list[Value] = []
        self.read: set[str] = set()

    def __getattr__(self, name: str) -> Value:
        if name not in ("stimulus", "polarisation", "polarisation_slope"):
            raise AttributeError(f"The inputs of a model's equations have no {name!r}.")
        self.read.add(name.removesuffix("_slope"))
        return self._zeros

    def delayed(self, name: str, delay: Value) -> Value:
        self.delays.append(delay)
        return self._zeros


def probe(model: Any, n_nodes: int, dt: float) -> tuple[list[Value], set[str]]:
    """Return the delays within a region, and which of "stimulus" and "polarisation" are used."""
    x = model._state(read_only(model.initial(dt, (1, model.nvar, n_nodes, 1))[0]))
    n_signals, name = model._count_sent(), type(model).__name__
    inputs, again = _Probe(n_nodes, n_signals), _Probe(n_nodes, n_signals)
    try:
        with np.errstate(all="ignore"):
            first, second = (model._derivatives(x, given) for given in (inputs, again))
    except ValueError as error:
        if "read-only" not in str(error):
            raise
        raise ValueError(
            f"{name}.equations changes its state, inputs or parameters in place. "
            "Write `a = a + b` instead of `a += b`."
        ) from error
    if not all(np.array_equal(a, b, equal_nan=True) for a, b in zip(first, second, strict=True)):
        raise ValueError(
            f"{name}.equations gives other values at each call, as if it drew random numbers or "
            "kept a count. Put noise in the integrator, and use inputs.time for the time."
        )
    return inputs.delays, inputs.read
