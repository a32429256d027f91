"""Transcranial electrical stimulation: a field on the cortex times a waveform."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import RegionValues, as_mapping, check_number, finite_array
from tvb_ext_rhythms.head._atlas import Atlas, match
from tvb_ext_rhythms.head._default import check_head
from tvb_ext_rhythms.head._fsaverage import chosen_head
from tvb_ext_rhythms.head._head import Head
from tvb_ext_rhythms.head._mesh import Floats
from tvb_ext_rhythms.head._montage import Montage
from tvb_ext_rhythms.stimuli.pattern import Stimulus
from tvb_ext_rhythms.stimuli.waveforms import Waveform


def tes(
    montage: Mapping[str, float],
    waveform: Waveform,
    *,
    gain: float = 1.0,
    head: Head | None = None,
) -> Stimulus:
    """Make a stimulus from currents at scalp electrodes.

    Each region gets ``gain * field * waveform(t)``, with the field (V/m) from
    `Head.regional_field`. Regions are found by name when the stimulus meets a connectivity.
    Add stimuli for several frequencies or phases at once.

    Parameters
    ----------
    montage : Montage or dict
        The current (mA) at each electrode while the waveform is 1.
    waveform : Waveform
        `stimuli.Constant` for tDCS, `stimuli.Sine` for tACS, `stimuli.BandNoise` for tRNS.
    gain : float
        The model's `stimulus_unit` per V/m. For `models.WendlingTCS` this is the paper's Lambda,
        in mV per V/m. `explore.calibrate_gain` finds it from a measured effect.
    head : Head, optional
        The default is `head_for(connectivity)`.

    Returns
    -------
    Stimulus

    Examples
    --------
    >>> from tvb_ext_rhythms import head, stimuli
    >>> tacs = head.tes({"PO9": 1.0, "PO10": -1.0}, stimuli.Sine(frequency=10))
    """
    checked = Montage(montage)
    currents = check_head(head)._currents(checked)
    field = _MontageField(checked, currents, head)
    vars(field)["chooses_head"] = True
    return Stimulus(waveform, amplitude=field) * check_number("gain", gain)


def tes_from_field(field: RegionValues, waveform: Waveform, *, gain: float = 1.0) -> Stimulus:
    """Make a stimulus from a field that SimNIBS or another solver has computed.

    Parameters
    ----------
    field : DataArray, dict or array
        Each region's mean normal field (V/m), positive inward, as `regional_means` gives it from
        values per vertex. Labels are matched in any order, Desikan-Killiany names in any usual
        spelling, and must cover every cortical region. An array is in the connectivity's order.
    waveform, gain
        As in `tes`.

    Returns
    -------
    Stimulus
    """
    factor = check_number("gain", gain)
    if (by_label := as_mapping(field)) is None:
        return Stimulus(waveform, amplitude=finite_array("field", field)) * factor
    values = finite_array("field", list(by_label.values()))
    return Stimulus(waveform, amplitude=_GivenField(list(map(str, by_label)), values)) * factor


@picklable
@dataclass(frozen=True, eq=False)
class _MontageField:
    montage: Montage
    currents: Floats
    head: Head | None  # None keeps the default head out of what is sent to workers

    @cached_property
    def chooses_head(self) -> bool:
        """False for a field that 0.1 pickled, which stays with the head that it had.

        `tes` sets it. It is no dataclass field, so that the sweeps of 0.1 still resume.
        """
        return False

    def __call__(self, connectivity: Connectivity) -> Floats:
        head = chosen_head(self.head, connectivity if self.chooses_head else None)
        return head.regional_field(self.montage, connectivity).values

    def __repr__(self) -> str:
        return f"field of {self.montage!r}"


@picklable
@dataclass(frozen=True, eq=False)
class _GivenField:
    labels: list[str]
    values: Floats

    def __call__(self, connectivity: Connectivity) -> Floats:
        atlas = Atlas(self.labels, np.arange(len(self.labels)))
        _, labels, _ = match([atlas], connectivity, "Otherwise give them a value in field.")
        places = atlas.find(labels)  # another solver may know the field in deep regions too
        return np.where(places < 0, 0, self.values[places])

    def __repr__(self) -> str:
        return f"field in {dict(zip(self.labels, self.values.tolist(), strict=True))}"
