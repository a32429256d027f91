"""The Jansen-Rit column as Cabrera-Álvarez and colleagues (2023) drove it from the thalamus."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from tvb_ext_rhythms._tvb.review import late_peaks, may_be_silent, warn_if_silent
from tvb_ext_rhythms.models.base import RhythmModel
from tvb_ext_rhythms.models.inputs import Inputs, Value
from tvb_ext_rhythms.models.traits import Parameter, Variable


class ThalamicJansenRit(RhythmModel):
    """Jansen-Rit column at rest, which a few noisy driver regions set in motion.

    With ``S(v) = 2 vmax / (1 + exp(r (v0 - v)))``::

        y0' = y3,   y3' = A a S(y1 - y2)                - 2 a y3 - a^2 y0
        y1' = y4,   y4' = A a (p + c + P + C2 S(C1 y0)) - 2 a y4 - a^2 y1
        y2' = y5,   y5' = B b C4 S(C3 y0)               - 2 b y5 - b^2 y2

    A region sends S(y1 - y2), through this same sigmoid, so the coupling is a plain Linear one.
    The network input c and the stimulus P add to the mean input p, in pulses per ms. The paper
    analyses y0; the customary EEG proxy can be recorded as "y1 - y2".

    A field's polarisation shifts y1, and so the pyramidal cells' potential, past the synapse.

    Cabrera-Álvarez J, Doorn N, Maestú F, Susi G (2023), doi:10.1371/journal.pcbi.1011007.
    """

    # The start is a lone column's rest at the default parameters. From zeros, the overshoot would
    # set hubs oscillating at a coupling well below the network's threshold.
    variables = {
        "y0": Variable(range=(0, 0.2), start=0.010056756, unit="mV"),
        "y1": Variable(range=(0, 40), start=4.1387078, unit="mV"),
        "y2": Variable(range=(0, 40), start=2.9932572, unit="mV"),
        "y3": Variable(range=(-0.005, 0.005), unit="mV/ms"),
        "y4": Variable(range=(-0.5, 0.5), unit="mV/ms"),
        "y5": Variable(range=(-0.5, 0.5), unit="mV/ms"),
    }
    coupled_variables = ("y1", "y2")
    stimulated_variable = "y4"
    stimulus_unit = "1/ms"
    derived_units = {"y1 - y2": "mV"}
    _tracts_excite = True
    _margins = {"y1": 50, "y4": 300}  # the paper raises its drivers' noise to 100 per ms

    A = Parameter(3.25, "Gain of excitatory synapses", "mV")
    B = Parameter(22.0, "Gain of inhibitory synapses", "mV")
    a = Parameter(0.1, "Rate of excitatory synapses", "1/ms", above=0, domain=(0.02, 0.2))
    b = Parameter(0.05, "Rate of inhibitory synapses", "1/ms", above=0, domain=(0.01, 0.1))
    C1 = Parameter(135.0, "Synapses from pyramidal cells to excitatory interneurons")
    C2 = Parameter(108.0, "Synapses from excitatory interneurons to pyramidal cells")
    C3 = Parameter(33.75, "Synapses from pyramidal cells to inhibitory interneurons")
    C4 = Parameter(33.75, "Synapses from inhibitory interneurons to pyramidal cells")
    vmax = Parameter(0.0025, "Half of the highest firing rate", "1/ms")
    r = Parameter(0.56, "Steepness of the sigmoid", "1/mV")
    v0 = Parameter(6.0, "Potential at half of the highest firing rate", "mV")
    p = Parameter(0.09, "Mean input", "1/ms", domain=(0, 0.35))

    def equations(self, x: Any, inputs: Inputs) -> tuple[Value, ...]:
        y0, y1, y2, y3, y4, y5 = x
        A, B, a, b, S = self.A, self.B, self.a, self.b, self._rate
        afferent = self.p + inputs.network + inputs.stimulus
        synaptic = y1 - inputs.polarisation
        return (
            y3,
            y4 + inputs.polarisation_slope,
            y5,
            A * a * S(y1 - y2) - 2 * a * y3 - a**2 * y0,
            A * a * (afferent + self.C2 * S(self.C1 * y0)) - 2 * a * y4 - a**2 * synaptic,
            B * b * self.C4 * S(self.C3 * y0) - 2 * b * y5 - b**2 * y2,
        )

    def output(self, x: Any) -> Value:
        return self._rate(x.y1 - x.y2)

    def derived(self, x: Any) -> dict[str, Value]:
        return {"y1 - y2": x.y1 - x.y2}

    def review(self, sim: Any, results: Sequence[Any]) -> None:
        if not may_be_silent(sim):
            return
        if (peaks := late_peaks(sim, results, "y0")) is not None:
            rates = peaks[:, None] * self.a / self.A
        elif (peaks := late_peaks(sim, results, "y1 - y2")) is not None:
            rates = self._rate(peaks[:, None])
        else:
            return
        quiet = rates < 0.01 * 2 * self.vmax
        warn_if_silent(sim, quiet, "firing stays below 1% of its highest rate", "Raise p.")

    def _longest_step(self, euler: bool) -> Value:
        return (0.1 if euler else 0.5) / np.maximum(self.a, self.b)

    def _rate(self, v: Value) -> Value:
        return 2 * self.vmax * expit(self.r * (v - self.v0))
