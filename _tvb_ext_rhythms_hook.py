"""Extend TVB's web GUI as its modules are imported. tvb_ext_rhythms.pth loads this at start-up.

TVB has no plugin interface, and runs each operation in a new interpreter, so every interpreter
watches for the modules below. Until one is imported, nothing else is loaded. Set
TVB_RHYTHMS_NO_HOOK=1 to switch it off.
"""

import os
import sys

TYPE_CHECKING = False  # importing typing would slow every interpreter's start
if TYPE_CHECKING:
    from typing import Any

_SPATIAL = "tvb.interfaces.web.controllers.spatial"
# The module to extend -> the function in tvb_ext_rhythms.gui._web that is given it, once it has
# run and before anything can import a name from it.
EXTENSIONS = {
    "tvb.adapters.forms.equation_forms": "waveform_forms.offer_waveforms",
    "tvb.adapters.forms.integrator_forms": "noise_forms.offer_noise",
    "tvb.adapters.forms.model_forms": "model_forms.offer_models",
    "tvb.adapters.forms.monitor_forms": "monitor_forms.offer_monitors",
    "tvb.adapters.forms.noise_forms": "noise_forms.add_noise_forms",
    "tvb.adapters.forms.simulator_fragments": "cockpit.follow_the_model",
    "tvb.adapters.simulator.simulator_adapter": "simulation.take_over_our_runs",
    "tvb.config.init.introspector_registry": "registry.offer_adapters",
    "tvb.core.entities.model.model_operation": "late_kernels.compile_late",
    "tvb.core.services.burst_config_serialization": "cockpit.follow_region_models",
    "tvb.core.services.import_service": "importing.import_beside",
    "tvb.interfaces.web.controllers.burst.dynamic_model_controller": "phase_plane.adapt_page",
    "tvb.interfaces.web.controllers.decorators": "pages.extend_pages",
    "tvb.interfaces.web.controllers.flow_controller": "form_check.offer_form_check",
    "tvb.interfaces.web.controllers.project.project_controller": "viewer.page.offer_viewer",
    f"{_SPATIAL}.region_stimulus_controller": "stimulus_page.extend_region_page",
    f"{_SPATIAL}.surface_stimulus_controller": "stimulus_page.extend_surface_page",
    "tvb.interfaces.web.controllers.simulator.simulator_controller": "wizard.extend_wizard",
    "tvbwidgets": "registry.register_with_library",
}
extended: set[str] = set()


def _extend(module: "Any") -> None:
    name = module.__name__
    try:
        from importlib import import_module

        owner, function = EXTENSIONS[name].rsplit(".", 1)
        getattr(import_module(f"tvb_ext_rhythms.gui._web.{owner}"), function)(module)
    except Exception:  # whatever is wrong with us, TVB must go on working
        import logging

        logging.getLogger("tvb.ext_rhythms").exception(
            "tvb-ext-rhythms could not extend %s, perhaps because it does not know this version "
            "of TVB. TVB's own features are not affected.",
            name,
        )
    else:
        extended.add(name)


class _Loader:
    def __init__(self, loader: "Any") -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._loader, name)

    def exec_module(self, module: "Any") -> None:
        module.__spec__.loader = module.__loader__ = self._loader
        self._loader.exec_module(module)
        _extend(module)


class _Finder:
    @classmethod
    def find_spec(cls, name: str, path: "Any" = None, target: "Any" = None) -> "Any":
        if name not in EXTENSIONS:
            return None
        # Only those further down, or two plugins that work this way would call each other forever.
        for finder in sys.meta_path[sys.meta_path.index(cls) + 1 :]:
            find = getattr(finder, "find_spec", None)
            if find and (spec := find(name, path, target)):
                spec.loader = spec.loader and _Loader(spec.loader)
                return spec
        return None


active = os.environ.get("TVB_RHYTHMS_NO_HOOK", "") in ("", "0")
if active:
    sys.meta_path.insert(0, _Finder)
