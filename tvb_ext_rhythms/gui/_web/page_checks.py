"""Refusing, on the cockpit's page where it can be mended, what would fail in the run."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from tvb.adapters.forms.simulator_fragments import SimulatorFinalFragment
from tvb.core.entities.file.simulator.view_model import SubSampleViewModel
from tvb.core.entities.load import load_entity_by_gid
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms._tvb.recording import plan_recording
from tvb_ext_rhythms._tvb.step_length import is_too_long, longest_step
from tvb_ext_rhythms._utils.checks import check_number, whole_steps
from tvb_ext_rhythms._utils.limits import check_dt
from tvb_ext_rhythms.gui._web.mistakes import Mistake, about
from tvb_ext_rhythms.gui._web.paper_noise import paper_with_white_noise
from tvb_ext_rhythms.gui._web.papers import PAPERS
from tvb_ext_rhythms.gui._web.simulation import is_ours, rehearse
from tvb_ext_rhythms.gui._web.stimulation import check_dose, check_stimulus
from tvb_ext_rhythms.gui._web.typed_numbers import read_number
from tvb_ext_rhythms.gui.view_models import NOISES, PaperNoiseViewModel

_LENGTH, _NAME = "simulation_length", "input_simulation_name_id"
_AMPLE_LENGTH = 600_000.0  # ms


def read_last_page(data: dict[str, str]) -> float:
    """Return the simulation length, if it and the name will do."""
    if SimulatorFinalFragment.is_burst_name_ok(data.get(_NAME)) is not True:
        raise Mistake(_NAME, "Enter a name of letters a to z, digits, spaces, and . _ or -")
    with about(_LENGTH):
        return check_number("The simulation length", read_number(data[_LENGTH]), above=0)


def check_launch(configuration: Any, parent_state: Any = None) -> None:
    """Do all that a run does before its first step."""
    check_stimulus(configuration)
    check_dose(configuration)
    if parent_state is not None:
        configuration = _with(configuration, history_gid=parent_state)
    length = configuration.simulation_length
    if not is_ours(configuration):
        if (period := max(monitor.period for monitor in configuration.monitors)) > length:
            raise Mistake(_LENGTH, f"This is shorter than a monitor's period of {period:g} ms.")
    elif (sim := _rehearse(configuration)) is not None:
        with about(_LENGTH):
            plan_recording(sim, length)


def unseen_settings(configuration: Any, is_branch: bool) -> list[str]:
    """Say where a run will differ from what the fields suggest."""
    remarks, speed = [], Connectivity.speed.default.item()
    if type(configuration.model) not in PAPERS and configuration.conduction_speed != speed:
        remarks.append(
            "TVB's own models ignore the Conduction Speed on the first page. "
            f"This run uses {speed:g} mm/ms."
        )
    if type(configuration.model) in PAPERS:
        dt, longest = configuration.integrator.dt, longest_step(configuration)
        if is_too_long(dt, longest):
            remarks.append(
                f"dt {dt:g} ms is too long for this model, so the run will be inaccurate or "
                f"diverge. Go back and choose {longest:.2g} ms or less."
            )
    if configuration.history_gid is not None:
        remarks.append("These are the settings of a branch, which starts where another run ended.")
    noise = getattr(configuration.integrator, "noise", None)
    continues = is_branch or configuration.history_gid is not None
    if continues and noise is not None and type(noise) not in NOISES:
        remarks.append(
            "In a branch, TVB's own noise ignores the seed and goes on with the parent's random "
            "numbers. For branches that differ by their seed, choose White noise."
        )
    return remarks


def _check_speed(configuration: Any) -> None:
    with about("conduction_speed"):
        check_number("The speed", configuration.conduction_speed, above=0)


def _check_coupling(configuration: Any) -> None:
    _check_lists(configuration.coupling, configuration)


def _check_model(configuration: Any) -> None:
    if configuration.surface is None:
        _check_lists(configuration.model, configuration)


def _check_lists(part: Any, configuration: Any) -> None:
    """Refuse a list of the wrong length, such as [0,4] for [0.4]."""
    n_regions = _n_regions(configuration)
    for name in type(part).declarative_attrs:
        default, values = getattr(type(part), name).default, vars(part).get(name)
        # Some are lists by nature, such as the ten coefficients of AdEx's P_e.
        if isinstance(default, np.ndarray) and default.size == 1 and np.ndim(values) == 1:
            _check_size(name, values, {1: "one value", n_regions: f"one per region ({n_regions})"})


def _check_size(name: str, values: Any, sizes: dict[int, str]) -> None:
    if values.size not in sizes:
        raise Mistake(
            name,
            f"This is a list of {values.size} values. Give {', or '.join(sizes.values())}. "
            "Decimals are written with a point.",
        )


def _check_integrator(configuration: Any) -> None:
    integrator = configuration.integrator
    check_dt(integrator.dt)
    if not hasattr(integrator, "noise"):
        _rehearse_dynamics(configuration)
    elif isinstance(integrator.noise, PaperNoiseViewModel):
        paper_with_white_noise(configuration.model)


def _check_noise(configuration: Any) -> None:
    noise, n_regions = configuration.integrator.noise, _n_regions(configuration)
    check_number("noise_seed", noise.noise_seed, at_least=0)
    check_number("ntau", noise.ntau, at_least=0)
    if noise.nsig.ndim == 1 and configuration.surface is None:
        n_variables = configuration.model.nvar
        n_integrated = n_variables - len(configuration.model.non_integrated_variables or ())
        sizes = {n: f"one per variable ({n})" for n in (n_variables, n_integrated)}
        sizes[n_regions] = "one per region"
        _check_size("nsig", noise.nsig, {1: "one value"} | sizes)
    check_number("nsig", noise.nsig.min(), at_least=0)
    _rehearse_dynamics(configuration)


def _check_monitor(configuration: Any, kind: str) -> None:
    monitor = next(m for m in configuration.monitors if type(m).__name__ == kind)
    dt = configuration.integrator.dt
    if check_number("period", monitor.period, above=0) < dt:
        raise Mistake("period", f"This is shorter than the integrator's step of {dt:g} ms.")
    if type(configuration.model) in PAPERS:  # TVB would round it
        whole_steps("The period", monitor.period, dt)
    # The length is typed later, so a pulse may come after the present one.
    length = max(configuration.simulation_length, _AMPLE_LENGTH)
    _rehearse(_with(configuration, monitors=[monitor], simulation_length=length))


def _rehearse_dynamics(configuration: Any) -> None:
    """Rehearse the pages so far, without the monitors that are still to be chosen."""
    plain = SubSampleViewModel(period=configuration.integrator.dt)
    _rehearse(_with(configuration, monitors=[plain], history_gid=None))


def _rehearse(configuration: Any) -> Any:
    """Return the Simulator, or None for TVB's own runs and for surfaces, which take long."""
    if not is_ours(configuration) or configuration.surface is not None:
        return None
    try:
        return rehearse(configuration)
    except (LookupError, AttributeError, NotImplementedError) as error:
        raise ValueError(f"TVB cannot set these parts up together: {error!r}") from error


def _with(configuration: Any, **changes: Any) -> Any:
    changed = copy.deepcopy(configuration)
    for name, value in changes.items():
        setattr(changed, name, value)
    return changed


def _n_regions(configuration: Any) -> int:
    return int(load_entity_by_gid(configuration.connectivity).number_of_regions)


#: The address that a page is submitted to -> its check, once it is stored.
BY_PAGE: dict[str, Callable[..., None]] = {
    "set_connectivity": _check_speed,
    "set_coupling_params": _check_coupling,
    "set_model": check_dose,
    "set_model_params": _check_model,
    "set_integrator_params": _check_integrator,
    "set_noise_params": _check_noise,
    "set_monitor_params": _check_monitor,
}
