"""Making the pages of TVB's cockpit follow the choice of one of our models."""

from typing import Any

from tvb_ext_rhythms.gui._web.papers import PAPERS
from tvb_ext_rhythms.gui._web.patching import around
from tvb_ext_rhythms.gui._web.setup import Choice, set_up
from tvb_ext_rhythms.gui._web.stimulation import guard_stimulus_page


def follow_the_model(fragments: Any) -> None:
    """Extend the pages that choose the model and the integrator, which start both from scratch."""
    guard_stimulus_page(fragments.SimulatorStimulusFragment)

    @around(fragments.SimulatorModelFragment, "fill_trait")
    def choose_model(stock: Any, form: Any, configuration: Any) -> None:
        before, model = Choice.of(configuration), configuration.model
        stock(form, configuration)
        if before.paper and type(configuration.model) is before.model:
            configuration.model = model
        set_up(configuration, before)

    @around(fragments.SimulatorIntegratorFragment, "fill_trait")
    def choose_integrator(stock: Any, form: Any, configuration: Any) -> None:
        previous = configuration.integrator
        stock(form, configuration)
        if type(configuration.model) not in PAPERS:
            return
        configuration.integrator.dt = previous.dt
        if hasattr(configuration.integrator, "noise"):
            if not hasattr(previous, "noise"):
                previous = Choice.of(configuration).defaults().integrator
            if hasattr(previous, "noise"):
                configuration.integrator.noise = previous.noise


def follow_the_connectivity(first_page: Any) -> None:
    """Set one of our models up again for another connectivity, except in a branch."""

    @around(first_page, "fill_trait")
    def choose_connectivity(stock: Any, form: Any, configuration: Any) -> None:
        before = Choice.of(configuration)
        stock(form, configuration)
        if before.paper and not _is_branch():
            set_up(configuration, before)


def follow_region_models(serialization: Any) -> None:
    """Extend "Set up region Model", which chooses a model without the cockpit's page."""

    @around(serialization.SerializationManager, "write_model_parameters")
    def write(stock: Any, manager: Any, *args: Any, **kwargs: Any) -> None:
        before = Choice.of(manager.conf)
        stock(manager, *args, **kwargs)
        model = manager.conf.model
        set_up(manager.conf, before)
        manager.conf.model = model


def _is_branch() -> bool:
    from tvb.interfaces.web.entities.context_simulator import SimulatorContext

    return bool(SimulatorContext().get_common_params()[-1])
