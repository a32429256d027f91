"""A stored stimulus on its way into a run of the cockpit."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tvb.core.entities.load import load_entity_by_gid
from tvb.core.neocom import h5
from tvb.datatypes.equations import DiscreteEquation, PulseTrain

from tvb_ext_rhythms import stimuli
from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms._utils.limits import MOST_ONSETS
from tvb_ext_rhythms.gui._web.mistakes import Mistake, about, refusing_mistakes
from tvb_ext_rhythms.gui._web.papers import PAPERS
from tvb_ext_rhythms.gui._web.patching import around
from tvb_ext_rhythms.monitors.stimulus_locked import window_samples


class Polarisation(DiscreteEquation):
    """Marks a region stimulus whose weights are a polarisation in mV. Projects hold this name.

    A TVB that does not know the name refuses the stimulus, and so cannot misread its weights.
    """


def polarises(stimulus: Any) -> bool:
    """Say whether the weights of a region stimulus, or of its form, are a polarisation."""
    return isinstance(getattr(stimulus, "spatial", None), Polarisation)


def guard_stimulus_page(page: Any) -> None:
    """Extend the cockpit's page that chooses a stimulus."""

    @around(page, "fill_from_trait")
    def show(stock: Any, form: Any, configuration: Any) -> None:
        stock(form, configuration)
        if _is_removed(gid := configuration.stimulus):  # the page would say None
            form.stimulus.datatype_options.append(((None, None, gid.hex), "A removed stimulus"))

    @around(page, "fill_trait")
    def choose(stock: Any, form: Any, configuration: Any) -> None:
        stock(form, configuration)
        with refusing_mistakes(form):
            check_stimulus(configuration)


def check_stimulus(configuration: Any) -> None:
    """Refuse a stimulus that is gone, or that was made for other regions."""
    if _is_removed(configuration.stimulus):
        raise Mistake(
            "stimulus",
            "The stimulus of this run has been removed from the project. Go back to the stimulus "
            "and choose another, or None.",
        )
    stimulus = configuration.stimulus and load_entity_by_gid(configuration.stimulus)
    if not (made_for := getattr(stimulus, "fk_connectivity_gid", None)):
        return
    waveform = h5.load_from_index(stimulus).temporal
    if isinstance(waveform, stimuli.Waveform):
        with about("stimulus"):  # version 0.1 saved waveforms that it had refused
            waveform.check()
    if type(configuration.model) in PAPERS or isinstance(waveform, stimuli.Waveform):
        ours, its = (h5.load_from_gid(gid) for gid in (configuration.connectivity, made_for))
        if not np.array_equal(ours.region_labels, its.region_labels):
            raise Mistake(
                "stimulus",
                "The stimulus was made for a connectivity with other regions. Choose another, or "
                "make it again on the connectivity of this simulation.",
            )


def check_dose(configuration: Any) -> None:
    """Refuse a polarisation for a model that has no input for one."""
    stimulus = configuration.stimulus and load_entity_by_gid(configuration.stimulus)
    is_polarisation = getattr(stimulus, "spatial_equation", None) == Polarisation.__name__
    if is_polarisation and type(configuration.model) not in PAPERS:
        raise Mistake(
            "model",
            "TVB's own models have no input for a polarisation. Choose another model, or make the "
            "stimulus again with a gain.",
        )


def as_it_acts(stimulus: Any) -> Any:
    """Return the stimulus that a script would give the model."""
    if not polarises(stimulus):
        return stimulus
    return stimuli.Stimulus(stimulus.temporal, amplitude=stimulus.weight, polarises=True)


def check_pulses(waveform: Any) -> None:
    """Refuse to lock epochs to a stimulus without pulses, or to none."""
    if not isinstance(waveform, PulseTrain | stimuli.Pulses):
        raise Mistake(
            "onsets",
            "There are no pulses to lock to. Enter onsets, such as [1000, 2000], or go back and "
            "choose a stimulus of pulses.",
        )


def lock_epochs(monitor: Any, waveform: Any, start: float, length: float) -> None:
    """Give a StimulusLocked the onsets of TVB's pulse train, and refuse a run without an epoch."""
    samples = window_samples(monitor.window, check_number("period", monitor.period, above=0))
    before, after = samples[0] * monitor.period, samples[-1] * monitor.period

    def whole(onsets: NDArray[np.float64]) -> NDArray[np.float64]:
        return onsets[(onsets + before > start) & (onsets + after <= start + length)]

    if monitor.onsets is None:
        check_pulses(waveform)
        if isinstance(waveform, PulseTrain):  # it has no end, and starts again in a branch
            monitor.onsets = whole(start + _train_onsets(waveform, length))
    if not len(whole(waveform.onsets if monitor.onsets is None else monitor.onsets)):
        raise Mistake(
            "window",
            f"No onset has its whole window, {monitor.window[0]:g} to {monitor.window[1]:g} ms, "
            f"within this run from {start:g} to {start + length:g} ms, so there would be no epoch. "
            "Simulate for longer, narrow the window, or move the onsets.",
        )


def _train_onsets(train: PulseTrain, length: float) -> NDArray[np.float64]:
    first = train.parameters["onset"]
    period = check_number("The pulse train's T", train.parameters["T"], above=0)
    if (count := math.ceil((length - first) / period)) > MOST_ONSETS:
        raise Mistake("onsets", f"The pulse train has {count} pulses. Enter the onsets to keep.")
    return first + period * np.arange(count, dtype=float)


def _is_removed(gid: Any) -> bool:
    return gid is not None and load_entity_by_gid(gid) is None
