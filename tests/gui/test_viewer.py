"""What the viewer draws and hands out, against the numbers of the same script. No server runs."""

import csv
import io as streams
import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import h5py
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from releases import store_project as released
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms import (
    analysis,
    connectome,
    head,
    io,
    models,
    monitors,
    presets,
    simulate,
    stimuli,
)

pytestmark = pytest.mark.gui

SEED, DURATION = 42, 4000
PULSES = {"onset": 1036.0, "width": 10.0, "count": 5, "frequency": 2.0}
ONSETS = 1000.0 + 500 * np.arange(5)  # so each pulse, and with it the response, peaks at 46 ms
STIMULATED, DRIVE = 5, 1.5
MONITORS = {
    "samples": monitors.AntiAliased,
    "power": monitors.BandPower,
    "synchrony": monitors.Synchrony,
    "epochs": monitors.StimulusLocked,
    "eeg": head.ScalpEEG,
    "meg": head.MEG,
}


@pytest.fixture(scope="module")
def runs(project):
    """For each of our monitors, its stored result and the script's."""
    from tvb.adapters.creators import stimulus_creator

    from tvb_ext_rhythms.gui import view_models

    weights = np.where(np.arange(68) == STIMULATED, 0.5, 0.125)
    settings = stimulus_creator.RegionStimulusCreatorModel(
        connectivity=project.network(models.CTWC).gid, weight=weights, display_name="pulses"
    )
    settings.temporal = stimuli.Pulses(**PULSES)
    (stimulus,) = project.operate(stimulus_creator.RegionStimulusCreator, settings)
    twins = {twin.linked_has_traits: twin for twin in view_models.MONITORS}
    fields = {kind: {} for kind in MONITORS.values()} | {
        monitors.StimulusLocked: {"onsets": ONSETS}
    }
    indexes = project.simulate(
        "pulsed",
        models.CTWC,
        parameters={"I_o": DRIVE},
        stimulus=stimulus.gid,
        monitors=[twins[kind](**values) for kind, values in fields.items()],
        simulation_length=float(DURATION),
    )
    sim = presets.griffiths_2020(
        I_o=DRIVE,
        seed=SEED,
        stimulus=stimuli.Stimulus(stimuli.Pulses(**PULSES), amplitude=weights),
        monitors=[kind(**values) for kind, values in fields.items()],
    )
    pairs = zip(MONITORS, indexes, simulate(sim, DURATION), strict=True)
    return {name: SimpleNamespace(index=index, script=series) for name, index, series in pairs}


def drawn(index, **query):
    """Return the axes of a view."""
    from tvb_ext_rhythms.gui._web.viewer import choices, page

    view, _ = page.open_view(index, answers := choices.Choices(query))
    assert answers.are_valid
    with np.errstate(all="ignore"):
        return view.figure().axes[0]


def respond(index, **query):
    from tvb_ext_rhythms.gui._web.viewer import page

    return page.respond(index, query)


def table(index, download="csv", delimiter=",", **query):
    content = b"".join(respond(index, download=download, **query).content)
    return list(csv.reader(streams.StringIO(content.decode("utf-8-sig")), delimiter=delimiter))


def numbers(rows, first_column=0):
    return np.array([row[first_column:] for row in rows[1:]], dtype=float)


def saved(index, folder, **query):
    file = respond(index, **query)
    (folder / file.name).write_bytes(b"".join(file.content))
    return folder / file.name


def labels_of(series):
    return series.labels_dimensions[series.labels_ordering[2]]


def within(series, start, end=np.inf):
    """Return the script's series between two times."""
    keep = (series.time >= start) & (series.time < end)
    samples, rate = series.data[keep, 0, :, 0], 1000 / series.sample_period
    return io.as_time_series(samples, rate, labels_of(series), series.time[keep][0])


@pytest.mark.parametrize(
    ("name", "factor", "label"),
    [
        ("samples", 1, "r_lateralorbitofrontal (a.u.)"),
        ("power", 1, "r_lateralorbitofrontal (a.u.²)"),
        ("synchrony", 1, "Kuramoto order parameter"),
        ("epochs", 1, "r_lateralorbitofrontal (a.u.)"),
        ("eeg", 1e6, "Fp1 (µV)"),
    ],
)
def test_each_monitor_is_drawn_and_listed_as_the_script_has_it(runs, name, factor, label):
    run = runs[name]
    expected = factor * run.script.data[:, 0, 0].mean(axis=-1)
    ax = drawn(run.index, channel=0)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), run.script.time, atol=1e-9)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected, rtol=1e-9)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (ms)", label)
    assert ax.figure.get_suptitle().startswith("pulsed (CTWC)\n")
    listed = numbers(table(run.index, channel=0))
    np.testing.assert_allclose(listed, np.column_stack([run.script.time, expected]), rtol=1e-9)


@pytest.mark.parametrize("name", MONITORS)
def test_every_view_of_every_monitor_opens_without_complaint(runs, name):
    for _, address, _ in respond(runs[name].index)["tabs"]:
        page = respond(runs[name].index, view=address.removeprefix("?view="))
        assert (page["errors"], page["warnings"], "picture" in page) == ([], [], True)


def test_a_response_at_46_ms_is_drawn_there_and_its_region_is_among_the_first_shown(runs):
    epochs = runs["epochs"]
    mean = epochs.script.data[:, 0, STIMULATED].mean(axis=-1)
    assert epochs.script.time[mean.argmax()] == 46
    ax = drawn(epochs.index)
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    line = ax.lines[names.index(labels_of(epochs.script)[STIMULATED])]
    assert line.get_xdata()[line.get_ydata().argmax()] == 46
    assert line.get_xdata()[0] == -400


def test_single_trials(runs):
    epochs = runs["epochs"]
    line = drawn(epochs.index, channel=STIMULATED, trial=2).lines[0]
    np.testing.assert_allclose(line.get_ydata(), epochs.script.data[:, 0, STIMULATED, 1])
    rows = table(epochs.index, "samples", start=40, end=50)
    assert rows[0][:3] == ["trial", "time (ms)", "r_lateralorbitofrontal (a.u.)"]
    listed = numbers(rows).reshape(5, 10, 70)
    np.testing.assert_array_equal(listed[:, 6, :2], [[trial, 46] for trial in range(1, 6)])
    np.testing.assert_allclose(listed[:, 6, 2:], epochs.script.data[446, 0].T)


def test_spectra_are_in_hz_and_leave_out_the_start(runs):
    eeg = runs["eeg"]
    expected = 1e12 * analysis.psd(within(eeg.script, 1000), regions=["Cz", "O2"])
    ax = drawn(eeg.index, view="spectrum", channel=[9, 18], highest=40)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Cz", "O2"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Frequency (Hz)", "Power density (µV²/Hz)")
    np.testing.assert_allclose(ax.lines[1].get_xdata(), np.arange(1, 81) / 2)
    np.testing.assert_allclose(ax.lines[1].get_ydata(), expected[1, 1:81], rtol=1e-6)
    rows = table(eeg.index, view="spectrum", channel=[9, 18])
    assert rows[0] == ["frequency (Hz)", "Cz (µV²/Hz)", "O2 (µV²/Hz)"]
    np.testing.assert_allclose(numbers(rows, 1), expected.T, rtol=1e-6)


@pytest.mark.parametrize(("length", "start"), [(2000.0, 1000.25), (1999.0, 0.25)])
def test_every_monitor_of_a_run_leaves_out_the_same_start(project, length, start):
    from tvb.core.entities.file.simulator import view_model as stock

    both = [stock.SubSampleViewModel(period=1.0), stock.TemporalAverageViewModel(period=1.0)]
    for index in project.simulate("brief", models.CTWC, monitors=both, simulation_length=length):
        query = {"view": "spectrum", "channel": [0]}
        assert table(index, **query) == table(index, start=start, **query)


def test_maps(runs):
    samples, power, epochs, eeg = (runs[k].script for k in ("samples", "power", "epochs", "eeg"))
    evoked = epochs.data[:, 0].mean(axis=-1)
    for name, query, expected in [
        ("samples", {"view": "cortex"}, analysis.band_power(within(samples, 1001), (8, 12))),
        (
            "samples",
            {"view": "regions", "measure": "peak", "low": 4, "high": 30, "start": 500},
            analysis.peak_frequency(within(samples, 500), (4, 30)),
        ),
        ("power", {"view": "cortex"}, power.data[10:, 0, :, 0].mean(axis=0)),
        ("epochs", {"view": "cortex", "start": 46, "end": 47}, evoked[446] - evoked[:400].mean(0)),
        ("eeg", {"view": "scalp"}, 1e12 * analysis.band_power(within(eeg, 1000), (8, 12))),
    ]:
        rows = table(runs[name].index, **query)
        assert [row[0] for row in rows[1:]] == labels_of(runs[name].script)
        np.testing.assert_allclose(numbers(rows, 1).ravel(), expected, rtol=1e-6)
    scale = drawn(runs["eeg"].index, view="scalp").images[0].norm
    np.testing.assert_allclose([scale.vmin, scale.vmax], [min(expected), max(expected)], rtol=1e-6)
    assert rows[0] == ["channel", "Power, 8–12 Hz (µV²)"]


def test_reading_in_pieces_changes_no_number(runs, monkeypatch):
    index, queries = runs["eeg"].index, [{"download": "samples"}, {"view": "spectrum"}]
    whole = [table(index, **query) for query in queries]
    monkeypatch.setattr("tvb_ext_rhythms.gui._web.stored._AT_ONCE", 21_000)
    monkeypatch.setattr("tvb_ext_rhythms.gui._web.viewer.series_views._CELLS", 30_000)
    assert [table(index, **query) for query in queries] == whole


def test_a_long_trace_keeps_its_peaks_where_they_are(runs, monkeypatch):
    monkeypatch.setattr("tvb_ext_rhythms.gui._web.viewer.series_views._COLUMNS", 400)
    run = runs["samples"]
    samples = run.script.data[:, 0, STIMULATED, 0]
    times, values = drawn(run.index, channel=STIMULATED).lines[0].get_data()
    assert len(values) == 800
    assert (values.min(), values.max()) == pytest.approx((samples.min(), samples.max()))
    assert times[values.argmax()] == pytest.approx(run.script.time[samples.argmax()], abs=7.5)


def test_eeg_as_fif_and_edf(runs, tmp_path):
    eeg = runs["eeg"]
    volts = eeg.script.data[:, 0, :, 0].T
    path = saved(eeg.index, tmp_path, download="fif")
    assert path.name == "pulsed-CTWC_raw.fif"
    raw = mne.io.read_raw_fif(path, verbose="error")
    assert raw.ch_names == labels_of(eeg.script)
    np.testing.assert_allclose(raw.get_data(), volts, rtol=1e-6)
    np.testing.assert_allclose(raw.annotations.onset, (ONSETS + 36) / 1000, atol=1e-3)
    assert np.isfinite(raw.get_montage().get_positions()["ch_pos"]["Cz"]).all()
    path = saved(eeg.index, tmp_path, download="edf", start=1000, end=3000)
    raw = mne.io.read_raw_edf(path, verbose="error")
    np.testing.assert_allclose(raw.get_data(), volts[:, 1000:3000], atol=np.ptp(volts) / 2**15)
    (refusal,) = respond(eeg.index, download="edf", end=2500)["errors"]
    assert "this is 2.5 s at 1000 Hz. Choose another span, or FIF" in refusal
    assert "fif" not in respond(runs["samples"].index)["downloads"]


def test_meg_keeps_its_two_kinds_of_sensor_apart(runs, tmp_path):
    meg = runs["meg"]
    raw = mne.io.read_raw_fif(saved(meg.index, tmp_path, download="fif"), verbose="error")
    scripted = io.to_mne(meg.script)
    np.testing.assert_allclose(raw.get_data(), scripted.get_data(), rtol=1e-6)
    np.testing.assert_allclose(raw.info["chs"][7]["loc"], scripted.info["chs"][7]["loc"], atol=1e-6)
    for kind, unit in [("mag", "fT"), ("grad", "fT/cm")]:
        rows = table(meg.index, "samples", sensors=kind, end=20)
        assert rows[0][1:] == [f"{name} ({unit})" for name in raw.copy().pick(kind).ch_names]
        expected = scripted.get_data(kind, stop=20, units=unit)
        np.testing.assert_allclose(numbers(rows, 1), expected.T, rtol=1e-6)
    assert "no map" in respond(meg.index, view="scalp", sensors="grad")["errors"][0]
    assert "edf" not in respond(meg.index)["downloads"]


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_figures(runs, kind, start):
    file = respond(runs["synchrony"].index, download=kind)
    assert file.name == f"pulsed-CTWC_Traces.{kind}"
    assert b"".join(file.content).startswith(start)


@pytest.mark.parametrize(
    ("query", "field", "words"),
    [
        ({"start": "0,5"}, "start", "with a point"),
        ({"end": "nan"}, "end", "Enter a number"),
        ({"start": 9000}, "start", "There is one every 1 ms from"),
        ({"start": 300, "end": 200}, "end", "4 or more samples"),
        ({"channel": list(range(68))}, "channel", "at most 64"),
        ({"view": "spectrum", "highest": 0}, "highest", "above 0"),
        ({"view": "cortex", "high": 900}, "high", "within 0 to 500 Hz"),
    ],
)
def test_a_wrong_choice_is_answered_at_its_field_with_no_figure_or_file(runs, query, field, words):
    page = respond(runs["samples"].index, download="csv", **query)
    ((name, error),) = [(each.name, each.error) for each in page["fields"] if each.error]
    assert (name, words in error, "picture" in page, page["downloads"]) == (field, True, False, {})


@pytest.mark.parametrize("measure", ["AEC", "PLV", "PLI"])
def test_matrices_have_their_labels_and_their_run(project, runs, measure):
    from tvb_ext_rhythms.gui import analyzers

    eeg = runs["eeg"]
    settings = getattr(analyzers, f"{measure}Settings")(time_series=eeg.index.gid, low=6.0)
    (index,) = project.operate(getattr(analyzers, measure), settings)
    assert f"{measure} 6-12 Hz of pulsed (CTWC)" in index.display_name
    expected = getattr(analysis, measure.lower())(within(eeg.script, 1000), (6, 12)).values
    rows = table(index)
    assert rows[0] == [f"{measure} at 6–12 Hz", *labels_of(eeg.script)]
    np.testing.assert_allclose(numbers(rows, 1), expected, atol=1e-6)
    ax = drawn(index, channel=[0, 9, 18])
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["Fp1", "Cz", "O2"]
    assert ax.images[0].get_array()[1, 2] == pytest.approx(expected[9, 18], abs=1e-6)


@pytest.mark.parametrize(
    ("measure", "name", "given", "field"),
    [
        ("PLV", "power", {}, "high"),
        ("PLV", "eeg", {"epoch": 3500.0}, "epoch"),
        ("AEC", "eeg", {"discard": 4000.0}, "discard"),
        ("PLI", "eeg", {"low": 13.0}, "high"),
        ("PCI", "eeg", {}, "time_series"),
        ("PCI", "epochs", {"response": np.array([300.0])}, "response"),
    ],
)
def test_an_analysis_that_cannot_work_is_refused_at_its_field(runs, measure, name, given, field):
    from tvb_ext_rhythms.gui import analyzers
    from tvb_ext_rhythms.gui._web.mistakes import Mistake

    adapter = getattr(analyzers, measure)()
    with pytest.raises(Mistake) as caught:
        adapter.get_form_class()().check(
            adapter.settings(time_series=runs[name].index.gid, **given)
        )
    assert caught.value.field == field


def test_pci_is_a_number(project, runs):
    from tvb_ext_rhythms.gui import analyzers

    settings = analyzers.PCISettings(time_series=runs["epochs"].index.gid)
    (index,) = project.operate(analyzers.PCI, settings)
    expected = analysis.pci(runs["epochs"].script, seed=0)
    assert expected > 0
    assert "PCI of pulsed (CTWC)" in index.display_name
    assert drawn(index).figure.get_suptitle().endswith(f"PCI (casali) of u_e = {expected:.4g}")
    assert numbers(table(index), 1).item() == pytest.approx(expected)


def test_labels_are_text_in_the_page_the_figure_and_the_file_name(project, monkeypatch):
    from tvb.interfaces.web.controllers import decorators
    from tvb.interfaces.web.controllers.project import project_controller  # noqa: F401 (adds the page)

    from tvb_ext_rhythms.gui.creators import NetworkSettings, PaperNetwork

    names = ["<b>x</b>", "=1+1", "$a^$", "_'\""]
    brain = connectome.from_arrays(1 - np.eye(4), 10, names)
    monkeypatch.setattr(PaperNetwork, "compute", lambda *_: brain)
    (network,) = project.operate(PaperNetwork, NetworkSettings())
    (run,) = project.simulate('../<i>"$', models.CTWC, network, simulation_length=100.0)
    html = decorators.env.get_template("rhythms_viewer.html").render(viewer=respond(run))
    assert "&lt;b&gt;x&lt;/b&gt;" in html
    assert "<b>x" not in html
    assert "<i>" not in html
    assert "<img" in html
    assert respond(run, download="csv").name == "i-CTWC_Traces.csv"
    assert table(run)[0][1:3] == ["<b>x</b> (a.u.)", "'=1+1 (a.u.)"]
    assert [row[0] for row in table(network)[1:]] == [names[0], "'=1+1", *names[2:]]


def test_decimal_commas(runs):
    index = runs["synchrony"].index
    rows = table(index, delimiter=";", decimal_comma="on")
    assert rows[1][0] == "100,0"
    assert [[cell.replace(",", ".") for cell in row] for row in rows] == table(index)


@pytest.mark.parametrize(
    ("label", "cell"),
    [
        *((text, text) for text in ("Fp1", "<b>", "12", "L-1", "Área 4", 'a,"b"', "8BL")),
        *((text, f"'{text}") for text in ("=1+1", "-x", "+x", "@x", " =x", "1-2", "007", "1e3")),
        ("a;=1+1", "a;'=1+1"),
    ],
)
def test_a_label_stays_text_in_a_spreadsheet(project, label, cell):
    from tvb_ext_rhythms.gui._web.viewer import downloads

    text = b"".join(downloads.table([[label, -1.5, np.nan]])).decode("utf-8-sig")
    assert list(csv.reader([text])) == [[cell, "-1.5", ""]]


@given(st.lists(st.floats(allow_nan=False), min_size=1))
def test_a_table_loses_no_digit(project, values):
    from tvb_ext_rhythms.gui._web.viewer import downloads

    text = b"".join(downloads.table([values])).decode("utf-8-sig")
    assert [float(cell) for cell in text.split(",")] == values


def test_each_variable_has_its_own_unit(project):
    from tvb.adapters.simulator.simulator_adapter import SimulatorAdapter

    from tvb_ext_rhythms.gui._web.setup import Choice

    configuration = Choice(models.AdExMeanField, project.network(models.CTWC).gid).defaults()
    configuration.model.variables_of_interest = ("E", "W_e")
    configuration.simulation_length = 20.0
    (index,) = project.operate(SimulatorAdapter, configuration)
    for position, unit in enumerate(["kHz", "pA"]):
        assert table(index, variable=position)[0][1] == f"r_lateralorbitofrontal ({unit})"


def test_a_run_of_tvbs_own_model_in_tvbs_own_loop(project):
    from tvb.adapters.simulator.simulator_adapter import SimulatorAdapter, SimulatorAdapterModel
    from tvb.core.neocom import h5

    configuration = SimulatorAdapterModel()
    configuration.connectivity = project.network(models.CTWC).gid
    configuration.simulation_length = 8.0
    configuration.integrator.dt, configuration.monitors[0].period = 0.25, 0.6  # sampled at 0.5
    (index,) = project.operate(SimulatorAdapter, configuration)
    stored = h5.load_from_index(index)
    line = drawn(index, channel=3).lines[0]
    np.testing.assert_allclose(line.get_xydata().T, [stored.time, stored.data[:, 0, 3, 0]])
    assert numbers(table(index, view="spectrum", start=0))[-1, 0] == 1000


def test_results_stored_without_tags_get_their_units_from_their_settings(project):
    from tvb.core.neocom import h5

    from tvb_ext_rhythms.gui import view_models as twins
    from tvb_ext_rhythms.gui._web.stored import StoredSeries

    chosen = [twins.AntiAliasedViewModel(), twins.BandPowerViewModel()]
    chosen.append(twins.ScalpEEGViewModel(reference="Cz"))
    network = project.network(models.CTWC)
    indexes = project.simulate(
        "old", models.WendlingTCS, network, monitors=chosen, simulation_length=200.0
    )
    for index, unit in zip(indexes, ["mV", "mV²", "V"], strict=True):
        assert StoredSeries(index).unit(0) == unit
        with h5py.File(h5.path_for_stored_index(index), "a") as file:
            del file.attrs["TVB_rhythms_tags"]
        assert StoredSeries(index).unit(0) == unit
    assert StoredSeries(index).header.tags["reference"] == "Cz"
    with h5py.File(h5.path_for_stored_index(index), "a") as file:
        file.attrs["TVB_rhythms_tags"] = json.dumps({"version": 2})
    assert "Upgrade tvb-ext-rhythms" in respond(index)["errors"][0]


def test_the_results_of_the_released_project(project, tmp_path):
    from tvb.core.entities.storage import dao
    from tvb.core.services.import_service import ImportService

    from tvb_ext_rhythms.gui._web.viewer import page

    archive = shutil.copy(Path(released.__file__).parent / "0.1.1/project.zip", tmp_path)
    (service := ImportService()).import_project_structure(archive, project.user.id)
    stored = dao.get_datatypes_in_project(service.created_projects[0].id)
    indexes = {each.type: dao.get_datatype_by_gid(each.gid) for each in stored}
    shown = {kind: index for kind, index in indexes.items() if page.can_show(index)}
    assert len(shown) == 4
    assert all("picture" in respond(index) for index in shown.values())
    sim = presets.griffiths_2020(
        I_o=released.DRIVE,
        seed=SEED,
        stimulus=stimuli.Stimulus(stimuli.Pulses(**released.PULSES), amplitude=released.WEIGHT),
        monitors=[SubSample(period=20.0), monitors.Synchrony(period=20)],
    )
    samples, synchrony = simulate(sim, released.DURATION)
    rows = table(shown["TimeSeriesRegionIndex"], "samples")
    np.testing.assert_allclose(numbers(rows, 1), samples.data[:, 0, :, 0], atol=1e-5)
    ax = drawn(shown["TimeSeriesIndex"])
    np.testing.assert_allclose(ax.lines[0].get_ydata(), synchrony.data.ravel(), atol=1e-5)
    assert ax.figure.get_suptitle().startswith(
        "pulsed (CTWC)\nTime course of synchrony of u_e at 8"
    )
    rows = table(shown["CorrelationCoefficientsIndex"])
    assert rows[0] == ["PLV at 8–12 Hz", *labels_of(samples)]
    locking = analysis.plv(within(samples, 1001), (8, 12), epoch=released.EPOCH)
    np.testing.assert_allclose(numbers(rows, 1), locking, atol=1e-4)
