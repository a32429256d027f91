"""The errors and warnings of simulations, for run_messages.js to show in the cockpit."""

from typing import Any

from tvb.core.entities.model.model_operation import STATUS_ERROR, STATUS_FINISHED, Operation
from tvb.core.entities.storage import dao

_KINDS = {STATUS_ERROR: "error", STATUS_FINISHED: "warning"}


def by_simulation(controller: Any) -> dict[int, list[tuple[str, str]]]:
    """Return the kind and the text of each message, errors first, for the current project."""
    bursts = controller.burst_service.get_available_bursts(controller.context.project.id)
    return {burst.id: messages for burst in bursts if (messages := _messages(burst))}


def _messages(burst: Any) -> list[tuple[str, str]]:
    if burst.fk_operation_group:
        runs = dao.get_generic_entity(Operation, burst.fk_operation_group, "fk_operation_group")
    else:
        runs = dao.get_generic_entity(Operation, burst.fk_simulation) if burst.fk_simulation else []
    messages = []
    for run in runs:
        point = f"At {run.range_values.strip('{}')}: ".replace('"', "") if run.range_values else ""
        if run.status in _KINDS and run.additional_info:
            first, *others = run.additional_info.splitlines()
            messages.append((_KINDS[run.status], point + first))
            messages += [("warning", point + line) for line in others if line.strip()]
    if burst.error_message and not any(kind == "error" for kind, _ in messages):
        messages.append(("error", burst.error_message))
    return sorted(messages, key=lambda message: message[0] != "error")
