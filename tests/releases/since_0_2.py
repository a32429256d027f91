"""What releases store since 0.2, built from public names alone."""

import functools

import numpy as np
from releases.simulators import LABELS, network, new

from tvb_ext_rhythms import explore, head, io, presets, simulate
from tvb_ext_rhythms.stimuli import (
    Constant,
    PhaseLocked,
    Pulses,
    Sampled,
    Sine,
    Stimulus,
    Triggered,
)


def _combined_waveforms():
    envelope = Sampled(np.linspace(0, 1, 50), sample_rate=500, onset=4)
    waveform = (1 + envelope) * Sine(frequency=80) - Pulses(onset=45, width=2)
    return new("griffiths_2020", stimulus=Stimulus(waveform, [1], 0.5, polarises=True))


def _schedules():
    return new("griffiths_2020", g=1 - 0.5 * Constant(onset=50), I_o=Constant(onset=10, ramp=60))


def _closed_loops():
    follower = Stimulus(PhaseLocked(LABELS[0], (60, 120), lag=1, latency=2), [1], 0.5)
    clicks = Triggered(Pulses(width=2), LABELS[1], phase=0, band=(60, 120), refractory=5)
    return new("griffiths_2020", LABELS, stimulus=follower + Stimulus(clicks, [2], 0.5))


def _pads_on_fsaverage():
    pads = head.Montage({"Oz": 1, "Cz": -1}, size=(50, 50))
    tacs = head.tes(pads, Sine(frequency=30), polarisation=0.2, head=head.fsaverage())
    eeg = head.ScalpEEG("O1, O2, Cz", period=2.0, sensor_noise=1e-7)
    return presets.resting_alpha(network(LABELS), stimulus=tacs, monitors=eeg, seed=0)


def _coil_and_meg():
    pulses = Pulses(onset=10, width=2, frequency=25, count=5)
    tms = head.tms(head.Coil("C3"), pulses, gain=0.01)
    return new("griffiths_2020", LABELS, stimulus=tms, monitors=head.MEG(period=10.0))


BUILDERS = {
    "combined waveforms": _combined_waveforms,
    "schedules": _schedules,
    "closed loops": _closed_loops,
    "pads on fsaverage": _pads_on_fsaverage,
    "coil and MEG": _coil_and_meg,
}
SAVED_RUNS = {"loops.nc": "closed loops", "meg.nc": "coil and MEG"}
SUBJECTS = {"subject": ["a", "b"]}


def drawn(subject, seed):
    return {"value": np.random.default_rng(seed).random()}


def sweep_of_subjects(store):
    options = {"repeats": 2, "independent": ["subject"], "workers": 1}
    return explore.sweep(drawn, SUBJECTS, store, **options)


def general_fit(store):
    preset = functools.partial(presets.griffiths_2020, network(), I_o=1.5)
    goal = explore.Goal.spectrum([1.0, 4.0, 2.0, 1.0], [20, 30, 40, 50], aperiodic=True)
    bounds = {"g": (0, 0.4), "noise": explore.Regional(0.1, 1, map=[0, 1, 2])}
    budget = {"duration": 500, "discard": 0, "evaluations": 10, "repeats": 2, "workers": 1}
    return explore.fit(preset, bounds, goal, seed=0, method="simulation", store=store, **budget)


def eeg_fit():
    person = presets.resting_alpha(monitors=head.ScalpEEG("O1, O2, Cz, Fz", period=4), seed=0)
    return explore.fit_eeg(io.to_mne(simulate(person, 40_000, discard=2_000)), seed=0)


def sample_of(fit):
    """Return the start of a run of a fitted model."""
    return simulate(fit.simulator(seed=1), 40).data
