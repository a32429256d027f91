"""The corticothalamic Wilson-Cowan model of Griffiths, McIntosh and Lefebvre (2020)."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.special import expit

from tvb_ext_rhythms._tvb.review import late_peaks, may_be_silent, warn_if_silent
from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms.models.base import RhythmModel
from tvb_ext_rhythms.models.inputs import Inputs, Value
from tvb_ext_rhythms.models.traits import Parameter, Variable

# Our convention, as u_e has no unit: the default sigmoid is then as steep as Jansen and Rit's.
_PER_MILLIVOLT = 0.56 / 20


class CTWC(RhythmModel):
    """Corticothalamic Wilson-Cowan model: alpha at rest, gamma under thalamic drive.

    Each region has excitatory and inhibitory cortex (u_e, u_i), a thalamic relay nucleus (u_s)
    and the reticular nucleus (u_r). With ``F(u) = 1 / (1 + exp(-beta (u - sigma)))``::

        u_e' = a_e [-u_e + w_ee F(u_e) + w_ie F(u_i) + w_se F(u_s(t - tau_ct)) + i_e + Q + P]
        u_i' = a_i [-u_i + w_ei F(u_e) + w_ii F(u_i) + w_si F(u_s(t - tau_ct)) + i_i]
        u_s' = a_s [-u_s + w_es F(u_e(t - tau_ct)) + w_rs F(u_r(t - tau_tt)) + i_s + I_o]
        u_r' = a_r [-u_r + w_er F(u_e(t - tau_ct)) + w_sr F(u_s(t - tau_tt)) + i_r]

    A region sends F(u_e), and Q is the network input. The stimulus P is in the units of u_e, the
    MEG proxy. The rates follow the authors' code, in which the paper's a_p are per 10 ms.

    A field's polarisation adds to P at 0.028 per mV, which is our convention and not the paper's.

    Griffiths JD, McIntosh AR, Lefebvre J (2020), doi:10.3389/fncom.2020.575143.
    """

    variables = {
        "u_e": Variable(range=(-2, 2)),
        "u_i": Variable(range=(-2, 2)),
        "u_s": Variable(range=(-2, 3)),
        "u_r": Variable(range=(-2, 3)),
    }
    coupled_variables = ("u_e", "u_s", "u_r")
    _tracts_excite = True

    a_e = Parameter(0.03, "Rate of the excitatory population", "1/ms", above=0, domain=(0.01, 0.1))
    a_i = Parameter(0.05, "Rate of the inhibitory population", "1/ms", above=0, domain=(0.01, 0.1))
    a_s = Parameter(0.02, "Rate of the relay nucleus", "1/ms", above=0, domain=(0.01, 0.1))
    a_r = Parameter(0.02, "Rate of the reticular nucleus", "1/ms", above=0, domain=(0.01, 0.1))
    w_ee = Parameter(0.5, "Gain from excitatory to excitatory", domain=(0, 2))
    w_ei = Parameter(1.0, "Gain from excitatory to inhibitory")
    w_ie = Parameter(-2.0, "Gain from inhibitory to excitatory")
    w_ii = Parameter(-0.5, "Gain from inhibitory to inhibitory")
    w_es = Parameter(0.6, "Gain from excitatory to relay")
    w_er = Parameter(0.6, "Gain from excitatory to reticular")
    w_se = Parameter(1.65, "Gain from relay to excitatory")
    w_si = Parameter(0.2, "Gain from relay to inhibitory")
    w_sr = Parameter(2.0, "Gain from relay to reticular")
    w_rs = Parameter(-2.0, "Gain from reticular to relay")
    i_e = Parameter(-0.35, "Bias of the excitatory population")
    i_i = Parameter(-0.3, "Bias of the inhibitory population")
    i_s = Parameter(0.5, "Bias of the relay nucleus")
    i_r = Parameter(-0.8, "Bias of the reticular nucleus")
    I_o = Parameter(0.0, "Tonic drive of the relay nucleus: 0 is idle, 1.5 active", domain=(0, 2))
    beta = Parameter(20.0, "Steepness of the rate function")
    sigma = Parameter(0.0, "Threshold of the rate function")
    tau_ct = Parameter(20.0, "Delay between cortex and thalamus", "ms", at_least=0)
    tau_tt = Parameter(5.0, "Delay between the thalamic nuclei", "ms", at_least=0)

    parameter_sets: dict[str, dict[str, float]] = {
        "paper_table": {},
        "alpha_10hz": {"a_s": 0.025, "a_r": 0.025},
        "gamma_cycle": {
            **{"a_e": 0.09, "a_i": 0.09, "a_s": 0.025, "a_r": 0.025},
            **{"w_ee": 1.4, "w_ei": 1.4, "w_ie": -3.0},
        },
    }

    @classmethod
    def from_parameter_set(cls, name: str, **parameters: Any) -> Self:
        """Return the model with a named set of parameters, changed by any that are given.

        Parameters
        ----------
        name : 'paper_table' | 'alpha_10hz' | 'gamma_cycle'
            The paper's Table 1, which idles near 8 Hz; the same with a faster thalamus, which
            idles near 10 Hz; or the set of the authors' phase-plane notebook, whose active state
            is a limit cycle and not a noise-driven resonance.
        """
        check_option("parameter set", name, cls.parameter_sets)
        return cls(**{**cls.parameter_sets[name], **parameters})

    def equations(self, x: Any, inputs: Inputs) -> tuple[Value, ...]:
        p, F, past = self, self._rate, inputs.delayed
        cortex = F(past("u_e", p.tau_ct))
        relay = F(past("u_s", p.tau_ct))
        F_e, F_i = F(x.u_e), F(x.u_i)
        Q, P = inputs.network, inputs.stimulus + _PER_MILLIVOLT * inputs.polarisation
        return (
            p.a_e * (-x.u_e + p.w_ee * F_e + p.w_ie * F_i + p.w_se * relay + p.i_e + Q + P),
            p.a_i * (-x.u_i + p.w_ei * F_e + p.w_ii * F_i + p.w_si * relay + p.i_i),
            p.a_s * (-x.u_s + p.w_es * cortex + p.w_rs * F(past("u_r", p.tau_tt)) + p.i_s + p.I_o),
            p.a_r * (-x.u_r + p.w_er * cortex + p.w_sr * F(past("u_s", p.tau_tt)) + p.i_r),
        )

    def output(self, x: Any) -> Value:
        return self._rate(x.u_e)

    def review(self, sim: Any, results: Sequence[Any]) -> None:
        if may_be_silent(sim) and (peaks := late_peaks(sim, results, "u_e")) is not None:
            quiet = self._rate(peaks[:, None]) < 0.01
            warn_if_silent(
                sim, quiet, "firing stays below 1% of its highest rate", "Raise i_e or I_o."
            )

    def _longest_step(self, euler: bool) -> Value:
        # The fastest mode is the cortex's own loop, where the rate function is steepest.
        p, slope = self, np.abs(self.beta) / 4
        loop = slope * np.sqrt(p.a_e * p.a_i * np.abs(p.w_ei * p.w_ie))
        rate = max(np.max(each) for each in (loop, p.a_e, p.a_i, p.a_s, p.a_r))
        # The authors' step of 1 ms is coarse for 'gamma_cycle', but part of what they published.
        return max((0.55 if euler else 1.1) / rate, min(1.0, 1 / rate))

    def _rate(self, u: Value) -> Value:
        return expit(self.beta * (u - self.sigma))
