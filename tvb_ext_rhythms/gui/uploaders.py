"""The upload of a user's own connectome in TVB's web GUI. Projects hold these paths."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tvb.adapters.datatypes.db.connectivity import ConnectivityIndex
from tvb.core.adapters.abcadapter import AdapterLaunchModeEnum
from tvb.core.adapters.abcuploader import ABCUploader, ABCUploaderForm
from tvb.core.neotraits import forms
from tvb.core.neotraits.uploader_view_model import UploaderViewModel
from tvb.core.neotraits.view_model import Str
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms.gui._web import own_connectome
from tvb_ext_rhythms.gui._web.fields import Checked
from tvb_ext_rhythms.gui._web.mistakes import Mistake
from tvb_ext_rhythms.gui._web.operations import Adapter
from tvb_ext_rhythms.gui._web.own_connectome import FILES, MENUS
from tvb_ext_rhythms.gui._web.stored import plain_title


def _file(label: str, doc: str) -> Str:
    return Str(required=False, label=label, doc=doc)


def _menu(name: str, label: str, doc: str) -> Str:
    return Str(default=next(iter(MENUS[name])), choices=tuple(MENUS[name]), label=label, doc=doc)


class ConnectomeSettings(UploaderViewModel):
    data_subject = Str(
        default="", required=False, label="Name", doc="For the menus. Empty is the file's name."
    )
    weights = _file(
        "Weights",
        "A square matrix as text, Excel, NumPy, MATLAB, HDF5, CIFTI, GraphML, JSON or TVB's ZIP.",
    )
    lengths = _file("Tract lengths (mm)", "A matrix like the weights. Without it, no delays.")
    labels = _file("Labels", "The regions' names in the matrix's order: a list or a look-up table.")
    centres = _file("Centres (mm)", "x, y and z of each region. Known labels need none.")
    normalise = _menu("normalise", "Normalising", "The models expect weights of about 1.")
    triangle = _menu("triangle", "If half is empty", "MRtrix writes one triangle of the matrix.")
    rows = _menu("rows", "Rows are", "This matters only if the network is directed.")
    decimal = _menu("decimal", "Decimal mark", "Needed only if all numbers look like 1,234.")
    variable = Str(
        default="",
        required=False,
        label="Matrix or sheet",
        doc="Its name, if the file of weights holds several.",
    )
    waytotal = _file("FSL's waytotal", "Each row of the weights is divided by its own count.")


class _ConnectomeForm(Checked, ABCUploaderForm):
    def __init__(self) -> None:
        super().__init__()
        self.subject_field = forms.StrField(ConnectomeSettings.data_subject)
        for name in (*FILES[:-1], *MENUS, "variable", FILES[-1]):
            trait = getattr(ConnectomeSettings, name)
            if name in FILES:
                field = forms.TraitUploadField(trait, "", name)
            elif name in MENUS:
                texts = list(MENUS[name].values())
                field = forms.DynamicSelectField(trait, choices=trait.choices, ui_values=texts)
                field.template = "form_fields/select_field.html"
            else:
                field = forms.StrField(trait)
            setattr(self, name, field)
        self.weights.label_classes.append("field-mandatory")

    def check(self, settings: Any) -> None:
        if (name := settings.data_subject or "") != plain_title(name):
            raise Mistake("data_subject", 'TVB cannot show a name with \\, ", < or >.')
        with warnings.catch_warnings(action="ignore"):  # the upload itself reports them
            own_connectome.read(settings)

    def get_upload_field_names(self) -> Iterator[str]:
        # TVB deletes the files of these fields afterwards, but stops at an empty one.
        return (name for name in FILES if getattr(self, name).data)

    @staticmethod
    def get_view_model() -> type[ConnectomeSettings]:
        return ConnectomeSettings


class Connectome(Adapter, ABCUploader):
    _ui_name = "Connectome from tractography"
    _ui_description = (
        "Weights, lengths and labels as MRtrix, FSL, DSI Studio or a script wrote them"
    )
    _ui_subsection = "rhythms_connectome"
    launch_mode = AdapterLaunchModeEnum.SYNC_SAME_MEM
    output_index = ConnectivityIndex

    def get_form_class(self) -> Any:
        return _ConnectomeForm

    def compute(self, settings: Any) -> Connectivity:
        connectivity = own_connectome.read(settings)
        name = (settings.data_subject or "").strip()
        stem = Path(own_connectome.own_name(settings.weights)).stem
        self.generic_attributes.subject = plain_title(name or stem)  # all that menus show of it
        return connectivity
