"""FastSimulator against TVB's Simulator on each of TVB's own models. Names choose some of them."""

import statistics
import sys
import time
import warnings

import numpy as np
from measure import median_times, verdict
from tvb.simulator import coupling, integrators, models, monitors, noise
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, datasets

DT, THEIR_STEPS, OUR_STEPS = 0.1, 200, 20_000
TARGETS, LEAST = {"no noise": 80, "stock noise": 40}, 20
# These are too stiff for steps of 0.1 ms.
SHORT_STEP = ("Montbrio", "Coombes", "Gast", "Dumont", "KIonEx", "ReducedSet", "Epileptor")


def simulator(engine, kind, noisy):
    model = kind()
    dt = DT / 10 if kind.__name__.startswith(SHORT_STEP) else DT
    if noisy:
        additive = noise.Additive(nsig=np.array([1e-12]))
        integrator = integrators.HeunStochastic(dt=dt, noise=additive)
    else:
        integrator = integrators.HeunDeterministic(dt=dt)
    sim = engine(
        model=model,
        connectivity=datasets.connectome("tvb76"),
        coupling=coupling.Linear(a=np.array([1e-4])),
        integrator=integrator,
        monitors=[monitors.TemporalAverage(period=1.0)],
    ).configure()
    middle = np.array([np.mean(model.state_variable_range[v]) for v in model.state_variables])
    sim.current_state[:] = middle[:, None, None] + 0.01
    sim.history.buffer[:] = sim.current_state[model.cvar]
    return sim


def compared(kind, noisy):
    """Return each engine's CPU time per step (µs), and that of our first call (s)."""
    theirs, ours = (simulator(engine, kind, noisy) for engine in (Simulator, FastSimulator))
    start = time.process_time()
    actual = ours.run(n_steps=THEIR_STEPS)[0][1]
    first = time.process_time() - start
    expected = theirs.run(n_steps=THEIR_STEPS)[0][1]
    np.testing.assert_allclose(actual, expected, atol=1e-5 * abs(expected).max(), equal_nan=False)
    slow, fast = median_times(
        lambda: theirs.run(n_steps=THEIR_STEPS), lambda: ours.run(n_steps=OUR_STEPS), repeats=3
    )
    if not np.isfinite(ours.current_state).all():
        raise FloatingPointError(f"{kind.__name__} diverged.")
    return 1e6 * slow / THEIR_STEPS, 1e6 * fast / OUR_STEPS, first


def main(names):
    warnings.filterwarnings("error", "FastSimulator uses")
    ratios, met = {case: [] for case in TARGETS}, []
    print(
        f"{'µs per step':30}{'TVB':>8}{'ours':>7}{'ratio':>6} |{'noisy':>7}{'ours':>7}{'ratio':>6}"
    )
    for kind in models.ModelsEnum.get_base_model_subclasses():
        if names and kind.__name__ not in names:
            continue
        line = f"{kind.__name__:30}"
        for case in TARGETS:
            slow, fast, first = compared(kind, noisy=case == "stock noise")
            ratios[case].append(slow / fast)
            line += f"{slow:8.0f}{fast:7.2f}{slow / fast:6.0f} |"
        lowest = min(each[-1] for each in ratios.values())
        met.append(verdict(f"{line} first call {first:.2f} s", lowest >= LEAST))
    for case, target in TARGETS.items():
        mean = statistics.geometric_mean(ratios[case])
        met.append(verdict(f"Geometric mean, {case}: {mean:.0f} (target {target})", mean >= target))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
