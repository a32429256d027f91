"""MNE's annotations: making them of a result's stimuli, and pointing out a recording's own."""

import json
import re
import warnings
from collections.abc import Mapping
from typing import Any

import mne
import numpy as np

# How EEGLAB, MNE and BrainVision mark a place where the recording is not continuous.
_JOIN = re.compile(
    r"(.*[ _/])?boundary|edge|bad_acq_skip|(new segment|dc correction)(/.*)?", re.IGNORECASE
)


def annotate_stimuli(raw: Any, tags: Mapping[str, Any]) -> None:
    """Mark the stimuli and triggers in a Raw, whose `first_samp` puts it on the run's clock."""
    events = json.loads(tags.get("stimuli", "{}"))
    events["Trigger"] = [[time, 0] for time in json.loads(tags.get("triggers", "[]"))]
    names = np.repeat(list(events), [len(rows) for rows in events.values()])
    onsets, durations = np.reshape([row for rows in events.values() for row in rows], (-1, 2)).T
    # The series may have been cut since it was tagged.
    onsets, ends = np.array([onsets, onsets + durations]) / 1000 - raw.first_time
    slack, last = 1e-6 / raw.info["sfreq"], raw.times[-1]
    keep = ((onsets >= -slack) | (ends > slack)) & (onsets <= last + slack)
    if keep.any():
        onsets, ends = np.clip([onsets[keep], ends[keep]], 0, last)
        raw.set_annotations(mne.Annotations(onsets, ends - onsets, names[keep]), emit_warning=False)


def warn_of_annotations(instance: Any) -> None:
    """Warn of joins in a Raw or within Epochs, and of stretches of a Raw that are marked as bad."""
    if isinstance(instance, mne.io.BaseRaw):
        marks = instance.annotations
        onsets = marks.onset - instance.first_time
        stretches = [list(zip(onsets, marks.duration, marks.description, strict=True))]
        _warn_of_bad_stretches(marks)
    elif isinstance(instance, mne.BaseEpochs):
        stretches = instance.get_annotations_per_epoch()
    else:
        return
    first, last = instance.times[0] + 0.5 / instance.info["sfreq"], instance.times[-1]
    joins = [
        (index, onset, str(text))
        for index, stretch in enumerate(stretches)
        for onset, _, text, *_ in stretch
        if _JOIN.fullmatch(text.strip()) and first < onset <= last
    ]
    if not joins:
        return
    texts = sorted({text for *_, text in joins})
    renamed = {text: f"BAD_{text}" for text in texts if not text.lower().startswith("bad")}
    rename = f"call raw.annotations.rename({renamed}), then " if renamed else ""
    warnings.warn(
        f"The recording has joins ({len({join[:2] for join in joins})} marked {texts[0]!r} or "
        "alike). Each is a step in all channels at once, which looks like connectivity and adds "
        f"power. To leave them out, {rename}convert mne.make_fixed_length_epochs(raw, duration).",
        stacklevel=3,
    )


def _warn_of_bad_stretches(marks: Any) -> None:
    bad = [
        duration
        for text, duration in zip(marks.description, marks.duration, strict=True)
        if text.lower().startswith("bad") and not _JOIN.fullmatch(text.strip())
    ]
    if bad:
        warnings.warn(
            f"The {sum(bad):g} s annotated as bad are kept, since a TimeSeries has no gaps. To "
            "leave them out, convert mne.make_fixed_length_epochs(raw, duration) instead.",
            stacklevel=4,
        )
