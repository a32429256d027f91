"""The delayed network under shot noise of Lefebvre and colleagues (2015), and its mean field."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import erfc, expit
from tvb.basic.neotraits.api import Attr
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms import connectome
from tvb_ext_rhythms._utils.checks import check_count, check_number, check_seed, finite_array
from tvb_ext_rhythms._utils.limits import MOST_UNITS, check_at_most, check_memory
from tvb_ext_rhythms.models.base import RhythmModel
from tvb_ext_rhythms.models.inputs import Inputs, Value
from tvb_ext_rhythms.models.traits import Parameter, Variable

# It starts off the sigmoid's centre, which is an unstable fixed point at one round input.
_MEAN = Variable(range=(-2, 2), start=-0.1, unit="mV")
_VARIANCE = Variable(range=(0, 0.1), bounds=(0, np.inf), unit="mV²")
_LEAST_VARIANCE = 1e-30  # mV²: makes Eq. 7 a step, not 0 / 0, before any spike has come
# In time constants. The input is held over a step, which adds half a step to the loop's delay.
_LONGEST_STEP = 0.25


class ShotNoiseUnit(RhythmModel):
    """A leaky unit with a steep sigmoid. Delayed inhibition among many makes an alpha rhythm.

    With ``f(u) = 1 / (1 + exp(-beta u))``::

        u' = alpha (-u + network + stimulus + polarisation)

    A unit sends f(u). The network input and the stimulus are in mV. The paper's input is a
    `noise.ShotNoise` on u, and its signal is the mean of u over the units of `random_network`.

    Lefebvre J, Hutt A, Knebel JF, Whittingstall K, Murray MM (2015),
    doi:10.1523/JNEUROSCI.3609-14.2015.
    """

    variables = {"u": Variable(range=(-2, 2), unit="mV")}
    stimulus_unit = "mV"

    alpha = Parameter(0.05, "Rate of the membrane", "1/ms", above=0, domain=(0.01, 0.2))
    beta = Parameter(100.0, "Steepness of the sigmoid", "1/mV", above=0, domain=(1, 300))

    @staticmethod
    def random_network(
        N: int = 100,
        c: float = 0.8,
        r: float = 4,
        tau: float = 30.0,
        *,
        speed: float = 3.0,
        seed: int | np.random.Generator | None = None,
    ) -> Connectivity:
        """Return units on a line that excite their neighbours and inhibit all others.

        Parameters
        ----------
        N : int
            The number of units, at most 20,000.
        c : float
            The probability of each connection, that of a unit to itself included.
        r : float
            Weights are uniform in (0, 1) where ``abs(i - j) < r``, and in (-1, 0) elsewhere.
        tau : float
            The delay of every connection (ms).
        speed : float
            Conduction speed (mm/ms). Every tract is ``tau * speed`` long.
        seed : int | Generator | None
        """
        N, r = check_count("N", N), check_number("r", r, at_least=0)
        check_at_most("N", N, MOST_UNITS, "The mean field stands for any number of units.")
        check_memory(f"A network of N={N} units", 64 * N**2, "Use fewer, or the mean field.")
        if check_number("c", c, at_least=0) > 1:
            raise ValueError(f"c is a probability and must be at most 1, got {c:g}.")
        length = check_number("tau", tau, at_least=0) * check_number("speed", speed, above=0)
        size, kept = np.random.default_rng(check_seed(seed)).random((2, N, N))
        units = np.arange(N)
        signed = np.where(abs(units[:, None] - units) < r, size, -size)
        return connectome.from_arrays(
            np.where(kept < c, signed, 0.0),
            length,
            [f"unit {unit}" for unit in units],
            speed=speed,
            centres=np.outer(units, [1.0, 0.0, 0.0]),
        )

    def equations(self, x: Any, inputs: Inputs) -> tuple[Value]:
        return (self.alpha * (-x.u + inputs.network + inputs.stimulus + inputs.polarisation),)

    def output(self, x: Any) -> Value:
        return expit(self.beta * x.u)

    def _longest_step(self, euler: bool) -> Value:
        return _LONGEST_STEP / self.alpha


class ShotNoiseMeanField(RhythmModel):
    """The mean of many `ShotNoiseUnit`, in which shot noise flattens the sigmoid.

    Spikes of size S at `rate` give each unit the variance ``s2 = S^2 rate / 2``::

        U' = alpha (-U + network + S rate + stimulus + polarisation)

    A region sends F(U), the `response_function` at that variance. The paper's mean field is one
    region connected to itself, so that the network input is ``K F(U(t - tau))``.

    Lefebvre J, Hutt A, Knebel JF, Whittingstall K, Murray MM (2015),
    doi:10.1523/JNEUROSCI.3609-14.2015.

    Parameters
    ----------
    response : 'logistic' | 'exact' | 'erf'
        'exact' averages the units' sigmoid over a Gaussian of variance s2. 'logistic' is the
        sigmoid of nearly that shape. 'erf' is the paper's Eq. 7, which takes the units' sigmoid
        for a step and so needs ``beta sqrt(s2)`` well above 1.
    stimulus_entry : 'mean' | 'amplitude'
        The stimulus (mV) is added to the mean input, or to S. If to S, the variance is a second
        variable that follows ``s2' = alpha (S^2 rate - 2 s2)``.
    """

    stimulus_unit = "mV"

    response = Attr(
        str,
        default="logistic",
        choices=("logistic", "exact", "erf"),
        label="Response function",
        doc="A flattened sigmoid, the exact Gaussian average, or the paper's error function",
    )
    stimulus_entry = Attr(
        str,
        default="mean",
        choices=("mean", "amplitude"),
        label="Stimulus entry",
        doc="Add the stimulus to the mean input, or to the size S of each spike",
    )

    alpha = Parameter(0.05, "Rate of the membrane", "1/ms", above=0, domain=(0.01, 0.2))
    beta = Parameter(100.0, "Steepness of the units' sigmoid", "1/mV", above=0, domain=(1, 300))
    S = Parameter(0.0, "Jump of a unit per input spike", "mV", domain=(0, 0.15))
    rate = Parameter(30.0, "Input spikes per time constant 1/alpha", at_least=0, domain=(0, 500))

    @property
    def variables(self) -> dict[str, Variable]:  # type: ignore[override]
        return {"U": _MEAN} if self.stimulus_entry == "mean" else {"U": _MEAN, "s2": _VARIANCE}

    def response_function(self, U: ArrayLike) -> NDArray[np.float64]:
        """Return F, the mean output of units whose mean potential is `U` (mV).

        Examples
        --------
        >>> ShotNoiseMeanField(S=0.05, response="erf").response_function([0, 0.2]).round(3).tolist()
        [0.5, 0.849]
        """
        return self._response(finite_array("U", U), self._steady_variance())

    def equations(self, x: Any, inputs: Inputs) -> tuple[Value, ...]:
        p, leak = self, inputs.polarisation - x.U
        if p.stimulus_entry == "mean":
            return (p.alpha * (leak + inputs.network + p.S * p.rate + inputs.stimulus),)
        S = p.S + inputs.stimulus
        return p.alpha * (leak + inputs.network + S * p.rate), p.alpha * (S * S * p.rate - 2 * x.s2)

    def output(self, x: Any) -> Value:
        steady = self.stimulus_entry == "mean"
        return self._response(x.U, self._steady_variance() if steady else x.s2)

    def configure(self) -> None:
        """Check the model and derive what TVB needs from it."""
        super().configure()
        steady = self.stimulus_entry == "mean"
        if self.response == "erf" and steady and not self._steady_variance().all():
            raise ValueError(
                "response='erf' is undefined without input, where its variance is 0. "
                "Set S and rate above 0, or use response='exact'."
            )

    def _longest_step(self, euler: bool) -> Value:
        return _LONGEST_STEP / self.alpha

    def _steady_variance(self) -> Value:
        return self.S**2 * self.rate / 2

    def _response(self, U: Value, s2: Value) -> Value:
        beta = self.beta
        if self.response == "logistic":
            return expit(U * (beta / np.sqrt(1 + math.pi / 8 * beta**2 * s2)))
        if self.response == "erf":
            return _normal_cdf(U, s2 + _LEAST_VARIANCE)
        return sum(share * _normal_cdf(U, s2 + v / beta**2) for share, v in _logistic_mixture())


def _normal_cdf(value: Value, variance: Value) -> Value:
    return 0.5 * erfc(value * (-1 / np.sqrt(2 * variance)))


@functools.cache
def _logistic_mixture() -> list[tuple[float, float]]:
    """Return the shares and variances of normal distributions that add up to the logistic one.

    A logistic variable is a normal one times twice a Kolmogorov variable, and Gaussian noise just
    adds to each variance. These nodes of the trapezoid rule leave an error below 1e-8.
    """
    k = np.exp(np.arange(-7, 7) * 0.2)
    n = np.arange(1, 40)[:, None]
    shares = k**2 * (-((-1.0) ** n) * n**2 * np.exp(-2 * (n * k) ** 2)).sum(axis=0)
    return list(zip((shares / shares.sum()).tolist(), (4 * k**2).tolist(), strict=True))
