"""The functions that each release sweeps and fits, written as a user would.

A store knows its function by its code, so add new ones and never edit these.
"""

import functools
import pickle

import numpy as np
from releases.simulators import LABELS, every_monitor, every_waveform, network, new, small_head
from tvb.simulator.coupling import Linear
from tvb.simulator.integrators import HeunDeterministic
from tvb.simulator.monitors import SubSample

import tvb_ext_rhythms as rhythms
from tvb_ext_rhythms import FastSimulator, analysis, explore, head, models, presets, simulate
from tvb_ext_rhythms.analysis import pearson_fc
from tvb_ext_rhythms.explore import linearize
from tvb_ext_rhythms.presets import griffiths_2020
from tvb_ext_rhythms.reproduce._goldman_2023 import protocols as goldman
from tvb_ext_rhythms.reproduce._lefebvre_2015 import protocols as lefebvre
from tvb_ext_rhythms.reproduce._merlet_2013 import protocols as merlet
from tvb_ext_rhythms.stimuli import Sine

STORED_GRID = {"x": [0.5, 1.0]}


def square(x):
    return {"square": x**2}


def imported_directly(x):
    sim = griffiths_2020(network(), I_o=x, seed=0)
    return {"y": pearson_fc(simulate(sim, 40)), "stable": linearize(sim).stable}


def through_modules(x):
    sim = presets.griffiths_2020(network(), I_o=x, seed=0)
    return {"y": analysis.pearson_fc(rhythms.simulate(sim, 40))}


def _first_signal(sim):
    results = simulate(sim, 40)
    return {"y": (results[0] if isinstance(results, tuple) else results).data[-1].ravel()}


def _with_settings(x, preset, connectivity, **settings):
    return _first_signal(preset(connectivity, g=x, seed=0, **settings))


def as_partial(**settings):
    return functools.partial(
        _with_settings, preset=griffiths_2020, connectivity=network(LABELS), **settings
    )


def as_closure(**settings):
    connectivity = network(LABELS)
    return lambda x: _first_signal(griffiths_2020(connectivity, g=x, seed=0, **settings))


def over_a_montage():
    montage = head.Montage({"O1": 1, "O2": -1}, size=(30, 30))

    def stimulated(x):
        tacs = head.tes(montage, Sine(frequency=30), gain=x)
        return _first_signal(griffiths_2020(network(LABELS), stimulus=tacs, seed=0))

    return stimulated


class Leaky(models.RhythmModel):
    tau = models.Parameter(10.0, "Time constant (ms)")
    variables = {"u": models.Variable(start=0.5, range=(-1, 1))}

    def equations(self, x, inputs):
        return ((inputs.network - x.u) / self.tau,)

    def output(self, x):
        return np.tanh(x.u)


def _assembled(model, x):
    return FastSimulator(
        model=model,
        connectivity=network(),
        coupling=Linear(a=np.array([x])),
        integrator=HeunDeterministic(dt=0.5),
        monitors=[SubSample(period=1.0)],
    )


def own_model(x):
    return _first_signal(_assembled(Leaky(tau=5), x))


def over_a_model(model):
    return lambda x: _first_signal(_assembled(pickle.loads(pickle.dumps(model)), x))


def over_a_simulator(sim):
    def changed(x):
        twin = pickle.loads(pickle.dumps(sim))
        twin.coupling.a = np.array([x])
        return _first_signal(twin)

    return changed


def _tacs():
    return head.tes({"O1": 1, "O2": -1}, Sine(frequency=30), gain=0.5)


# Each makes its function afresh.
SWEEPS = {
    "imported_directly": lambda: imported_directly,
    "through_modules": lambda: through_modules,
    "closure_over_stimulus": lambda: as_closure(stimulus=every_waveform()),
    "partial_over_stimulus": lambda: as_partial(stimulus=every_waveform()),
    "closure_over_tes": lambda: as_closure(stimulus=_tacs()),
    "partial_over_tes": lambda: as_partial(stimulus=_tacs()),
    "closure_over_montage": over_a_montage,
    "closure_over_monitors": lambda: as_closure(monitors=every_monitor()),
    "partial_over_eeg": lambda: as_partial(monitors=head.ScalpEEG("O1, O2")),
    "partial_over_eeg_with_head": lambda: as_partial(monitors=head.ScalpEEG(head=small_head())),
    "closure_over_model": lambda: over_a_model(models.CTWC(I_o=0.5)),
    "closure_over_own_model": lambda: over_a_model(Leaky(tau=5)),
    "own_model": lambda: own_model,
    "closure_over_simulator": lambda: over_a_simulator(
        new("griffiths_2020", stimulus=every_waveform(), monitors=every_monitor())
    ),
}

# What `reproduce.run` keeps in its store, each with one point. An edit to these protocols, or to
# a helper in their file, makes users' stores refuse to resume.
PROTOCOLS = {
    "goldman_2023": (functools.partial(goldman.grid_point, goldman.TVB68), {"S": [0.25]}),
    "lefebvre_2015": (lefebvre.rhythm, {"mu": [0.5], "seed": [0]}),
    "merlet_2013": (merlet._trial, {"condition": [(0, 10)], "seed": [0]}),
}

_BUDGET = {"seed": 0, "duration": 500, "discard": 0, "evaluations": 10, "repeats": 2, "workers": 1}


def fit_spectrum(store):
    preset, power = functools.partial(griffiths_2020, network()), [1.0, 4.0, 2.0, 1.0, 0.5]
    return explore.fit_spectrum(
        [4, 8, 12, 16, 20], power, preset, {"I_o": (0, 1)}, store=store, **_BUDGET
    )


def fit_fc(store):
    preset = functools.partial(griffiths_2020, network())
    target = [[1, 0.5, 0.25], [0.5, 1, 0], [0.25, 0, 1]]
    return explore.fit_fc(target, preset, {"g": (0, 2)}, measure="pearson", store=store, **_BUDGET)


FITS = {"fit_spectrum": fit_spectrum, "fit_fc": fit_fc}
