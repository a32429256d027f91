"""Transcranial magnetic stimulation: a coil's field on the cortex times a waveform."""

import warnings
from dataclasses import dataclass

import numpy as np
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms.head._coil import Coil
from tvb_ext_rhythms.head._default import check_head
from tvb_ext_rhythms.head._head import Head
from tvb_ext_rhythms.head._mesh import Floats
from tvb_ext_rhythms.head._placement import coil_field
from tvb_ext_rhythms.head.choice import chosen_head
from tvb_ext_rhythms.stimuli.pattern import Stimulus
from tvb_ext_rhythms.stimuli.waveforms import Waveform


def tms(
    coil: Coil,
    waveform: Waveform,
    *,
    gain: float = 1.0,
    threshold: float = 40.0,
    head: Head | None = None,
) -> Stimulus:
    """Make a stimulus from a TMS coil.

    Each region gets ``gain * excess * waveform(t)``. The excess (V/m) is the region's
    area-weighted mean of ``max(magnitude - threshold, 0)``, with the magnitude from `Head.field`.
    This rule is our choice: the normal field changes sign across a gyrus, so the signed mean that
    `tes` takes would cancel it.

    Parameters
    ----------
    coil : Coil
    waveform : Waveform
        Such as `stimuli.Pulses` or `stimuli.ThetaBurst`. It stands for the volley of input that a
        pulse sets off, not for the coil's current, which lasts a fraction of a ms.
    gain : float
        The model's `stimulus_unit` per V/m of excess.
    threshold : float
        The field (V/m) below which cortex is not driven.
    head : Head, optional
        The default is `fsaverage()`, or `default_head()` for TVB's Regional Map.

    Returns
    -------
    Stimulus

    Examples
    --------
    >>> from tvb_ext_rhythms import head, stimuli
    >>> pulses = head.tms(head.Coil("C3"), stimuli.Pulses(frequency=1, width=5))
    """
    if not isinstance(coil, Coil):
        raise TypeError(f"coil must be a Coil, such as Coil('C3'), got {coil!r}.")
    limit = check_number("threshold", threshold, at_least=0)
    excess = _Excess(coil, limit, head and check_head(head))
    return Stimulus(waveform, amplitude=excess) * check_number("gain", gain)


@picklable
@dataclass(frozen=True, eq=False)
class _Excess:
    coil: Coil
    threshold: float
    head: Head | None

    def __call__(self, connectivity: Connectivity) -> Floats:
        head = chosen_head(self.head, connectivity)
        magnitude = np.linalg.norm(coil_field(head, self.coil, connectivity), axis=1)
        _, excess = head._means(np.maximum(magnitude - self.threshold, 0), connectivity)
        if self.coil.intensity and not excess.any():  # an intensity of 0 is a sham
            warnings.warn(
                f"{self.coil!r} drives no region: in none does its field exceed the threshold of "
                f"{self.threshold:g} V/m, and it peaks at {magnitude.max():.3g} V/m.",
                stacklevel=2,
            )
        return excess

    def __repr__(self) -> str:
        return f"field above {self.threshold:g} V/m of {self.coil!r}"
