"""Importing a project into a TVB that already has its name, or the project itself.

Every home of `tvb-rhythms gui` starts with a project of the same name, which TVB would refuse.
"""

import itertools
import re
import uuid
from pathlib import Path
from typing import Any

import cherrypy
import h5py
from tvb.core.entities.model.model_burst import BurstConfiguration
from tvb.core.entities.model.model_project import Project
from tvb.core.entities.storage import dao
from tvb.storage.storage_interface import StorageInterface

from tvb_ext_rhythms.gui._web.patching import around

_GID = re.compile(r"[0-9a-f]{8}(-?)(?:[0-9a-f]{4}\1){3}[0-9a-f]{12}")


def import_beside(module: Any) -> None:
    """Have TVB import such a project under a free name, and leave the first as it is."""

    @around(module.ImportService, "_import_project_from_folder")
    def import_folder(stock: Any, service: Any, unpacked: str) -> None:
        description = next(Path(unpacked).rglob(StorageInterface.TVB_PROJECT_FILE), None)
        if description is None:
            raise ValueError("This ZIP file holds no project. Choose one that TVB has exported.")
        folder, storage = description.parent, service.storage_interface
        project = storage.read_project_metadata(str(folder))
        given_name = project["name"]
        project["name"] = _free_name(given_name)
        if _is_here(project["gid"], folder):
            project["gid"] = str(uuid.uuid4())
            _renew_gids(folder)
        storage.write_project_metadata_from_dict(str(folder), project)
        stock(service, unpacked)
        if project["name"] != given_name:
            _tell(f"There is a project {given_name} already, so this one is {project['name']}.")


def _free_name(name: str) -> str:
    # Each project is a folder, and some disks do not tell capitals from small letters.
    folders = Path(StorageInterface.get_projects_folder()).glob("*")
    projects = dao.get_all_projects(page_size=dao.get_all_projects(is_count=True))
    taken = {entry.name.casefold() for entry in (*folders, *projects)}
    stem = re.sub(r"_\d{1,2}$", "", name)
    numbered = (f"{stem}_{number}" for number in itertools.count(2))
    return next(n for n in itertools.chain([name], numbered) if n.casefold() not in taken)


def _is_here(project_gid: str, folder: Path) -> bool:
    """Say whether the project, or one of its runs, is in this TVB already."""
    runs = [_gid_of(path) for path in folder.rglob("BurstConfiguration_*.h5")]
    known = [(Project, project_gid), *((BurstConfiguration, gid) for gid in runs)]
    return any(dao.get_generic_entity(kind, gid, "gid") for kind, gid in known)


def _gid_of(path: Path) -> str:
    return path.stem.rpartition("_")[2]


def _renew_gids(folder: Path) -> None:
    """Make an unpacked project a copy that shares nothing with its original.

    TVB would link to the data that it knows, leave those runs out of the history, and refuse
    sweeps. A gid is in its file's name, and in the attributes of the files that refer to it.
    """
    paths = list(folder.rglob("*.h5"))
    own = {_gid_of(path) for path in paths}
    for path in paths:
        with h5py.File(path) as file:
            for name in ("TVB_operation_group_gid", "TVB_parent_burst"):  # may have no file
                own |= {uuid.UUID(m[0]).hex for m in _GID.finditer(str(file.attrs.get(name)))}
    fresh = {gid: uuid.uuid4() for gid in own}

    def renewed(match: re.Match[str]) -> str:
        new = fresh.get(match[0].replace("-", ""))
        return match[0] if new is None else str(new) if match[1] else new.hex

    for path in paths:
        with h5py.File(path, "r+") as file:
            for name, value in list(file.attrs.items()):
                if isinstance(value, str) and (text := _GID.sub(renewed, value)) != value:
                    file.attrs[name] = text
        path.rename(path.with_name(_GID.sub(renewed, path.name)))


def _tell(message: str) -> None:
    if hasattr(cherrypy.serving, "session"):  # and not in a script
        from tvb.interfaces.web.controllers import common

        common.set_important_message(message)
