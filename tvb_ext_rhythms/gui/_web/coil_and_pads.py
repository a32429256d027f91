"""From the forms of pads and coil to the region stimuli that TVB stores."""

import math
import re
from typing import Any

from tvb.datatypes.patterns import StimuliRegion

from tvb_ext_rhythms import head, stimuli
from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms.gui._web.heads import head_with
from tvb_ext_rhythms.gui._web.mistakes import Mistake, about
from tvb_ext_rhythms.gui._web.stimulation import Polarisation
from tvb_ext_rhythms.gui._web.typed_numbers import read_number

_CURRENT = re.compile(r"\s*(\w+)\s*[:= ]\s*([-+]?\d*\.?\d+)\s*")


def from_pads(settings: Any, connectivity: Any) -> StimuliRegion:
    """Return what `head.tes` gives for a tES form."""
    waveform = _tes_waveform(settings)
    if settings.polarisation is not None and settings.gain is not None:
        raise Mistake("gain", "Give a polarisation or a gain, and leave the other empty.")
    dose = {"gain": settings.gain, "polarisation": settings.polarisation}
    given = {name: value for name, value in dose.items() if value is not None}
    chosen = head_with(settings.atlas, connectivity, int(settings.tissues))
    with about("currents"):
        currents = read_currents(settings.currents)
        head.tes(currents, waveform, head=chosen)
    if settings.size is not None and settings.size.shape != (2,):
        raise Mistake("size", "Give [width, height], such as [70, 50], or nothing for points.")
    with about("size"):  # all that is left to go wrong, as when pads overlap
        montage = head.Montage(currents, None if settings.size is None else settings.size.tolist())
        weight = head.tes(montage, waveform, head=chosen, **given).weights(connectivity)[0]
    unit = {"spatial": Polarisation()} if "polarisation" in given else {}
    return StimuliRegion(connectivity=connectivity, weight=weight, temporal=waveform, **unit)


def from_coil(settings: Any, connectivity: Any) -> StimuliRegion:
    """Return what `head.tms` gives for a TMS form."""
    names = ("onset", "width", "count", "frequency")
    pulses = stimuli.Pulses(**{name: getattr(settings, name) for name in names})
    threshold = check_number("threshold", settings.threshold, at_least=0)
    chosen = head_with(settings.atlas, connectivity)
    with about("position"):
        position = _read_position(settings.position)
    with about("intensity"):
        head.Coil(position, settings.angle, settings.intensity)
    with about("coil"):  # which may need a download
        coil = head.Coil(position, settings.angle, settings.intensity, settings.coil)
    with about("position"):
        excess = head.tms(coil, pulses, threshold=threshold, head=chosen).weights(connectivity)[0]
    if coil.intensity and not excess.any():
        raise Mistake(
            "intensity",
            f"In no region does the field exceed the threshold of {threshold:g} V/m. Raise the "
            "intensity or lower the threshold. For a sham, enter 0.",
        )
    return StimuliRegion(connectivity=connectivity, weight=settings.gain * excess, temporal=pulses)


def read_currents(text: str) -> dict[str, float]:
    """Return the current of each electrode in a text such as "C3: 1, Fp2: -1"."""
    entries = [_CURRENT.fullmatch(entry) for entry in text.split(",")]
    currents = {entry[1]: float(entry[2]) for entry in entries if entry}
    if len(currents) < len(entries):
        raise ValueError(
            "Give each electrode once with its current, and write decimals with a point, as in "
            f"'C3: 0.5, Fp2: -0.5', got {text!r}."
        )
    return currents


def _tes_waveform(settings: Any) -> stimuli.Waveform:
    duration = math.inf if settings.duration is None else settings.duration
    span = {"onset": settings.onset, "duration": duration, "ramp": settings.ramp}
    if settings.kind == "tACS":
        return stimuli.Sine(frequency=settings.frequency, **span)
    return (stimuli.Constant if settings.kind == "tDCS" else stimuli.BandNoise)(**span)


def _read_position(text: str) -> str | list[float]:
    if "," not in text:
        return text.strip()
    coordinates = text.strip("[]() ").split(",")
    if len(coordinates) != 3:
        raise ValueError(
            "Give one electrode, one region, or three coordinates with decimal points, as in "
            f"'-38, -22, 58.5', got {text!r}."
        )
    return [read_number(coordinate) for coordinate in coordinates]
