"""Making our classes known where TVB and tvb-widgets look them up."""

import functools
from typing import Any

from tvb.datatypes import equations
from tvb.simulator import models as stock_models

from tvb_ext_rhythms import stimuli
from tvb_ext_rhythms.gui._web.papers import PAPERS

WAVEFORMS = {
    stimuli.Constant: "Constant - tDCS",
    stimuli.Sine: "Sine - tACS",
    stimuli.BandNoise: "Band noise - tRNS",
    stimuli.Pulses: "Pulses - TMS",
    stimuli.ThetaBurst: "Theta burst - TMS",
}


def register_with_library(_module: Any = None) -> None:
    """Put the models and waveforms in TVB's own modules, where it finds them by bare name."""
    _register()


@functools.cache
def _register() -> None:
    for waveform in WAVEFORMS:
        setattr(equations, waveform.__name__, waveform)
    for model in PAPERS:
        setattr(stock_models, model.__name__, model)
        model._nvar = model().nvar  # tvb-widgets asks the class
    listed = stock_models.ModelsEnum.get_base_model_subclasses
    stock_models.ModelsEnum.get_base_model_subclasses = staticmethod(lambda: [*listed(), *PAPERS])


def offer_adapters(registry: Any) -> None:
    """Add to the Analyze menu and the Upload dialog."""
    from tvb_ext_rhythms.gui import analyzers, creators, uploaders

    menus = registry.IntrospectionRegistry.ADAPTERS
    analyze = menus[registry.AnalyzeAlgorithmCategoryConfig]
    upload = menus[registry.UploadAlgorithmCategoryConfig]
    upload += [creators.PaperNetwork, uploaders.Connectome]
    analyze += [analyzers.AEC, analyzers.PLV, analyzers.PLI, analyzers.PCI]
    analyze += [creators.TESMontage, creators.TMSCoil]
