"""The Simulators that each release pickles, built from public names alone."""

import numpy as np
from scipy.spatial import ConvexHull
from tvb.datatypes import equations, patterns
from tvb.simulator.monitors import SubSample, TemporalAverage

from tvb_ext_rhythms import connectome, head, monitors, presets, simulate, stimuli

ARGUMENTS = {
    "griffiths_2020": {},
    "cabrera_2023": {"drivers": [0]},
    "goldman_2023": {},
    "merlet_2013": {"drivers": [0]},
    "lefebvre_2015": {"mean_field": True},
}
LABELS = ["l_pericalcarine", "r_pericalcarine", "l_precentral"]
DURATION = 40  # ms


def network(labels=None):
    weights, lengths = [[0, 1, 0.5], [0.25, 0, 0], [1, 0.75, 0]], np.arange(9.0).reshape(3, 3)
    return connectome.from_arrays(np.asfortranarray(weights), lengths, labels=labels)


def new(preset, labels=None, **arguments):
    return getattr(presets, preset)(network(labels), seed=0, **ARGUMENTS[preset], **arguments)


def after_a_run(sim):
    simulate(sim, DURATION)
    return sim


def small_head():
    """Return three spheres of 60 vertices around a spherical cortex with the regions `LABELS`."""
    height, turn = np.linspace(-59 / 60, 59 / 60, 60), np.arange(60) * np.pi * (3 - np.sqrt(5))
    around = np.sqrt(1 - height**2)
    points = np.column_stack([around * np.cos(turn), around * np.sin(turn), height])
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return head.Head.from_surfaces(
        cortex=(55 * points, triangles),
        regions=[LABELS[2 if y > 0 else int(x > 0)] for x, y, _ in points],
        inner_skull=(75 * points, triangles),
        outer_skull=(83 * points, triangles),
        scalp=(92 * points, triangles),
        electrodes={"O1": (-55, -73, 0), "O2": (55, -73, 0), "Cz": (0, 0, 92)},
    )


def every_waveform():
    waveforms = [
        stimuli.Sine(frequency=30),
        stimuli.Constant(onset=10),
        stimuli.BandNoise(low=20, high=200, seed=1),
        stimuli.Pulses(onset=5, width=2, frequency=50, count=10),
        stimuli.ThetaBurst(onset=5),
    ]
    return sum(stimuli.Stimulus(each, [i % 3], 0.1) for i, each in enumerate(waveforms))


def tvbs_stimulus():
    temporal = equations.Sinusoid(parameters={"amp": 0.01, "frequency": 0.03})
    return patterns.StimuliRegion(
        temporal=temporal, connectivity=network(), weight=np.array([1.0, 0, 0.5])
    )


def every_monitor():
    return [
        monitors.AntiAliased(period=2.0),
        monitors.BandPower(period=10.0),
        monitors.Synchrony(period=10.0),
        TemporalAverage(period=4.0),
    ]


def _epochs():
    pulses = stimuli.Pulses(onset=10, width=2, frequency=50, count=10)
    recorded = [monitors.StimulusLocked(window=(-4, 8)), SubSample(period=1.0)]
    return new("griffiths_2020", stimulus=stimuli.Stimulus(pulses, [0], 0.5), monitors=recorded)


def _tes_and_eeg(own_head=None):
    montage = head.Montage({"O1": 1, "O2": -1}, size=None if own_head else (30, 30))
    tacs = head.tes(montage, stimuli.Sine(frequency=30), gain=3, head=own_head)
    eeg = head.ScalpEEG(["O1", "O2", "Cz"], period=2.0, head=own_head)
    return new("merlet_2013", LABELS, stimulus=tacs, monitors=eeg, pulse_height=0)


def _given_field():
    field = dict(zip(LABELS, [0.2, -0.1, 0.05], strict=True))
    stimulus = head.tes_from_field(field, stimuli.Sine(frequency=30))
    return new("merlet_2013", LABELS, stimulus=stimulus)


def _shot_noise():
    change = {"S_change": 0.01, "S_waveform": stimuli.Sine(frequency=20)}
    return presets.lefebvre_2015(N=6, S=0.02, rate=500, seed=0, **change)


BUILDERS = {
    **{preset: lambda preset=preset: new(preset) for preset in ARGUMENTS},
    "our stimuli": lambda: new("griffiths_2020", stimulus=every_waveform()),
    "TVB's stimulus": lambda: new("griffiths_2020", stimulus=tvbs_stimulus()),
    "monitors": lambda: new("griffiths_2020", monitors=every_monitor()),
    "epochs": _epochs,
    "tES and EEG": _tes_and_eeg,
    "tES and EEG on a small head": lambda: _tes_and_eeg(small_head()),
    "a given field": _given_field,
    "shot noise": _shot_noise,
}
# TVB keeps its history outside the object, so these open without it and need configure().
UNCOMPILED = {
    "TVB's loop": lambda: new(
        "griffiths_2020", compiled=False, stimulus=every_waveform(), monitors=every_monitor()
    ),
}


def with_assigned_history(convert):
    sim = after_a_run(new("griffiths_2020"))
    sim.history.buffer = convert(sim.history.buffer)
    return sim


def new_and_run(builders):
    simulators = {f"{name}, new": build() for name, build in builders.items()}
    return simulators | {f"{name}, run": after_a_run(build()) for name, build in builders.items()}


def recorded(sim):
    """Run on, and return the samples of each monitor."""
    results = simulate(sim, DURATION)
    return [each.data for each in (results if isinstance(results, tuple) else [results])]
