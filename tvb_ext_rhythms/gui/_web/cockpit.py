"""What a choice on one of the cockpit's pages does to the rest of the configuration.

TVB starts a model, an integrator or the monitors afresh whenever their menu is submitted, changed
or not. Here only a change does that, and the choice of one of our models brings its paper's set-up.
"""

from typing import Any

from tvb_ext_rhythms.gui._web.papers import PAPERS
from tvb_ext_rhythms.gui._web.patching import around
from tvb_ext_rhythms.gui._web.setup import Choice, set_up, watch_all_variables
from tvb_ext_rhythms.gui._web.stimulation import guard_stimulus_page


def session() -> Any:
    """Return the cockpit's state for the user who is making this request."""
    from tvb.interfaces.web.entities.context_simulator import SimulatorContext

    return SimulatorContext()


def follow_the_model(fragments: Any) -> None:
    """Extend the pages that choose the model and the integrator."""
    guard_stimulus_page(fragments.SimulatorStimulusFragment)

    @around(fragments.SimulatorModelFragment, "fill_trait")
    def choose_model(stock: Any, form: Any, configuration: Any) -> None:
        before = Choice.of(configuration)
        if form.model.value.value is not before.model:
            stock(form, configuration)
            set_up(configuration, before)

    @around(fragments.SimulatorIntegratorFragment, "fill_trait")
    def choose_integrator(stock: Any, form: Any, configuration: Any) -> None:
        previous = configuration.integrator
        if form.integrator.value.value is type(previous):
            return
        stock(form, configuration)
        integrator = configuration.integrator
        integrator.dt = previous.dt
        noises = vars(integrator)["_noises"] = noises_of(previous)
        if noises and hasattr(integrator, "noise"):
            *_, integrator.noise = noises.values()


def noises_of(integrator: Any) -> dict[type, Any]:
    """Return each kind of noise as the user left it, the latest last. They are not stored."""
    noises: dict[type, Any] = vars(integrator).setdefault("_noises", {})
    if (noise := getattr(integrator, "noise", None)) is not None:
        noises.pop(type(noise), None)
        noises[type(noise)] = noise
    return noises


def follow_the_connectivity(first_page: Any) -> None:
    """Set one of our models up again for another connectivity, except in a branch."""

    @around(first_page, "fill_trait")
    def choose_connectivity(stock: Any, form: Any, configuration: Any) -> None:
        before = Choice.of(configuration)
        stock(form, configuration)
        *_, is_branch = session().get_common_params()
        if not is_branch:
            set_up(configuration, before)


def keep_monitors(handler: Any) -> None:
    """Keep the settings of the monitors that stay ticked."""

    @around(handler, "set_monitors_list_on_simulator")
    def choose_monitors(stock: Any, self: Any, configuration: Any, names: Any) -> None:
        had = {type(monitor): monitor for monitor in configuration.monitors}
        stock(self, configuration, names)
        configuration.monitors = [had.get(type(new), new) for new in configuration.monitors]


def follow_region_models(serialization: Any) -> None:
    """Extend "Set up region Model", which chooses a model without the cockpit's page."""

    @around(serialization.SerializationManager, "write_model_parameters")
    def write(stock: Any, manager: Any, name: str, by_region: list[dict[str, float]]) -> None:
        configuration = manager.conf
        before, model = Choice.of(configuration), configuration.model
        stock(manager, name, by_region)
        written = configuration.model
        if type(written) is before.model and before.paper:
            configuration.model = model
        set_up(configuration, before)
        if type(written) not in PAPERS:
            watch_all_variables(configuration)
            return
        for parameter in by_region[0]:
            values = getattr(written, parameter)
            # The phase plane shows a region that is not paced, and so says nothing of the drivers.
            if parameter != "pulse_height" or values.any():
                setattr(configuration.model, parameter, values)
