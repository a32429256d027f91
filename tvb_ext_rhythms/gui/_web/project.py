"""The project that `tvb-rhythms gui` starts with: each paper's network, and one run on it."""

from datetime import datetime
from typing import Any

from tvb.adapters.simulator.simulator_adapter import SimulatorAdapter
from tvb.core.adapters.abcadapter import ABCAdapter
from tvb.core.entities.model.model_burst import BurstConfiguration
from tvb.core.entities.storage import dao
from tvb.core.services.burst_service import BurstService
from tvb.core.services.operation_service import OperationService
from tvb.core.services.project_service import ProjectService
from tvb.core.services.user_service import UserService

from tvb_ext_rhythms.gui._web.papers import PAPERS, Paper
from tvb_ext_rhythms.gui._web.setup import Choice
from tvb_ext_rhythms.gui.creators import NetworkSettings, PaperNetwork

NAME = "Rhythms"


def create_project() -> None:
    """Create the project and select it for the administrator, or finish an interrupted one."""
    user = UserService.get_administrators()[0]
    existing = [project for project in dao.get_all_projects() if project.name == NAME]
    project = existing[0] if existing else _new_project(user)
    project = dao.get_project_by_id(project.id)
    done = {burst.name for burst in dao.get_bursts_for_project(project.id)}
    # The cockpit lists the newest first.
    for paper in reversed(PAPERS.values()):
        if paper.label not in done:
            _simulate(paper, _add_network(paper, user, project), user, project)
    user = dao.get_user_by_id(user.id)
    user.selected_project = project.id
    dao.store_entity(user)


def _new_project(user: Any) -> Any:
    description = "The networks of tvb-ext-rhythms, and a simulation of each model to copy."
    return ProjectService().store_project(
        user,
        True,
        None,
        name=NAME,
        description=description,
        users=[],
        max_operation_size=None,
        disable_imports=False,
    )


def _add_network(paper: Paper, user: Any, project: Any) -> Any:
    operation = _operate(PaperNetwork, NetworkSettings(paper=paper.label), user, project)
    return dao.get_results_for_operation(operation.id)[0].gid


def _simulate(paper: Paper, connectivity: Any, user: Any, project: Any) -> None:
    configuration = Choice(paper.model, connectivity).defaults()
    burst = BurstConfiguration(project.id, name=paper.label)
    burst.start_time = datetime.now()
    operation = _operate(SimulatorAdapter, configuration, user, project, burst_gid=burst.gid)
    service = BurstService()
    service.mark_burst_finished(
        service.update_simulation_fields(burst, operation.id, configuration.gid)
    )


def _operate(kind: Any, settings: Any, user: Any, project: Any, **links: Any) -> Any:
    """Run an operation in this process, which saves starting TVB again for each."""
    adapter, service = ABCAdapter.build_adapter_from_class(kind), OperationService()
    operation = service.prepare_operation(
        user.id, project, adapter.stored_adapter, view_model=settings, **links
    )
    service.initiate_prelaunch(operation, adapter)
    return operation
