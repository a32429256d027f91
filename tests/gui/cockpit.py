"""What the tests of the cockpit share: the models, and reading pages and stored settings."""

import json

import h5py
import numpy as np

from tvb_ext_rhythms import presets

SEED = 42  # what TVB's noise form offers
CTWC = "CTWC - Griffiths 2020"
JANSEN_RIT = "Thalamic Jansen-Rit - Cabrera-Alvarez 2023"
ADEX = "AdEx mean field - Goldman 2023"
WENDLING = "Wendling tCS - Merlet 2013"
NETWORK = "Shot-noise network - Lefebvre 2015"
MEAN_FIELD = "Shot-noise mean field - Lefebvre 2015"
PARAMETERS = ".rhythms-note"

# What is typed beyond the choice of the model, the same in a script, and the rhythm (Hz).
MODELS = {
    CTWC: ({}, presets.griffiths_2020, {}, (7, 9.5)),
    JANSEN_RIT: ({"p": '{"TM-*": 0.15}'}, presets.cabrera_2023, {"p_driver": 0.15}, (9, 12)),
    ADEX: ({"b_e": 60}, presets.goldman_2023, {"b_e": 60}, (0.5, 4)),
    WENDLING: ({}, presets.merlet_2013, {}, (9, 11)),
    NETWORK: ({"amplitude": 0.01}, presets.lefebvre_2015, {"S": 0.01}, (7, 12)),
    MEAN_FIELD: ({}, presets.lefebvre_2015, {"mean_field": True}, (8, 10)),
}


def assert_same(stored, scripted):
    assert stored["sample_period"] == scripted.sample_period
    np.testing.assert_allclose(stored["time"], scripted.time)
    np.testing.assert_allclose(stored["data"], scripted.data, rtol=1e-9, atol=1e-15)


_READ_PAGES = """forms => forms.map(form => {
    const page = {};
    for (const field of form.querySelectorAll("dd [name]:is(input, select)")) {
        if (field.type === "checkbox") page[field.name] ??= [];
        if (field.type === "checkbox" && field.checked) page[field.name].push(field.value);
        if (field.type === "radio" && field.checked) page[field.name] = field.value;
        if (!["checkbox", "radio"].includes(field.type)) page[field.name] = field.value;
    }
    return [form.getAttribute("action").replace(/^.burst.(set_)?/, ""), page];
})"""


def pages(gui):
    """Return what each of the cockpit's pages shows, by the address that it is submitted to."""
    return dict(gui.page.locator("#div-simulator-parameters form").evaluate_all(_READ_PAGES))


def stored_configuration(gui, operation):
    """Return the settings that TVB has stored for a run as nested dicts, read without TVB."""
    folder = gui.server.home / "TVB/PROJECTS/Rhythms" / str(gui.operation_of(operation))

    def read(path):
        with h5py.File(path, locking=False) as file:
            settings = {name.removeprefix("TVB_"): value for name, value in file.attrs.items()}
            settings |= {name: values[()] for name, values in file.items()}
        return {name: follow(name, value) for name, value in settings.items()} | {
            "class": path.stem.rpartition("_")[0].removesuffix("ViewModel")
        }

    def follow(name, value):
        if name == "monitors":
            return [follow("monitor", gid) for gid in json.loads(value)]
        if name not in ("model", "coupling", "integrator", "noise", "monitor"):
            return value
        (path,) = folder.glob(f"*_{value.split(':')[-1].replace('-', '')}.h5")
        return read(path)

    (path,) = folder.glob("Simulator*.h5")
    return read(path)


def launch_and_cancel(gui, name):
    """Return the settings that a launch stores, without waiting for its run."""
    gui.launch(name)
    stored = stored_configuration(gui, name)
    gui.cancel(name)
    return stored


def sweep_runs(gui, name):
    """Wait for the first run of a sweep, and return the numbers of all."""
    gui.outcome(name)
    group = "select fk_operation_group from BurstConfiguration where name = ?"
    sql = f"select id from OPERATIONS where fk_operation_group = ({group}) order by id"
    return [number for (number,) in gui.query(sql, name)]
