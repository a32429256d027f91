"""Projects between two homes: the server's, and that of the tests' own process."""

import hashlib
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from gui.in_process import Project

from tvb_ext_rhythms import models

pytestmark = pytest.mark.gui

CTWC = "CTWC - Griffiths 2020"
RUN = "from afar"


def fingerprint(folder):
    files = sorted(Path(folder).rglob("*.h5"))
    assert files
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in files}


def samples(folder, kind):
    (path,) = Path(folder).glob(f"{kind}_*.h5")
    with h5py.File(path, locking=False) as file:
        return file["data"][()]


@pytest.fixture(scope="module")
def other_home(project):
    """Return the other home's own "Rhythms", which has a run with pads and EEG, and its folder."""
    from tvb.core.entities.storage import dao
    from tvb.core.neocom import h5
    from tvb.core.services.burst_service import BurstService

    from tvb_ext_rhythms.gui.creators import TESMontage, TESSettings
    from tvb_ext_rhythms.gui.view_models import ScalpEEGViewModel

    own = Project("Rhythms")
    pads = TESSettings(connectivity=own.network(models.CTWC).gid, polarisation=5.0, tissues="3")
    (stimulus,) = own.operate(TESMontage, pads)
    monitors = [ScalpEEGViewModel(atlas="tvb_cortex")]
    (eeg,) = own.simulate(
        RUN, models.CTWC, stimulus=stimulus.gid, monitors=monitors, simulation_length=300.0
    )
    operation, service = dao.get_operation_by_id(eeg.fk_from_operation), BurstService()
    (burst,) = dao.get_bursts_for_project(own.entity.id)
    burst.fk_simulation, burst.simulator_gid = operation.id, operation.view_model_gid
    service.mark_burst_finished(dao.store_entity(burst))
    return own, Path(h5.path_for_stored_index(eeg)).parent


def test_the_starter_project_arrives_beside_another_homes(gui, other_home, tmp_path):
    from tvb.adapters.simulator.simulator_adapter import SimulatorAdapter
    from tvb.core.entities.storage import dao
    from tvb.core.neocom import h5
    from tvb.core.services.burst_service import BurstService
    from tvb.core.services.import_service import ImportService

    own, run_folder = other_home
    before = fingerprint(run_folder.parent)
    gui.go("/project/editone/1")
    with gui.page.expect_download() as download:
        gui.page.click("button[name=export]")
    download.value.save_as(archive := tmp_path / "starter.zip")
    (service := ImportService()).import_project_structure(str(archive), own.user.id)
    (arrived,) = service.created_projects
    assert arrived.name == "Rhythms_2"
    assert fingerprint(run_folder.parent) == before

    runs = {burst.name: burst for burst in dao.get_bursts_for_project(arrived.id)}
    finished = gui.query("select name from BurstConfiguration where status = 'finished'")
    assert runs.keys() >= {name for (name,) in finished}
    copy, _ = BurstService().prepare_data_for_burst_copy(runs[CTWC].id, "{}", arrived)
    copy.simulation_length = 500.0
    (again,) = own.operate(SimulatorAdapter, copy)
    original = gui.result(CTWC, "TimeSeriesRegion")["data"]
    np.testing.assert_array_equal(h5.load_from_index(again).data, original[:500])


def upload(gui, archive):
    gui.go("/project/viewall")
    gui.page.click("button[name=import]")
    gui.page.set_input_files("#uploadedfile", archive)
    with gui.page.expect_navigation():
        gui.page.click("#overlay button.action-upload")
    return gui.query("select id, name from PROJECTS order by id")[-1]


def remove_project(gui, number):
    gui.go(f"/project/editone/{number}")
    with gui.page.expect_navigation():
        gui.page.evaluate("number => removeProject(number, 'editProjectForm')", str(number))


def test_a_project_that_arrives_twice_is_two_whole_projects(gui, other_home, tmp_path, monkeypatch):
    from tvb.adapters.exporters.export_manager import ExportManager
    from tvb.storage.storage_interface import StorageInterface

    monkeypatch.setattr(StorageInterface, "EXPORT_FOLDER", str(tmp_path))
    own, run_folder = other_home
    archive = ExportManager().export_project(own.entity)
    projects = gui.server.home / "TVB/PROJECTS"
    before = fingerprint(projects / "Rhythms")
    (first, name), (second, next_name) = upload(gui, archive), upload(gui, archive)
    try:
        assert (name, next_name) == ("Rhythms_2", "Rhythms_3")
        remove_project(gui, first)  # which has the gids of the archive
        assert not (projects / "Rhythms_2").exists()
        gui.go(f"/project/viewall?selected_project_id={second}")
        gui.reuse(RUN, "copyBurst")
        gui.launch("here again")
        assert gui.outcome("here again")[0] == "FINISHED"
        for name in (RUN, "here again"):
            folder = projects / "Rhythms_3" / str(gui.operation_of(name))
            np.testing.assert_allclose(
                samples(folder, "TimeSeriesEEG"), samples(run_folder, "TimeSeriesEEG"), rtol=1e-9
            )
    finally:
        remove_project(gui, second)
        gui.go("/project/viewall?selected_project_id=1")
    assert fingerprint(projects / "Rhythms") == before


def test_an_archive_without_a_project_is_refused(project, tmp_path):
    from tvb.core.services.exceptions import ImportException
    from tvb.core.services.import_service import ImportService

    with zipfile.ZipFile(archive := tmp_path / "weights.zip", "w") as file:
        file.writestr("weights.txt", "0 1\n1 0\n")
    with pytest.raises(ImportException, match="holds no project"):
        ImportService().import_project_structure(str(archive), project.user.id)
