"""Transcranial electrical stimulation: a field on the cortex times a waveform."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import RegionValues, as_mapping, check_number, finite_array
from tvb_ext_rhythms.head._atlas import Atlas, match
from tvb_ext_rhythms.head._default import check_head
from tvb_ext_rhythms.head._head import Head
from tvb_ext_rhythms.head._maps import MAGNITUDE
from tvb_ext_rhythms.head._mesh import Floats
from tvb_ext_rhythms.head._montage import Montage
from tvb_ext_rhythms.head.choice import chosen_head
from tvb_ext_rhythms.stimuli.pattern import Stimulus
from tvb_ext_rhythms.stimuli.waveforms import Waveform

_NO_GAIN = float("1")  # an object of its own, to tell the default from a gain of 1 that was given
_TOO_FAST_FOR_GAIN = 1000.0  # Hz


def tes(
    montage: Mapping[str, float],
    waveform: Waveform,
    *,
    gain: float = _NO_GAIN,
    polarisation: float | None = None,
    head: Head | None = None,
) -> Stimulus:
    """Make a stimulus from currents at scalp electrodes.

    Each region gets ``field * waveform(t)`` times `polarisation` or `gain`, with the field (V/m)
    from `Head.regional_field`.
    Regions are found by name when the stimulus meets a connectivity.
    Add stimuli for several frequencies or phases at once.

    Parameters
    ----------
    montage : Montage or dict
        The current (mA) at each electrode while the waveform is 1.
    waveform : Waveform
        `stimuli.Constant` for tDCS, `stimuli.Sine` for tACS, `stimuli.BandNoise` for tRNS.
    gain : float
        The model's `stimulus_unit` per V/m. For `models.WendlingTCS` this is the paper's Lambda,
        in mV per V/m. `explore.calibrate_gain` finds it from a measured effect. No membrane is
        modelled, so a kilohertz field acts as strongly as a slow one.
    polarisation : float, optional
        In place of `gain`: the steady shift of the excitatory cells' membrane potential, in mV per
        V/m, which means the same on every model. It acts through a low-pass with the model's
        `polarisation_time_constant`, 10 ms.
    head : Head, optional
        The default is `fsaverage()`, or `default_head()` for TVB's Regional Map.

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
    return _dosed(field, waveform, gain, polarisation)


def tes_from_field(
    field: RegionValues,
    waveform: Waveform,
    *,
    gain: float = _NO_GAIN,
    polarisation: float | None = None,
) -> Stimulus:
    """Make a stimulus from a field that SimNIBS or another solver has computed.

    Parameters
    ----------
    field : DataArray, dict or array
        Each region's mean normal field (V/m), positive inward, as `regional_means` gives it from
        values per vertex. Labels are matched in any order, Desikan-Killiany names in any usual
        spelling, and must cover every cortical region. An array is in the connectivity's order.
    waveform, gain, polarisation
        As in `tes`.

    Returns
    -------
    Stimulus
    """
    if getattr(field, "attrs", {}).get("long_name") == MAGNITUDE:
        raise ValueError(
            "field holds magnitudes, which do not say whether a region is depolarised or "
            'hyperpolarised. Use component="normal", or for a coil head.tms.'
        )
    if (by_label := as_mapping(field)) is None:
        return _dosed(finite_array("field", field), waveform, gain, polarisation)
    values = finite_array("field", list(by_label.values()))
    return _dosed(_GivenField(list(map(str, by_label)), values), waveform, gain, polarisation)


def _dosed(field: Any, waveform: Waveform, gain: float, polarisation: float | None) -> Stimulus:
    stimulus = Stimulus(waveform, amplitude=field, polarises=polarisation is not None)
    if polarisation is not None:
        if gain is not _NO_GAIN:
            raise TypeError("Give either gain or polarisation: each says how strong a field is.")
        return stimulus * check_number("polarisation", polarisation)
    if waveform.highest_frequency >= _TOO_FAST_FOR_GAIN:
        warnings.warn(
            f"The field reaches {waveform.highest_frequency:g} Hz, and with gain= no membrane is "
            "modelled, so it acts as strongly as a slow field. Use polarisation=, in mV per V/m.",
            stacklevel=3,
        )
    return stimulus * check_number("gain", gain)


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
