"""The Brian2 side of `simulate_spiking`, run as a script in a process of its own.

Importing Brian2 replaces the handlers of logging, exceptions and Ctrl-C, and it draws from
NumPy's global random state. None of that may reach the user's process.

Arguments: the settings as JSON, and the file to write. Progress goes to standard output.
"""

import json
import sys
from typing import Any

import brian2 as b2
import numpy as np
from brian2 import kHz, ms, mV, nS, pA, pF

EQUATIONS = """
dv/dt = (g_L * (E_L - v) + g_L * Delta * exp((v - V_T) / Delta) - w
         + g_e * (E_e - v) + g_i * (E_i - v)) / C_m : volt (unless refractory)
dw/dt = (a * (v - E_L) - w) / tau_w : amp
dg_e/dt = -g_e / tau_e : siemens
dg_i/dt = -g_i / tau_i : siemens
"""
SHARED_UNITS = {
    "g_L": nS, "C_m": pF, "E_e": mV, "E_i": mV, "Q_e": nS, "Q_i": nS, "tau_e": ms, "tau_i": ms
}  # fmt: skip
CELL_UNITS = {"E_L": mV, "a": nS, "b": pA, "tau_w": ms}
# The mean field has no such parameters: they are folded into its fitted threshold.
SPIKE_SHAPE = {
    "e": {"Delta": 2 * mV, "V_spike": -40 * mV},
    "i": {"Delta": 0.5 * mV, "V_spike": -47.5 * mV},
}
V_T, V_RESET, REFRACTORY = -50 * mV, -65 * mV, 5 * ms


def population(kind: str, size: int, settings: dict[str, Any]) -> b2.NeuronGroup:
    constants = {name: settings[name] * unit for name, unit in SHARED_UNITS.items()}
    constants |= {name: settings[f"{name}_{kind}"] * unit for name, unit in CELL_UNITS.items()}
    cells = b2.NeuronGroup(
        size,
        EQUATIONS,
        threshold="v > V_spike",
        reset="v = V_reset; w += b",
        refractory=REFRACTORY,
        method="euler",
        namespace=constants | SPIKE_SHAPE[kind] | {"V_T": V_T, "V_reset": V_RESET},
        name=f"cells_{kind}",
    )
    cells.v = V_RESET
    return cells


def main(settings: dict[str, Any], path: str) -> None:
    b2.prefs.codegen.target = "numpy"  # needs no C compiler, and leaves no cache behind
    b2.defaultclock.dt = settings["dt"] * ms
    b2.seed(settings["seed"])

    excitatory = population("e", settings["n_excitatory"], settings)
    inhibitory = population("i", settings["n_inhibitory"], settings)
    n_sources = round(settings["K_ext"] / settings["p"])
    drive = b2.PoissonGroup(n_sources, settings["drive"] * kHz, name="drive")
    network = b2.Network(excitatory, inhibitory, drive)
    for source, kind in ((excitatory, "e"), (inhibitory, "i"), (drive, "e")):
        for target in (excitatory, inhibitory):
            synapses = b2.Synapses(
                source,
                target,
                on_pre=f"g_{kind}_post += Q",
                namespace={"Q": settings[f"Q_{kind}"] * nS},
                name=f"{source.name}_to_{target.name}",
            )
            synapses.connect(p=settings["p"])
            network.add(synapses)

    spikes_e, spikes_i = b2.SpikeMonitor(excitatory), b2.SpikeMonitor(inhibitory)
    adaptation = []

    def start_bin() -> None:
        adaptation.append(np.mean(excitatory.w[:] / pA))
        print("bin", flush=True)

    network.add(spikes_e, spikes_i, b2.NetworkOperation(start_bin, dt=settings["period"] * ms))
    network.run(settings["duration"] * ms, namespace={})
    np.savez(
        path,
        times=np.r_[spikes_e.t[:] / ms, spikes_i.t[:] / ms],
        cells=np.r_[spikes_e.i[:], spikes_i.i[:] + len(excitatory)],
        adaptation=adaptation,
    )


if __name__ == "__main__":
    main(json.loads(sys.argv[1]), sys.argv[2])
