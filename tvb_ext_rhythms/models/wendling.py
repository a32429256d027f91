"""The cortical population under a weak electric field of Merlet and colleagues (2013)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit, exprel

from tvb_ext_rhythms._tvb.review import late_peaks, may_be_silent, warn_if_silent
from tvb_ext_rhythms.models.base import RhythmModel
from tvb_ext_rhythms.models.inputs import Inputs, Value
from tvb_ext_rhythms.models.traits import Parameter, Variable
from tvb_ext_rhythms.stimuli.schedule import schedule_of


class WendlingTCS(RhythmModel):
    """Wendling-type population that resonates at 10 Hz, with a field as a membrane offset.

    It has pyramidal cells P, fast interneurons F and slow interneurons S; X is the input to P from
    outside. Each has a synapse ``y' = z, z' = k u - (w1 + w2) z - w1 w2 y``, with::

        v_P = C_PP y_P - C_FP y_F - C_SP y_S + y_X
        v_F = C_PF y_P - C_FF y_F - C_SF y_S
        v_S = C_PS y_P - C_SS y_S + m_S k_P / (a1 a2)
        u_j = e0 / (1 + exp(r (v0_j - v_j - gain_j v_tcs)))     for j in P, F, S
        u_X = m_P + c + pulse(t)

    The stimulus is v_tcs (mV). A region sends the rate of v_P, c is the network input (1/ms), and
    v_P, which is recorded, is the source of the EEG. Neither includes v_tcs itself.
    A field's polarisation adds to v_P where v_tcs does, in u_P alone.

    The paper gives its parameters but no equations, so this is a reconstruction. The inputs m_P
    and m_S and the shape of the pulse are our choices.

    Merlet I, Birot G, Salvador R, et al. (2013), doi:10.1371/journal.pone.0057330.
    """

    variables = {
        "y_P": Variable(range=(0, 0.2), unit="mV"),
        "y_F": Variable(range=(0, 0.2), unit="mV"),
        "y_S": Variable(range=(0, 0.5), unit="mV"),
        "y_X": Variable(range=(-2, 4), unit="mV"),
        "z_P": Variable(range=(-0.005, 0.005), unit="mV/ms"),
        "z_F": Variable(range=(-0.005, 0.005), unit="mV/ms"),
        "z_S": Variable(range=(-0.005, 0.005), unit="mV/ms"),
        "z_X": Variable(range=(-0.1, 0.1), unit="mV/ms"),
    }
    coupled_variables = ("y_P", "y_F", "y_S", "y_X")
    recorded_variables = ("v_P",)
    stimulated_variable = "z_X"
    stimulus_unit = "mV"
    _pulse_is_scheduled = False
    derived_units = {"v_P": "mV", "v_F": "mV", "v_S": "mV"}
    _tracts_excite = True

    A = Parameter(5.5, "Gain of excitatory synapses", "mV")
    B = Parameter(8.0, "Gain of slow inhibitory synapses", "mV")
    G = Parameter(10.0, "Gain of fast inhibitory synapses", "mV")
    a1 = Parameter(0.04, "Decay rate of excitatory synapses", "1/ms", above=0, domain=(0.01, 0.1))
    a2 = Parameter(0.08, "Rise rate of excitatory synapses", "1/ms", above=0, domain=(0.02, 0.2))
    b1 = Parameter(0.02, "Decay rate of slow inhibition", "1/ms", above=0, domain=(0.005, 0.05))
    b2 = Parameter(0.06, "Rise rate of slow inhibition", "1/ms", above=0, domain=(0.02, 0.2))
    g1 = Parameter(0.15, "Decay rate of fast inhibition", "1/ms", above=0, domain=(0.05, 0.5))
    g2 = Parameter(0.2, "Rise rate of fast inhibition", "1/ms", above=0, domain=(0.05, 0.5))
    C_PP = Parameter(55.0, "Synapses among pyramidal cells")
    C_PF = Parameter(80.0, "Synapses from pyramidal cells to fast interneurons")
    C_PS = Parameter(90.0, "Synapses from pyramidal cells to slow interneurons")
    C_FP = Parameter(20.0, "Synapses from fast interneurons to pyramidal cells")
    C_FF = Parameter(15.0, "Synapses among fast interneurons")
    C_SP = Parameter(25.0, "Synapses from slow interneurons to pyramidal cells")
    C_SF = Parameter(20.0, "Synapses from slow to fast interneurons")
    C_SS = Parameter(40.0, "Synapses among slow interneurons")
    e0 = Parameter(0.01, "Highest firing rate", "1/ms")
    r = Parameter(0.7, "Steepness of the sigmoids", "1/mV")
    v0_P = Parameter(1.0, "Threshold of pyramidal cells", "mV")
    v0_F = Parameter(4.0, "Threshold of fast interneurons", "mV")
    v0_S = Parameter(4.0, "Threshold of slow interneurons", "mV")
    m_P = Parameter(0.0, "Mean input to pyramidal cells", "1/ms", domain=(-0.02, 0.02))
    m_S = Parameter(0.04, "Mean input to slow interneurons", "1/ms")
    gain_P = Parameter(1.0, "Share of the stimulus that pyramidal cells feel")
    gain_F = Parameter(0.0, "Share of the stimulus that fast interneurons feel")
    gain_S = Parameter(0.0, "Share of the stimulus that slow interneurons feel")
    pulse_height = Parameter(0.0, "Height of the trapezoid input", "1/ms", domain=(0, 0.02))
    pulse_ramp = Parameter(500.0, "Its rise, and its fall", "ms", above=0, domain=(10, 1000))
    pulse_flat = Parameter(750.0, "Its plateau", "ms", at_least=0)
    pulse_period = Parameter(2500.0, "Its period", "ms", above=0, domain=(500, 5000))

    def equations(self, x: Any, inputs: Inputs) -> tuple[Value, ...]:
        p, v, v_tcs = self, self.derived(x), inputs.stimulus
        u_P = self._rate(v["v_P"] + p.gain_P * v_tcs + inputs.polarisation, p.v0_P)
        u_F = self._rate(v["v_F"] + p.gain_F * v_tcs, p.v0_F)
        u_S = self._rate(v["v_S"] + p.gain_S * v_tcs, p.v0_S)
        u_X = p.m_P + inputs.network + self._pulse(inputs.time)
        return (
            x.z_P,
            x.z_F,
            x.z_S,
            x.z_X,
            _synapse(u_P, x.y_P, x.z_P, p.A, p.a1, p.a2),
            _synapse(u_F, x.y_F, x.z_F, p.G, p.g1, p.g2),
            _synapse(u_S, x.y_S, x.z_S, p.B, p.b1, p.b2),
            _synapse(u_X, x.y_X, x.z_X, p.A, p.a1, p.a2),
        )

    def output(self, x: Any) -> Value:
        return self._rate(self.derived(x)["v_P"], self.v0_P)

    def derived(self, x: Any) -> dict[str, Value]:
        p = self
        return {
            "v_P": p.C_PP * x.y_P - p.C_FP * x.y_F - p.C_SP * x.y_S + x.y_X,
            "v_F": p.C_PF * x.y_P - p.C_FF * x.y_F - p.C_SF * x.y_S,
            "v_S": p.C_PS * x.y_P - p.C_SS * x.y_S + p.m_S * p.k_P / (p.a1 * p.a2),
        }

    @property
    def k_P(self) -> Value:
        """The factor (mV/ms) by which a rate enters an excitatory synapse."""
        return _scale(self.A, self.a1, self.a2)

    def configure(self) -> None:
        """Check the model and derive what TVB needs from it."""
        super().configure()
        if np.any(2 * self.pulse_ramp + self.pulse_flat > self.pulse_period):
            raise ValueError(
                "The trapezoid does not fit its period. Lengthen pulse_period to at least "
                "2 pulse_ramp + pulse_flat, or shorten those."
            )

    def review(self, sim: Any, results: Sequence[Any]) -> None:
        if may_be_silent(sim) and (peaks := late_peaks(sim, results, "v_P")) is not None:
            quiet = self._rate(peaks[:, None], self.v0_P) < 0.01 * self.e0
            warn_if_silent(sim, quiet, "firing stays below 1% of its highest rate", "Raise m_P.")

    def _longest_step(self, euler: bool) -> Value:
        rates = (self.a1, self.a2, self.b1, self.b2, self.g1, self.g2)
        return (0.2 if euler else 0.8) / max(np.max(rate) for rate in rates)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        # Most runs have no pulse, and leave it out. One that is 0 only at first must stay in.
        if name == "pulse_height" and schedule_of(self.pulse_height):
            self._pulse_is_scheduled = True

    def _rate(self, v: Value, v0: Value) -> Value:
        return self.e0 * expit(self.r * (v - v0))

    def _pulse(self, time: Value) -> Value:
        if not (self._pulse_is_scheduled or np.any(self.pulse_height)):
            return 0.0
        elapsed = time % self.pulse_period
        remaining = 2 * self.pulse_ramp + self.pulse_flat - elapsed
        level = np.minimum(elapsed, remaining) / self.pulse_ramp
        return self.pulse_height * np.clip(level, 0, 1)


def _scale(gain: Value, w1: Value, w2: Value) -> Value:
    """Return k, for which the response to one pulse peaks at gain / e, also where w1 = w2."""
    return gain * w2 * np.exp(1 / exprel(np.log(w2 / w1)) - 1)


def _synapse(u: Value, y: Value, z: Value, gain: Value, w1: Value, w2: Value) -> Value:
    return _scale(gain, w1, w2) * u - (w1 + w2) * z - w1 * w2 * y
