"""Pads, coil and sensors from their stored forms to a run, in one process, against scripts."""

import json
import re
import uuid
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms import connectome, head, models, monitors, presets, simulate, stimuli
from tvb_ext_rhythms.head import _helmet
from tvb_ext_rhythms.head._named_atlases import NAMES

pytestmark = pytest.mark.gui

SEED = 42  # what TVB's noise form offers
PADS, TACS = {"PO9": 1, "PO10": -1}, stimuli.Sine(frequency=10)


@pytest.fixture(scope="module")
def tvb(project):
    """Return the names that can be imported only once the project exists."""
    from tvb.adapters.creators import stimulus_creator
    from tvb.adapters.simulator.simulator_adapter import SimulatorAdapter
    from tvb.core.neocom import h5
    from tvb.interfaces.web.controllers import decorators  # noqa: F401 (reads numbers strictly)

    from tvb_ext_rhythms.gui import creators, view_models
    from tvb_ext_rhythms.gui._web.mistakes import Mistake
    from tvb_ext_rhythms.gui._web.setup import Choice

    names = [stimulus_creator, SimulatorAdapter, h5, creators, view_models, Mistake, Choice]
    return SimpleNamespace(**{name.__name__.rpartition(".")[2]: name for name in names})


@pytest.fixture(scope="module")
def make(project, tvb):
    """Return a function that stores a stimulus of the tES or the TMS form."""

    def make(kind, network, **typed):
        adapter = {"tes": tvb.creators.TESMontage, "tms": tvb.creators.TMSCoil}[kind]
        return project.operate(adapter, adapter.settings(connectivity=network.gid, **typed))[0]

    return make


@pytest.fixture(scope="module")
def dk(project):
    return project.network(models.CTWC)


def add_network(project, tvb, labels, centres):
    class Upload(tvb.creators.PaperNetwork):
        def compute(self, settings):
            weights = np.random.default_rng(0).random((len(labels), len(labels)))
            return connectome.from_arrays(weights, labels=labels, centres=centres)

    Upload.__module__, Upload.__name__ = tvb.creators.__name__, "PaperNetwork"
    return project.operate(Upload, tvb.creators.NetworkSettings())[0]


def assert_same(tvb, index, scripted):
    stored = tvb.h5.load_from_index(index)
    np.testing.assert_allclose(stored.time, scripted.time)
    np.testing.assert_allclose(stored.data, scripted.data, rtol=1e-9, atol=0)


def configure(tvb, network, **changes):
    """Build a run's Simulator as the cockpit does before a launch."""
    configuration = tvb.Choice(models.CTWC, network.gid).defaults()
    for name, value in changes.items():
        setattr(configuration, name, value)
    return tvb.SimulatorAdapter().view_model_to_has_traits(configuration)


@pytest.mark.parametrize(
    ("model", "preset", "arguments"),
    [
        (models.CTWC, presets.griffiths_2020, {}),
        (models.ThalamicJansenRit, presets.cabrera_2023, {}),
        (models.AdExMeanField, presets.goldman_2023, {}),
        (models.WendlingTCS, presets.merlet_2013, {}),
    ],
)
def test_a_polarisation_runs_as_in_a_script(project, tvb, make, model, preset, arguments):
    stimulus = make("tes", project.network(model), polarisation=0.3, atlas="tvb_cortex")
    (run,) = project.simulate("polarised", model, stimulus=stimulus.gid, simulation_length=200.0)
    tacs = head.tes(PADS, TACS, polarisation=0.3, head=head.default_head())
    scripted, sham = (
        simulate(preset(seed=SEED, stimulus=s, monitors=SubSample(period=1.0), **arguments), 200)
        for s in (tacs, None)
    )
    assert_same(tvb, run, scripted)
    assert not np.allclose(scripted.data, sham.data, rtol=1e-7, atol=0)


def test_the_pads_default_to_the_head_and_the_gain_of_a_script(tvb, make, dk):
    stored = tvb.h5.load_from_index(make("tes", dk, size=np.array([70.0, 50.0])))
    tacs = head.tes(head.Montage(PADS, (70, 50)), TACS)
    np.testing.assert_array_equal(stored.weight, tacs.weights(tvb.h5.load_from_index(dk))[0])
    assert type(stored.spatial).__name__ == "DiscreteEquation"


def test_forms_of_the_release_keep_their_gain_and_their_head(project, tvb, dk, tmp_path):
    import h5py

    def as_released(settings, *missing):
        path = tvb.h5.store_view_model(settings, str(tmp_path))
        with h5py.File(path, "r+") as file:
            for name in missing:
                del file.attrs[f"TVB_{name}"]
        return tvb.h5.load_view_model(settings.gid, str(tmp_path))

    pads = as_released(tvb.creators.TESSettings(connectivity=dk.gid, gain=3.0), "atlas", "tissues")
    eeg = as_released(tvb.view_models.ScalpEEGViewModel(), "atlas", "background_exponent")
    (stimulus,) = project.operate(tvb.creators.TESMontage, pads)
    changes = {"stimulus": stimulus.gid, "monitors": [eeg], "simulation_length": 100.0}
    (run,) = project.simulate("released", models.CTWC, **changes)
    old = head.default_head()
    tacs, eeg = head.tes(PADS, TACS, gain=3, head=old), head.ScalpEEG(head=old)
    assert_same(
        tvb, run, simulate(presets.griffiths_2020(seed=SEED, stimulus=tacs, monitors=eeg), 100)
    )


@pytest.mark.parametrize(
    ("typed", "position"),
    [("C3", "C3"), (" l_precentral", "l_precentral"), ("-38, -22, 58.5", (-38, -22, 58.5))],
)
def test_the_coil_gives_the_weights_of_a_script(tvb, make, dk, typed, position):
    settings = {"angle": 30.0, "intensity": 80.0, "threshold": 35.0, "gain": 0.2}
    stored = tvb.h5.load_from_index(make("tms", dk, position=typed, **settings))
    scripted = head.tms(head.Coil(position, 30, 80), TACS, gain=0.2, threshold=35)
    np.testing.assert_array_equal(stored.weight, scripted.weights(tvb.h5.load_from_index(dk))[0])


@pytest.fixture
def sparse_helmets(monkeypatch):
    """Keep every tenth sensor, since all of them take half a minute to solve."""
    whole = _helmet._canonical
    monkeypatch.setattr(
        _helmet, "_canonical", lambda name: mne.pick_info(whole(name), range(0, 150, 10))
    )
    yield
    _helmet.around_template.cache_clear()


def test_a_coils_pulses_in_eeg_meg_and_epochs(project, tvb, make, dk, sparse_helmets):
    stimulus = make("tms", dk, gain=0.2, onset=500.0, count=2, frequency=5.0)
    twins = tvb.view_models
    recorders = [
        twins.ScalpEEGViewModel(background=0.004),
        twins.HelmetMEGViewModel(sensors="ctf151", sensor_noise=3e-15),
        twins.StimulusLockedViewModel(),
    ]
    changes = {"stimulus": stimulus.gid, "monitors": recorders, "simulation_length": 1000.0}
    runs = project.simulate("coil", models.CTWC, **changes)
    pulses = stimuli.Pulses(onset=500, width=5, count=2, frequency=5)
    recorders = [
        head.ScalpEEG(background=0.004),
        head.MEG("ctf151", sensor_noise=3e-15),
        monitors.StimulusLocked(),
    ]
    tms = head.tms(head.Coil("C3"), pulses, gain=0.2)
    sim = presets.griffiths_2020(seed=SEED, stimulus=tms, monitors=recorders)
    for run, scripted in zip(runs, simulate(sim, 1000), strict=True):
        assert_same(tvb, run, scripted)


@pytest.mark.parametrize("atlas", ["schaefer_400", "glasser_360", "by_centres"])
def test_an_atlas_of_the_menu_is_that_of_a_script(project, tvb, make, atlas):
    template = head.fsaverage(None if atlas == "by_centres" else atlas, tissues=3)
    labels = template.regions[::9]
    centres = template.centres(labels).values
    if atlas == "by_centres":
        labels = [f"area {number}" for number in range(len(labels))]
    network = add_network(project, tvb, labels, centres)
    connectivity = tvb.h5.load_from_index(network)
    if atlas == "by_centres":
        template = template.with_centres(connectivity)
    stored = tvb.h5.load_from_index(make("tes", network, atlas=atlas, tissues="3"))
    np.testing.assert_array_equal(stored.weight, template.regional_field(PADS, connectivity))
    sim = configure(tvb, network, monitors=[tvb.view_models.ScalpEEGViewModel(atlas=atlas)])
    lead = sim.monitors[0]._lead_field(connectivity)
    np.testing.assert_array_equal(lead, template.lead_field(None, connectivity))


def test_the_menu_has_every_named_atlas(project):
    from tvb_ext_rhythms.gui._web.heads import ATLASES

    assert set(NAMES) < set(ATLASES)


@pytest.mark.parametrize(
    ("kind", "typed", "field", "part"),
    [
        ("tes", {"currents": "C3: 0,5, Fp2: -0,5"}, "currents", "decimals with a point"),
        ("tes", {"currents": "P03: 1, Fp2: -1"}, "currents", "Did you mean 'PO3'"),
        ("tes", {"currents": "C3: 1, Fp2: -2"}, "currents", "sum to zero"),
        ("tes", {"currents": "C3: 1, C3: -1"}, "currents", "once"),
        ("tes", {"size": np.array([7.0, 5.0])}, "size", "is [70, 50]; leave this empty"),
        ("tes", {"size": np.array([70.0])}, "size", "[width, height]"),
        ("tes", {"currents": "C3: 1, C1: -1", "size": np.array([70.0, 50.0])}, "size", "overlap"),
        ("tes", {"gain": 1.0}, "gain", "leave the other empty"),
        ("tes", {"polarisation": None}, "polarisation", "or a gain"),
        ("tes", {"frequency": -1.0}, "frequency", "at least 0"),
        ("tes", {"duration": 10.0, "ramp": 8.0}, "duration", "both ramps"),
        ("tes", {"atlas": "glasser_360"}, "atlas", "Choose another Atlas"),
        ("tes", {"atlas": "by_centres"}, "atlas", "MNI"),
        ("tms", {"position": "l_precentrl"}, "position", "l_precentral"),
        ("tms", {"position": "-38,5, -22, 58"}, "position", "three coordinates"),
        ("tms", {"position": "0, 0, 300"}, "position", "outside the scalp"),
        ("tms", {"intensity": 7000.0}, "intensity", "usually 30 to 150"),
        ("tms", {"intensity": 10.0}, "intensity", "In no region"),
        ("tms", {"threshold": -1.0}, "threshold", "at least 0"),
        ("tms", {"count": 0}, "count", "at least 1"),
        ("tms", {"frequency": 500.0}, "count", "overlap"),
    ],
)
def test_pads_and_coil_name_the_wrong_field(tvb, dk, kind, typed, field, part):
    adapter = {"tes": tvb.creators.TESMontage, "tms": tvb.creators.TMSCoil}[kind]
    usual = {"polarisation": 0.2, "tissues": "3"} if kind == "tes" else {}
    form = adapter().get_form_class()()
    settings = adapter.settings(connectivity=dk.gid, **usual | typed)
    assert_refused(form, lambda: form.check(settings), field, part)


def assert_refused(form, submit, field, part):
    import cherrypy

    from tvb_ext_rhythms.gui._web.mistakes import REFUSED, refusing_among

    with pytest.raises(cherrypy.HTTPError), refusing_among(f.name for f in form.fields):
        submit()
    ((wrong, message),) = json.loads(cherrypy.request.error_page[REFUSED]()).items()
    assert wrong == field, message
    assert part in message
    assert_has_no_code(message)


def assert_has_no_code(message):
    assert not re.search(
        r"[a-z]\.[a-zA-Z_]+[.( ](?<!txt )|\w\(|[a-z_]=\D|[Pp]ass |None\b", message
    ), message


@pytest.mark.parametrize(
    ("monitor", "typed", "field", "part"),
    [
        ("AntiAliased", {"period": "0,4"}, "period", "decimals with a point"),
        ("AntiAliased", {"period": ""}, "period", "cannot be empty"),
        ("AntiAliased", {"period": "1.5"}, "period", "not a multiple of dt"),
        ("AntiAliased", {"period": "0"}, "period", "at least"),
        ("BandPower", {"low": "eight"}, "low", "Enter a number"),
        ("BandPower", {"low": "20"}, "high", "above 20"),
        ("Synchrony", {"high": "600"}, "high", "below 500 Hz"),
        ("StimulusLocked", {}, "onsets", "no pulses to lock to"),
        ("StimulusLocked", {"onsets": "[500]", "window": "300"}, "window", "start and the end"),
        ("StimulusLocked", {"onsets": "[500]", "window": "[3, 1]"}, "window", "above 3"),
        ("ScalpEEG", {"electrodes": "O1, Xx"}, "electrodes", "Unknown electrode"),
        ("ScalpEEG", {"electrodes": "Fp1-F7, F7-T7"}, "electrodes", "bipolar"),
        ("ScalpEEG", {"reference": "A1"}, "reference", "ear lobes"),
        ("ScalpEEG", {"sensor_noise": "-1"}, "sensor_noise", "at least 0"),
        ("ScalpEEG", {"background": "1", "background_exponent": ""}, "background_exponent", "1.5"),
        ("ScalpEEG", {"atlas": "schaefer_100"}, "atlas", "Choose another Atlas"),
        ("HelmetMEG", {"sensors": "ctf151", "channel_type": "grad"}, "channel_type", "axial"),
    ],
)
def test_monitors_name_the_wrong_field(tvb, dk, monitor, typed, field, part):
    from tvb.adapters.forms.monitor_forms import get_form_for_monitor

    twin = getattr(tvb.view_models, f"{monitor}ViewModel")
    form = get_form_for_monitor(twin)(tvb.Choice(models.CTWC, dk.gid).defaults())
    form.fill_from_trait(twin())
    shown = {f.name: "" if f.value is None else str(f.value) for f in form.trait_fields}
    form.fill_from_post({**shown, "variables_of_interest": ["u_e"], **typed})
    assert_refused(form, lambda: form.fill_trait(twin()), field, part)


@pytest.fixture(scope="module")
def on_page(project, tvb, dk):
    """Return a function that stores a stimulus as the Stimulus page does."""

    def store(waveform, network=dk):
        settings = tvb.stimulus_creator.RegionStimulusCreatorModel(
            connectivity=network.gid, weight=np.full(network.number_of_regions, 0.5)
        )
        settings.temporal, settings.display_name = waveform, "mine"
        return project.operate(tvb.stimulus_creator.RegionStimulusCreator, settings)[0]

    return store


def test_epochs_lock_to_tvbs_pulse_train_also_in_a_branch(project, tvb, on_page):
    from tvb.adapters.datatypes.db.simulation_history import SimulationHistoryIndex
    from tvb.core.entities.file.simulator.view_model import SubSampleViewModel
    from tvb.core.entities.storage import dao
    from tvb.datatypes.equations import PulseTrain

    stimulus, past = on_page(PulseTrain()), {}
    for start in (0, 300):
        epochs = tvb.view_models.StimulusLockedViewModel(window=np.array([-40.0, 20.0]))
        changes = {"monitors": [epochs, SubSampleViewModel(period=1.0)], "simulation_length": 300.0}
        runs = project.simulate("train", models.CTWC, stimulus=stimulus.gid, **changes, **past)
        cut, whole = (tvb.h5.load_from_index(run) for run in runs)
        assert whole.time[0] == start + 1
        onsets = range(72, 281, 42)  # every 42 ms from 30, but the first and last lack a window
        expected = np.stack([whole.data[onset - 41 : onset + 19, ..., 0] for onset in onsets], -1)
        np.testing.assert_array_equal(cut.data, expected)
        evoked = cut.data.mean(axis=(1, 2, 3))
        assert np.diff(evoked, 2).argmax() + 1 == 40  # it turns upwards at time 0
        (state,) = dao.get_generic_entity(
            SimulationHistoryIndex, runs[0].fk_from_operation, "fk_from_operation"
        )
        past = {"history_gid": state.gid}


def test_what_would_fail_in_the_run_is_found_before(project, tvb, make, on_page, dk):
    from tvb.simulator.models import Kuramoto

    epochs = [tvb.view_models.StimulusLockedViewModel()]
    refused = stimuli.Sine()
    refused.parameters["frequency"] = -1.0  # as the release's page saved it
    polarising = make("tes", dk, polarisation=0.2, tissues="3")
    for changes, part in [
        ({"stimulus": uuid.uuid4()}, "has been removed"),
        ({"stimulus": on_page(TACS, project.network(models.WendlingTCS)).gid}, "other regions"),
        ({"stimulus": on_page(refused).gid}, "frequency must be at least 0"),
        ({"stimulus": on_page(TACS).gid, "monitors": epochs}, "no pulses to lock to"),
        ({"stimulus": on_page(stimuli.Pulses()).gid, "monitors": epochs}, "no epoch"),
        ({"stimulus": polarising.gid, "model": Kuramoto()}, "no input for a polarisation"),
    ]:
        with pytest.raises(tvb.Mistake, match=part):
            configure(tvb, dk, **changes)


def test_warnings_advise_fields(project, tvb, make, dk):
    from tvb.core.entities.storage import dao

    stimulus = make("tes", dk, gain=1.0, frequency=2000.0, tissues="3")
    message = dao.get_operation_by_id(stimulus.fk_from_operation).additional_info
    assert "Give a polarisation instead" in message
    assert_has_no_code(message)


@pytest.mark.parametrize(
    ("waveform", "words"),
    [
        (stimuli.Sine(frequency=7.5), "Sine 7.5 Hz"),
        (stimuli.BandNoise(), "Band noise 100-640 Hz"),
        (stimuli.Pulses(), "1 pulse"),
        (stimuli.Pulses(count=5, trains=2, frequency=2), "10 pulses at 2 Hz"),
        (stimuli.ThetaBurst(), "Theta burst 50 Hz at 5 Hz"),
        (stimuli.Constant(), "Constant"),
        ("PulseTrain", "Pulse train 23.8 Hz"),
        ("Sinusoid", "Sinusoid 10 Hz"),
    ],
)
def test_a_stimulus_is_listed_with_its_frequency(on_page, waveform, words):
    from tvb.datatypes import equations

    from tvb_ext_rhythms.gui._web import menus

    index = on_page(getattr(equations, waveform)() if isinstance(waveform, str) else waveform)
    assert menus._stimulus(index) == f"mine - {words} - for CTWC - Griffiths 2020 [68]"


def test_a_start_mends_the_details_of_a_connectivity_in_a_home_of_the_release(tvb, dk):
    from tvb.config.algorithm_categories import AnalyzeAlgorithmCategoryConfig
    from tvb.config.init.initializer import Introspector
    from tvb.core.entities.storage import dao
    from tvb.core.services.algorithm_service import AlgorithmService

    def sorted_as_in_the_dialog():
        groups = AlgorithmService().get_launchable_algorithms(dk.gid)[0]["Analyze"]
        return sorted(group.name for group in groups)

    entry = dao.get_algorithm_by_module(tvb.creators.__name__, "TESMontage")
    entry.required_datatype = "ConnectivityIndex"  # as the release stored it
    dao.store_entity(entry)
    with pytest.raises(TypeError):
        sorted_as_in_the_dialog()
    Introspector()._populate_algorithms(AnalyzeAlgorithmCategoryConfig, entry.fk_category)
    assert "Distance Algorithms" in sorted_as_in_the_dialog()
