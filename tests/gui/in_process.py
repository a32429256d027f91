"""A TVB with a database and projects in the test's own process, and no server."""

import functools
import warnings
from datetime import datetime

import numpy as np
import pytest

from tvb_ext_rhythms.gui.launch import prepare_home


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    """Make TVB's web profile the current one. Import tvb-framework only once this has run."""
    pytest.importorskip("tvb.interfaces", reason="run `make test-gui`")
    from tvb.basic.config.profile_settings import BaseSettingsProfile
    from tvb.basic.profile import TvbProfile

    prepare_home(home := tmp_path_factory.mktemp("in-process"), port=1)
    with pytest.MonkeyPatch.context() as patch:
        # TVB has read TVB_USER_HOME already, when the library was imported.
        patch.setattr(BaseSettingsProfile, "TVB_CONFIG_FILE", str(home / ".tvb.configuration"))
        patch.setattr(BaseSettingsProfile, "FIRST_RUN_STORAGE", str(home / "first-run"))
        for name in ("current", "CURRENT_PROFILE_NAME"):
            patch.setattr(TvbProfile, name, getattr(TvbProfile, name))
        with warnings.catch_warnings(action="ignore"):
            TvbProfile.set_profile(TvbProfile.WEB_PROFILE)
            _initialize()
        yield Project("Tests")


def _initialize():
    from tvb.adapters.creators import ALL_CREATORS

    # These two would look for their atlases on the internet.
    ALL_CREATORS[:] = [name for name in ALL_CREATORS if not name.startswith(("allen", "siibra"))]
    from tvb.config.init.initializer import initialize
    from tvb.core.entities.storage.session_maker import SA_SESSIONMAKER, build_db_engine

    SA_SESSIONMAKER.configure(bind=build_db_engine())
    initialize(skip_import=True)


class Project:
    """The administrator's project, in which operations run at once."""

    def __init__(self, name):
        from tvb.core.services.project_service import ProjectService
        from tvb.core.services.user_service import UserService

        self.user = UserService.get_administrators()[0]
        form = {"description": "", "users": [], "max_operation_size": None}
        self.entity = ProjectService().store_project(
            self.user, True, None, name=name, disable_imports=False, **form
        )

    def operate(self, kind, settings, **links):
        """Run an adapter, and return the indexes of its visible results."""
        from tvb.core.adapters.abcadapter import ABCAdapter
        from tvb.core.entities.storage import dao
        from tvb.core.services.operation_service import OperationService

        adapter, service = ABCAdapter.build_adapter_from_class(kind), OperationService()
        operation = service.prepare_operation(
            self.user.id, self.entity, adapter.stored_adapter, view_model=settings, **links
        )
        service.initiate_prelaunch(operation, adapter)
        results = sorted(dao.get_results_for_operation(operation.id), key=lambda index: index.id)
        return [dao.get_datatype_by_gid(index.gid) for index in results if index.visible]

    @functools.cache  # noqa: B019 (one project lasts the session)
    def network(self, model):
        """Return the index of the connectivity that goes with one of our models."""
        from tvb_ext_rhythms.gui._web.papers import PAPERS
        from tvb_ext_rhythms.gui.creators import NetworkSettings, PaperNetwork

        return self.operate(PaperNetwork, NetworkSettings(paper=PAPERS[model].label))[0]

    def simulate(self, name, model, connectivity=None, parameters=(), **changes):
        """Run what the cockpit offers for a model, with changes; return each monitor's index."""
        from tvb.adapters.simulator.simulator_adapter import SimulatorAdapter
        from tvb.core.entities.model.model_burst import BurstConfiguration
        from tvb.core.entities.storage import dao

        from tvb_ext_rhythms.gui._web.setup import Choice

        configuration = Choice(model, (connectivity or self.network(model)).gid).defaults()
        for parameter, value in dict(parameters).items():
            setattr(configuration.model, parameter, np.array([value]))
        for setting, value in changes.items():
            setattr(configuration, setting, value)
        burst = BurstConfiguration(self.entity.id, name=name)
        burst.start_time = datetime.now()
        burst = dao.store_entity(burst)
        return self.operate(SimulatorAdapter, configuration, burst_gid=burst.gid)
