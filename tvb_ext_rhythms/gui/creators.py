"""Operations that make stimuli and networks in TVB's web GUI. Projects hold these paths."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from tvb.adapters.datatypes.db.connectivity import ConnectivityIndex
from tvb.adapters.datatypes.db.patterns import StimuliRegionIndex
from tvb.basic.neotraits.api import Float, Int, NArray
from tvb.core.adapters.abcadapter import AdapterLaunchModeEnum
from tvb.core.neocom import h5
from tvb.core.neotraits.view_model import DataTypeGidAttr, Str, ViewModel
from tvb.datatypes.connectivity import Connectivity
from tvb.datatypes.patterns import StimuliRegion

from tvb_ext_rhythms import connectome
from tvb_ext_rhythms.gui._web.coil_and_pads import from_coil, from_pads, read_currents
from tvb_ext_rhythms.gui._web.fields import Menu, Note
from tvb_ext_rhythms.gui._web.heads import atlas_menu
from tvb_ext_rhythms.gui._web.mistakes import Mistake
from tvb_ext_rhythms.gui._web.operations import Adapter, Form
from tvb_ext_rhythms.gui._web.papers import PAPERS

_NETWORKS = {paper.label: paper for paper in PAPERS.values()}
_USUAL_POLARISATION = 0.2  # mV per V/m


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
    polarisation = Float(
        default=None,
        required=False,
        label="Polarisation (mV per V/m)",
        doc="How far the field shifts the cells' membrane potential. It means the same on each "
        "model of tvb-ext-rhythms. TVB's own models need a gain.",
    )
    gain = Float(
        default=None,
        required=False,
        label="or Gain",
        doc="In place of a polarisation: the model's own unit of stimulus per V/m.",
    )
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
    atlas = atlas_menu()
    tissues = Menu(
        {"5": "Five (three on TVB's cortex)", "3": "Three shells"},
        formerly="3",
        label="Tissues",
        doc="What the current flows through. Five add the fluid and the white matter.",
    )


class TMSSettings(ViewModel):
    connectivity = DataTypeGidAttr(linked_datatype=Connectivity, label="Connectivity")
    position = Str(
        default="C3",
        label="Position",
        doc="An electrode, the label of a cortical region, or MNI coordinates: -38, -22, 58.",
    )
    angle = Float(
        default=45.0,
        label="Angle (degrees)",
        doc="From straight ahead towards the midline. At 45 the handle points back and outward.",
    )
    intensity = Float(default=70.0, label="Intensity (A/µs)", doc="dI/dt. 0 is a sham.")
    coil = Menu(
        {"figure_of_eight": "Figure of eight", "MagVenture_Cool-B65": "MagVenture Cool-B65"},
        label="Coil",
        doc="The MagVenture coil is a measured one, and is downloaded once.",
    )
    threshold = Float(default=40.0, label="Threshold (V/m)", doc="A weaker field drives nothing.")
    gain = Float(
        default=1.0,
        label="Gain",
        doc="The model's own unit of stimulus per V/m by which the field exceeds the threshold.",
    )
    onset = Float(default=1000.0, label="Onset (ms)", doc="Of the first pulse.")
    width = Float(default=5.0, label="Width (ms)", doc="Of the input that a pulse sets off.")
    count = Int(default=9, label="Pulses", doc="The Stimulus page has trains and theta bursts.")
    frequency = Float(default=1.0, label="Frequency (Hz)", doc="Of the pulses.")
    atlas = atlas_menu()


class _StimulusForm(Form):
    # No `source_index`, which would list it in a connectivity's details. TVB launches from there
    # without a form, and cannot open that dialog if one of its analyses has no group.
    source = "connectivity"
    make: Callable[..., StimuliRegion]

    def check(self, settings: Any) -> None:
        # The field is kept on disk, so the operation does not solve it again. That also warns.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            self.make(settings, h5.load_from_gid(settings.connectivity))


class _TESForm(_StimulusForm):
    make = staticmethod(from_pads)

    def __init__(self) -> None:
        super().__init__()
        self.polarisation.data = _USUAL_POLARISATION
        self.note = Note("Launch solves the field of a new montage, which can take half a minute.")

    def check(self, settings: Any) -> None:
        if settings.polarisation is None and settings.gain is None:
            raise Mistake("polarisation", f"Give this, such as {_USUAL_POLARISATION}, or a gain.")
        super().check(settings)


class _TMSForm(_StimulusForm):
    make = staticmethod(from_coil)


class _StimulusCreator(Adapter):
    launch_mode = AdapterLaunchModeEnum.SYNC_SAME_MEM  # the form's check has done the work
    output_index = StimuliRegionIndex


class TESMontage(_StimulusCreator):
    _ui_name = "tES stimulus from a montage"
    _ui_description = "Make a region stimulus from the field of scalp electrodes"
    _ui_subsection = "rhythms_tes"
    form = _TESForm
    settings = TESSettings

    def compute(self, settings: Any) -> StimuliRegion:
        stimulus = from_pads(settings, self.load_traited_by_gid(settings.connectivity))
        electrodes = " ".join(read_currents(settings.currents))
        self.generic_attributes.user_tag_1 = f"{settings.kind} {electrodes}"
        return stimulus


class TMSCoil(_StimulusCreator):
    _ui_name = "TMS stimulus from a coil"
    _ui_description = "Make a region stimulus from the field that a coil induces"
    _ui_subsection = "rhythms_tms"
    form = _TMSForm
    settings = TMSSettings

    def compute(self, settings: Any) -> StimuliRegion:
        stimulus = from_coil(settings, self.load_traited_by_gid(settings.connectivity))
        self.generic_attributes.user_tag_1 = f"TMS {settings.position} {settings.intensity:g} A/µs"
        return stimulus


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
