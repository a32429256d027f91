"""Time the ways to act on a run while it goes: iterating, closed loops and schedules."""

import sys
from functools import partial

from measure import median_times, verdict
from threadpoolctl import threadpool_limits

from tvb_ext_rhythms import head, presets, simulate
from tvb_ext_rhythms.stimuli import PhaseLocked, Pulses, Sine, Triggered

MONTAGE = {"Oz": 1.0, "Cz": -1.0}


def iterate(sim, n_samples, changing):
    for count, _ in enumerate(sim(n_steps=n_samples)):
        if changing:
            sim.model.I_o = 1e-6 * count


def against_tvbs_loop(changing, target):
    n_ours, n_theirs = 4000, 300
    ours, theirs = median_times(
        partial(iterate, presets.griffiths_2020(seed=0), n_ours, changing),
        partial(iterate, presets.griffiths_2020(seed=0, compiled=False), n_theirs, changing),
        repeats=9,
    )
    ours, theirs = 1e6 * ours / n_ours, 1e6 * theirs / n_theirs
    what = "with a parameter changed at every sample" if changing else "griffiths_2020 at 1 kHz"
    line = f"Iterating {what:<44}TVB {theirs:.0f} µs   ours {ours:.0f} µs   {theirs / ours:.1f}x"
    return verdict(f"{line} (target {target})", theirs / ours >= target)


def against_the_open_loop(what, make, usual, other):
    before, after = median_times(
        *(partial(simulate, make(given), 20_000, progress=False) for given in (usual, other)),
        repeats=9,
    )
    return verdict(f"{what:<54}{after / before:.2f} of the cost (target 2)", after / before < 2)


def under_tes(waveform):
    stimulus = head.tes(MONTAGE, waveform, polarisation=0.2)
    return presets.merlet_2013(seed=0, stimulus=stimulus, monitors=head.ScalpEEG())


def main():
    triggered = Triggered(Pulses(width=20), "O1", phase=0, band="alpha", latency=20)
    results = [
        against_tvbs_loop(changing=False, target=10),
        against_tvbs_loop(changing=True, target=5),
        against_the_open_loop(
            "PhaseLocked on scalp EEG", under_tes, Sine(), PhaseLocked("O1", "alpha", latency=20)
        ),
        against_the_open_loop("Triggered on scalp EEG", under_tes, Sine(), triggered),
        against_the_open_loop(
            "griffiths_2020 with I_o on a schedule",
            lambda drive: presets.griffiths_2020(I_o=drive, seed=0),
            0.75,
            0.75 + 0.75 * Sine(frequency=0.1),
        ),
    ]
    return int(not all(results))


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
