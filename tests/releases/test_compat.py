"""What is stored today names nothing that may move."""

import copy
import functools
import importlib
import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
from releases import simulators, store, sweeps

import tvb_ext_rhythms
from tvb_ext_rhythms import _compat, analysis, explore, head, presets, simulate, stimuli
from tvb_ext_rhythms.explore._sweep.fingerprint import Fingerprint

pytestmark = pytest.mark.filterwarnings("ignore:The connectome is not at the scale")

MONTAGE = {"O1": 1, "O2": -1}
BUILDERS = simulators.BUILDERS | simulators.UNCOMPILED
del BUILDERS["tES and EEG"]  # today it solves fsaverage, which is slow and adds no class
OTHERS = {
    "results": store.results,
    "fit": lambda: sweeps.fit_spectrum(None),
    "fsaverage": head.fsaverage,
    "fsaverage with regions": lambda: head.fsaverage().with_regions(["all"] * 20484),
    "its tissues alone": lambda: head.fsaverage()._tissues,
    "tES": lambda: head.tes(MONTAGE, stimuli.Sine()),
    "TMS": lambda: head.tms(head.Coil("C3"), stimuli.Pulses()),
}


def private_paths(value):
    """Return the private modules and classes of ours that a pickle of `value` names."""
    paths = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            paths.add(f"{module}.{name}")
            return super().find_class(module, name)

    Spy(io.BytesIO(pickle.dumps(value))).load()
    return sorted(path for path in paths if path.startswith("tvb_ext_rhythms") and "._" in path)


@pytest.mark.parametrize("name", BUILDERS)
def test_no_pickled_simulator_names_a_private_path(name):
    sim = BUILDERS[name]()
    assert private_paths(sim) == []
    assert private_paths(simulators.after_a_run(sim)) == []


@pytest.mark.parametrize("name", OTHERS)
def test_nor_does_anything_else_that_a_user_may_pickle(name):
    assert private_paths(OTHERS[name]()) == []


class OwnMontage(head.Montage):
    pass


@pytest.mark.parametrize("kind", [head.Montage, OwnMontage])
@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_every_protocol_and_copy_keeps_the_class_and_the_content(kind, protocol):
    montage = kind(MONTAGE, size=(30, 40))
    for twin in (pickle.loads(pickle.dumps(montage, protocol)), copy.deepcopy(montage)):
        assert type(twin) is kind
        assert twin == montage


def test_a_pickle_from_a_later_version_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_compat, "PICKLE_VERSION", _compat.PICKLE_VERSION + 1)
        later = pickle.dumps(head.Montage(MONTAGE))
    with pytest.raises(ValueError, match=r"format version \d+, .* Upgrade tvb-ext-rhythms"):
        pickle.loads(later)
    for name in ("head.Helmet", "private.Helmet"):
        with pytest.raises(ValueError, match=r"holds a Helmet, .* Upgrade tvb-ext-rhythms"):
            tvb_ext_rhythms.unpickle(name, 1)


@pytest.mark.parametrize("key", _compat.PRIVATE)
def test_a_private_name_leads_to_a_class_that_is_stored_under_it(key):
    assert _compat.stored_name(_compat.find(f"private.{key}")) == f"tvb_ext_rhythms.private.{key}"


@pytest.mark.parametrize("path", _compat.PATHS_OF_0_1)
def test_an_old_path_leads_to_what_it_named(path):
    module, name = f"tvb_ext_rhythms.{path}".rsplit(".", 1)
    found = getattr(importlib.import_module(module), name)
    assert _compat.stored_name(found, as_in_0_1=True) == f"{module}.{name}"
    assert found is _compat.find(_compat.PATHS_OF_0_1[path])


def test_what_never_was_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("tvb_ext_rhythms.explore._never")
    assert not hasattr(importlib.import_module("tvb_ext_rhythms.explore._search"), "never")


def test_the_bare_import_is_light_and_is_all_that_a_pickle_needs():
    script = (
        "import pickle, sys, tvb_ext_rhythms\n"
        "assert not {'numpy', 'tvb'} & sys.modules.keys()\n"
        "assert 'unpickle' not in tvb_ext_rhythms.__all__\n"
        "print(pickle.load(sys.stdin.buffer))"
    )
    montage = head.Montage(MONTAGE)
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(montage))
    assert printed.decode().splitlines()[-1] == repr(montage)


def test_a_fingerprint_holds_public_names():
    named = [presets.goldman_2023, simulate, analysis.psd, explore.Fit, head.Head.field]
    _, *names = Fingerprint(functools.partial(print, *named)).parts.values()
    assert names == [
        "tvb_ext_rhythms.presets.goldman_2023",
        "tvb_ext_rhythms.simulate",
        "tvb_ext_rhythms.analysis.psd",
        "tvb_ext_rhythms.explore.Fit",
        "tvb_ext_rhythms.head.Head.field",
    ]


def parts(value):
    return Fingerprint(functools.partial(print, value)).parts


def test_the_head_of_an_eeg_counts_and_its_caches_do_not():
    own = simulators.small_head()
    before = parts(head.ScalpEEG("O1", head=own))
    own.lead_field()
    assert parts(head.ScalpEEG("O1", head=own)) == before
    assert parts(head.ScalpEEG("O1")) != before
    assert parts(head.ScalpEEG("O1", head=own.with_regions(["all"] * 60))) != before


@pytest.mark.parametrize(
    "edit",
    [
        simulators.after_a_run,
        lambda sim: sim.current_state.fill(0.25),
        lambda sim: sim.history.buffer.fill(0.25),
        lambda sim: setattr(sim.model, "I_o", 1),
        lambda sim: setattr(sim.coupling, "a", np.array([0.125])),
        lambda sim: setattr(sim.integrator.noise, "noise_seed", 1),
    ],
)
def test_whatever_decides_a_simulators_next_run_counts(edit):
    sim = simulators.new("griffiths_2020")
    before = parts(sim)
    edit(sim)
    assert parts(sim) != before
