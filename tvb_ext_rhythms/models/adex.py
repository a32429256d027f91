"""The mean field of adaptive exponential integrate-and-fire cells, as in Goldman et al. (2023)."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import erfc
from tvb.basic.neotraits.api import Attr, NArray

from tvb_ext_rhythms._tvb.review import late_peaks, may_be_silent, warn_if_silent
from tvb_ext_rhythms._utils import series as _series
from tvb_ext_rhythms._utils.checks import check_number, check_option, finite_array
from tvb_ext_rhythms.models.base import RhythmModel
from tvb_ext_rhythms.models.inputs import Inputs, Value
from tvb_ext_rhythms.models.traits import Parameter, Variable

_RATE = Variable(range=(0, 0.05), bounds=(0, np.inf), unit="kHz")
_COVARIANCE = Variable(range=(0, 1e-5), unit="kHz²")
_SECOND_ORDER = {
    "E": _RATE,
    "I": _RATE,
    "C_ee": _COVARIANCE,
    "C_ei": _COVARIANCE,
    "C_ii": _COVARIANCE,
    "W_e": Variable(range=(0, 200), start=100.0, unit="pA"),
    "W_i": Variable(range=(0, 200), unit="pA"),
    "ou": Variable(range=(-10, 10)),
}
_FIRST_ORDER = {name: v for name, v in _SECOND_ORDER.items() if v is not _COVARIANCE}
_STIMULUS_UNITS = {"derivative": "kHz/ms", "transfer": "kHz", "transfer_e": "kHz"}

RUNAWAY_RATE = 0.1  # kHz
_UP_RATE = 1e-3  # kHz: below it a region is in a Down state
_SILENT_RATE = 2e-4  # kHz: half of the mean rate in the deepest sleep
_RATE_FLOOR = 1e-6  # kHz: keeps the voltage fluctuations of a silent region above 0
_STEP = 1e-7  # kHz: the authors' step for differences, which must stay below the floor
_PUBLISHED_SLIP = 1e-3  # their code steps in kHz and divides by that step in Hz


class _Slopes(NamedTuple):
    """The first and second derivatives of a transfer function by the rates E and I."""

    e: Value
    i: Value
    ee: Value
    ei: Value
    ii: Value


class AdExMeanField(RhythmModel):
    """Mean field of AdEx cells: asynchronous at ``b_e=0``, slow waves at ``b_e=60``.

    Each region has excitatory and inhibitory rates (E, I; kHz), their adaptation currents
    (W_e, W_i; pA) and an Ornstein-Uhlenbeck drive. With F the `transfer_function`::

        x       = max(0, network + drive + w_noise ou)
        T E'    = F_e(E, I, x, W_e) - E
        T I'    = F_i(E, I, x, W_i) - I
        W_e'    = (a_e (mu_e - E_L_e) - W_e) / tau_w_e + b_e E      and likewise W_i
        ou'     = -ou / tau_OU

    A field's polarisation adds to the mean voltage of the excitatory cells.

    A region sends E. Noise belongs on ``ou`` alone, with ``nsig = 1``. The defaults are those of
    the authors' code, and differ from those of TVB's Zerlaut models.

    Goldman JS et al. (2023), doi:10.3389/fncom.2022.1058957.

    Parameters
    ----------
    order : 'first' | 'published' | 'exact'
        The second order adds the covariances C_ee, C_ei and C_ii. 'published' is what the authors
        ran: a slip of units makes it the first order in effect, and its covariances are not
        usable. 'exact' is the paper's Eq. 3-4, which diverges in networks.
    stimulus_entry : 'derivative' | 'transfer' | 'transfer_e'
        The authors added the stimulus to E', in kHz/ms. Their paper has it enter the transfer
        function, in kHz: as part of x for both populations in its Methods, and for the excitatory
        one alone in its Results.
    """

    coupled_variables = ("E",)
    _tracts_excite = True
    _runaway = ("E", RUNAWAY_RATE)
    # `review` names a region that runs away, which takes these along.
    _margins = dict.fromkeys(("E", "I", "W_e", "W_i"), 1e3) | dict.fromkeys(
        ("C_ee", "C_ei", "C_ii"), 1e9
    )

    order = Attr(
        str,
        default="first",
        choices=("first", "published", "exact"),
        label="Order",
        doc=("First order, the second order as its authors ran it, or the exact second order"),
    )
    stimulus_entry = Attr(
        str,
        default="derivative",
        choices=tuple(_STIMULUS_UNITS),
        label="Stimulus entry",
        doc=(
            "Add the stimulus to dE/dt (kHz/ms), or to the input of all or excitatory cells (kHz)"
        ),
    )

    b_e = Parameter(0.0, "Adaptation per spike: 0 is wake, 60 sleep", "pA", domain=(0, 120))
    b_i = Parameter(0.0, "Adaptation per inhibitory spike", "pA", domain=(0, 120))
    a_e = Parameter(0.0, "Subthreshold adaptation, excitatory", "nS", domain=(0, 10))
    a_i = Parameter(0.0, "Subthreshold adaptation, inhibitory", "nS", domain=(0, 10))
    tau_w_e = Parameter(500.0, "Decay of excitatory adaptation", "ms", above=0, domain=(1, 1000))
    tau_w_i = Parameter(1.0, "Decay of inhibitory adaptation", "ms", above=0, domain=(1, 1000))
    T = Parameter(40.0, "Time scale of the mean field", "ms", above=0, domain=(5, 50))
    E_L_e = Parameter(-63.0, "Leak reversal potential, excitatory", "mV", domain=(-80, -60))
    E_L_i = Parameter(-65.0, "Leak reversal potential, inhibitory", "mV", domain=(-80, -60))
    g_L = Parameter(10.0, "Leak conductance", "nS", above=0, domain=(5, 20))
    C_m = Parameter(200.0, "Membrane capacitance", "pF", above=0, domain=(100, 400))
    E_e = Parameter(0.0, "Reversal potential of excitatory synapses", "mV", domain=(-10, 10))
    E_i = Parameter(-80.0, "Reversal potential of inhibitory synapses", "mV", domain=(-100, -60))
    Q_e = Parameter(1.5, "Conductance per excitatory spike", "nS", at_least=0)
    Q_i = Parameter(5.0, "Conductance per inhibitory spike", "nS", at_least=0)
    tau_e = Parameter(5.0, "Decay of excitatory synapses", "ms", above=0, domain=(1, 10))
    tau_i = Parameter(5.0, "Decay of inhibitory synapses", "ms", above=0, domain=(1, 10))
    N = Parameter(10_000, "Number of cells", above=0, domain=(1000, 20_000))
    g = Parameter(0.2, "Share of cells that are inhibitory", above=0, domain=(0.05, 0.4))
    p = Parameter(0.05, "Probability that one cell contacts another", above=0, domain=(0.01, 0.1))
    K_ext = Parameter(400, "External synapses per cell", at_least=0)
    drive = Parameter(0.315e-3, "Constant rate of each external synapse", "kHz", at_least=0)
    w_noise = Parameter(1e-4, "External rate per unit of ou", "kHz", at_least=0)
    tau_OU = Parameter(5.0, "Correlation time of the noise", "ms", above=0, domain=(1, 20))

    P_e = NArray(
        default=np.array([-49.8, 5.06, -25, 1.4, -0.41, 10.5, -36, 7.4, 1.2, -40.7]) / 1000,
        label="P_e",
        doc="The ten coefficients of the excitatory cells' fitted threshold (V)",
    )
    P_i = NArray(
        default=np.array([-51.4, 4, -8.3, 0.2, -0.5, 1.4, -14.6, 4.5, 2.8, -15.3]) / 1000,
        label="P_i",
        doc="The ten coefficients of the inhibitory cells' fitted threshold (V)",
    )

    @property
    def variables(self) -> dict[str, Variable]:  # type: ignore[override]
        return _FIRST_ORDER if self.order == "first" else _SECOND_ORDER

    @property
    def stimulus_unit(self) -> str:  # type: ignore[override]
        return _STIMULUS_UNITS[self.stimulus_entry]

    def transfer_function(
        self,
        E: ArrayLike,
        I: ArrayLike,
        x: ArrayLike = 0.0,
        W: ArrayLike = 0.0,
        *,
        cells: str = "e",
    ) -> NDArray[np.float64]:
        """Return the rate (kHz) at which cells fire under steady input.

        Parameters
        ----------
        E, I : float | array
            The rates of the region's own excitatory and inhibitory cells (kHz).
        x : float | array
            The rate of each external synapse (kHz), `drive` included.
        W : float | array
            The adaptation current (pA).
        cells : 'e' | 'i'
            The excitatory or the inhibitory cells.

        Returns
        -------
        array
            In the shape to which the arguments broadcast. Parameters per region are a column, so
            a curve then becomes (n_regions, n_points).

        Examples
        --------
        >>> round(1000 * AdExMeanField().transfer_function(E=5e-3, I=15e-3, x=2e-3).item(), 3)
        7.035
        """
        check_option("cells", cells, ["e", "i"])
        given = {"E": E, "I": I, "x": x, "W": W}
        values = {name: finite_array(name, value) for name, value in given.items()}
        for name in ("E", "I", "x"):
            check_number(name, values[name].min(), at_least=0)
        rate, _ = self._response(cells, *values.values())
        if self.spatial_parameter_names:
            return rate
        return rate.reshape(np.broadcast(*values.values()).shape)

    def equations(self, x: Any, inputs: Inputs) -> tuple[Value, ...]:
        p, shift = self, inputs.polarisation
        external = inputs.network + p.drive + p.w_noise * x.ou
        kick, to_e, to_i = {
            "derivative": (inputs.stimulus, 0.0, 0.0),
            "transfer": (0.0, inputs.stimulus, inputs.stimulus),
            "transfer_e": (0.0, inputs.stimulus, 0.0),
        }[p.stimulus_entry]
        x_e, x_i = np.maximum(external + to_e, 0.0), np.maximum(external + to_i, 0.0)
        F_e, mu_e = p._response("e", x.E, x.I, x_e, x.W_e, shift)
        F_i, mu_i = p._response("i", x.E, x.I, x_i, x.W_i)
        slow = (
            (p.a_e * (mu_e - p.E_L_e) - x.W_e) / p.tau_w_e + p.b_e * x.E,
            (p.a_i * (mu_i - p.E_L_i) - x.W_i) / p.tau_w_i + p.b_i * x.I,
            -x.ou / p.tau_OU,
        )
        if p.order == "first":
            return (F_e - x.E) / p.T + kick, (F_i - x.I) / p.T, *slow

        k = _PUBLISHED_SLIP if p.order == "published" else 1.0
        e = _slopes(
            lambda dE, dI: p._response("e", x.E + dE, x.I + dI, x_e, x.W_e, shift)[0], F_e, k
        )
        i = _slopes(lambda dE, dI: p._response("i", x.E + dE, x.I + dI, x_i, x.W_i)[0], F_i, k)
        dE, *others = (change / p.T for change in p._second_order(x, F_e, F_i, e, i))
        return dE + kick, *others, *slow

    def output(self, x: Any) -> Value:
        return x.E

    def configure(self) -> None:
        for name in ("P_e", "P_i"):
            if (shape := finite_array(name, getattr(self, name)).shape) != (10,):
                raise ValueError(f"{name} must hold 10 coefficients, got shape {shape}.")
        if self.g.max() >= 1 or self.p.max() > 1:
            raise ValueError(
                f"g must be below 1 and p at most 1, got {self.g.max():g} and {self.p.max():g}: "
                "they are the share of inhibitory cells and the probability of a contact."
            )
        if self.order == "exact":
            warnings.warn(
                "The exact second order diverges in networks at the published parameters, whatever "
                "dt. Use it on a lone region, and order='first' for a brain.",
                stacklevel=2,
            )
        super().configure()

    def runaway_regions(self, ts: Any) -> list[str]:
        """Return the labels of the regions whose E exceeds 100 Hz anywhere in a TimeSeries.

        A region can lock onto a spurious state near 193 Hz, where the mean field does not hold.
        """
        _series.check_series(ts)
        names = _series.variable_names(ts)
        peaks = ts.data[:, names.index(check_option("variable", "E", names))].max(axis=(0, 2))
        return np.array(_series.channel_labels(ts))[peaks > RUNAWAY_RATE].tolist()

    def review(self, sim: Any, results: Sequence[Any]) -> None:
        nodes = np.flatnonzero(sim.current_state[0].max(axis=-1) > RUNAWAY_RATE)
        regions = nodes if sim.surface is None else sim.surface.region_mapping[nodes]
        labels = set(sim.connectivity.region_labels[regions].tolist())
        for ts in results:
            if _holds_rates(ts):
                labels.update(self.runaway_regions(ts))
        if labels:
            warnings.warn(
                f"Runaway in {', '.join(map(repr, sorted(labels)))}: E exceeds 100 Hz, where the "
                "mean field does not hold. Weaken the coupling or the stimulus, normalise the "
                "weights by columns, or use another seed.",
                RuntimeWarning,
                stacklevel=3,
            )
        if may_be_silent(sim):
            remedy = "Raise drive, the noise or E_L_e, or strengthen the excitatory synapses."
            warn_if_silent(sim, self._quiet(sim, results), "E stays below 1 Hz", remedy)

    def _quiet(self, sim: Any, results: Sequence[Any]) -> NDArray[np.bool_]:
        """Say which nodes have had no Up state for some time."""
        if (peaks := late_peaks(sim, results, "E")) is not None:
            return peaks < _UP_RATE
        # Adaptation is a running mean of the rate, and so tells silence from a Down state.
        x = self._state(sim.current_state)
        return (x.E < _SILENT_RATE) & (
            (x.W_e < self.b_e * self.tau_w_e * _SILENT_RATE) | (self.b_e == 0)
        )

    def _longest_step(self, euler: bool) -> Value:
        p = self
        times = [p.T / 10, p.tau_OU / 2, p.tau_w_e]
        if p.a_i.any() or p.b_i.any():  # otherwise W_i stays 0
            times.append(p.tau_w_i)
        return min(np.min(time) for time in times)

    def _response(
        self, cells: str, E: Value, I: Value, x: Value, W: Value, shift: Value = None
    ) -> tuple[Value, Value]:
        """Return the cells' rate (kHz) and mean voltage (mV), which a field may `shift`."""
        p = self
        E_L, P = (p.E_L_e, p.P_e) if cells == "e" else (p.E_L_i, p.P_i)
        f_e = (E + _RATE_FLOOR) * (p.N * (1 - p.g) * p.p) + p.K_ext * x
        f_i = (I + _RATE_FLOOR) * (p.N * p.g * p.p)
        G_e, G_i = p.Q_e * p.tau_e * f_e, p.Q_i * p.tau_i * f_i
        R = 1 / (p.g_L + G_e + G_i)
        tau_m = p.C_m * R
        mu = (G_e * p.E_e + G_i * p.E_i + (p.g_L * E_L - W)) * R
        mu = mu if shift is None else mu + shift

        # What both kinds of cell share comes first in each product, and is then computed once.
        A_e, A_i = G_e * (p.Q_e * p.tau_e) * R**2, G_i * (p.Q_i * p.tau_i) * R**2
        U_e, U_i = (p.E_e - mu) ** 2, (p.E_i - mu) ** 2
        D = A_e / (p.tau_e + tau_m) * U_e + A_i / (p.tau_i + tau_m) * U_i  # twice the variance
        sigma, tau_V = np.sqrt(D) / math.sqrt(2), (A_e * U_e + A_i * U_i) / D

        v, s, u = mu / 10 + 6, sigma / 6 - 4 / 6, tau_V * (p.g_L / p.C_m) - 0.5
        c, c_v, c_s, c_u, c_vv, c_ss, c_uu, c_vs, c_vu, c_su = (1000 * P).tolist()
        theta = c + v * (c_v + c_vv * v) + u * (c_u + c_vu * v + c_uu * u)
        theta = theta + s * (c_s + c_vs * v + c_su * u + c_ss * s)
        return erfc((theta - mu) / np.sqrt(D)) * (0.5 / tau_V), mu

    def _second_order(
        self, x: Any, F_e: Value, F_i: Value, e: _Slopes, i: _Slopes
    ) -> tuple[Value, ...]:
        """Return T times the derivatives of E, I, C_ee, C_ei and C_ii."""
        p = self
        d_e, d_i = F_e - x.E, F_i - x.I
        R_e, R_i = ((x.C_ee * F.ee + 2 * x.C_ei * F.ei + x.C_ii * F.ii) / 2 for F in (e, i))
        # The published code has the direct and the crossed slopes in each other's places.
        X, Y, U, V = (e.i, i.e, e.e, i.i) if p.order == "exact" else (i.i, e.e, e.i, i.e)
        finite_size_e = F_e * (1 / p.T - F_e) / (p.N * (1 - p.g))
        finite_size_i = F_i * (1 / p.T - F_i) / (p.N * p.g)
        return (
            d_e + R_e,
            d_i + R_i,
            finite_size_e + d_e**2 + 2 * x.C_ee * (e.e - 1) + 2 * x.C_ei * X,
            d_e * d_i + x.C_ee * Y + x.C_ii * X + x.C_ei * (U + V - 2),
            finite_size_i + d_i**2 + 2 * x.C_ii * (i.i - 1) + 2 * x.C_ei * Y,
        )


def _holds_rates(ts: Any) -> bool:
    """Say whether a series has each region's E, and not a signal made from it such as BOLD."""
    names = _series.variable_names(ts)
    in_kilohertz = ts.tags.get("unit") == "kHz" or len(names) > 1  # mixed units are not tagged
    return _series.channel_dimension(ts) == "region" and "E" in names and in_kilohertz


def _slopes(shifted: Callable[[float, float], Value], centre: Value, k: float) -> _Slopes:
    """Return central differences of ``shifted(dE, dI)``, each differentiation scaled by `k`."""
    h, scale = _STEP, k / _STEP
    pairs = [(shifted(dE, dI), shifted(-dE, -dI)) for dE, dI in ((h, 0.0), (0.0, h), (h, h))]
    e, i = ((up - down) * (scale / 2) for up, down in pairs[:2])
    ee, ii, diagonal = ((up + down - 2 * centre) * scale**2 for up, down in pairs)
    return _Slopes(e, i, ee, (diagonal - ee - ii) / 2, ii)
