"""Operations that make stimuli and networks in TVB's web GUI. Projects hold these paths."""

import math
import re
from typing import Any

from tvb.adapters.datatypes.db.connectivity import ConnectivityIndex
from tvb.adapters.datatypes.db.patterns import StimuliRegionIndex
from tvb.basic.neotraits.api import Float, NArray
from tvb.core.adapters.abcadapter import AdapterLaunchModeEnum
from tvb.core.neotraits.view_model import DataTypeGidAttr, Str, ViewModel
from tvb.datatypes.connectivity import Connectivity
from tvb.datatypes.patterns import StimuliRegion

from tvb_ext_rhythms import connectome, head, stimuli
from tvb_ext_rhythms.gui._web.operations import Adapter, Form
from tvb_ext_rhythms.gui._web.papers import PAPERS

_NETWORKS = {paper.label: paper for paper in PAPERS.values()}


class TESSettings(ViewModel):
    connectivity = DataTypeGidAttr(linked_datatype=Connectivity, label="Connectivity")
    currents = Str(
        default="PO9: 1, PO10: -1",
        label="Currents (mA)",
        doc="Electrodes of the 10-05 system with their amplitudes, which must sum to zero.",
    )
    size = NArray(
        required=False, label="Pad size (mm)", doc="[width, height]. Empty is point electrodes."
    )
    gain = Float(default=1.0, label="Gain", doc="The model's unit of stimulus per V/m.")
    kind = Str(
        default="tACS",
        choices=("tDCS", "tACS", "tRNS"),
        label="Waveform",
        doc="A constant, a sine, or noise of 100-640 Hz. The Stimulus page can change it later.",
    )
    frequency = Float(default=10.0, label="Frequency (Hz)", doc="Of tACS.")
    onset = Float(default=0.0, label="Onset (ms)")
    duration = Float(required=False, default=None, label="Duration (ms)", doc="Empty is endless.")
    ramp = Float(default=0.0, label="Ramp (ms)", doc="A linear rise and fall.")


class _TESForm(Form):
    source = "connectivity"
    source_index = ConnectivityIndex


class TESMontage(Adapter):
    _ui_name = "tES stimulus from a montage"
    _ui_description = "Make a region stimulus from the field of scalp electrodes"
    _ui_subsection = "rhythms_tes"
    form = _TESForm
    settings = TESSettings
    output_index = StimuliRegionIndex

    def compute(self, settings: Any) -> StimuliRegion:
        connectivity = self.load_traited_by_gid(settings.connectivity)
        duration = math.inf if settings.duration is None else settings.duration
        span = {"onset": settings.onset, "duration": duration, "ramp": settings.ramp}
        if settings.kind == "tACS":
            waveform: Any = stimuli.Sine(frequency=settings.frequency, **span)
        else:
            waveform = (stimuli.Constant if settings.kind == "tDCS" else stimuli.BandNoise)(**span)
        size = None if settings.size is None else tuple(settings.size)
        montage = head.Montage(_currents(settings.currents), size)
        weight = head.tes(montage, waveform, gain=settings.gain).weights(connectivity)[0]
        self.generic_attributes.user_tag_1 = f"{settings.kind} {' '.join(montage)}"
        return StimuliRegion(connectivity=connectivity, weight=weight, temporal=waveform)


def _currents(text: str) -> dict[str, float]:
    entries = [re.fullmatch(r"\s*(\w+)\s*[:= ]\s*([-+]?\d*\.?\d+)\s*", e) for e in text.split(",")]
    currents = {entry[1]: float(entry[2]) for entry in entries if entry}
    if len(currents) < len(entries):
        raise ValueError(
            f"Give each electrode once with its current, as in 'C3: 1, Fp2: -1', got {text!r}."
        )
    return currents


class NetworkSettings(ViewModel):
    paper = Str(
        default=next(iter(_NETWORKS)),
        choices=tuple(_NETWORKS),
        label="Model",
        doc="Adds the connectivity that this model's preset uses. It needs no file.",
    )


class PaperNetwork(Adapter):
    _ui_name = "Rhythms connectivity"
    _ui_description = "The connectivity that goes with one of the models of tvb-ext-rhythms"
    _ui_subsection = "rhythms_network"
    launch_mode = AdapterLaunchModeEnum.SYNC_SAME_MEM
    form = Form
    settings = NetworkSettings
    output_index = ConnectivityIndex

    def compute(self, settings: Any) -> Connectivity:
        self.generic_attributes.subject = settings.paper  # all that menus show of a connectivity
        return connectome.copy(_NETWORKS[settings.paper].own_simulator().connectivity)
