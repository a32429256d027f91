"""What Jupyter shows for the last value of a cell."""

import pytest

from tvb_ext_rhythms import models, monitors, presets, stimuli

formatters = pytest.importorskip("IPython.core.formatters")


def shown(value):
    bundle, _ = formatters.DisplayFormatter().format(value)
    return bundle.get("text/html", bundle["text/plain"])


def test_a_model_lists_its_parameters_with_meaning_and_unit():
    page = shown(models.CTWC(I_o=[0, 1.5]))
    assert "0 to 1.5 by region" in page
    assert "Delay between cortex and thalamus (ms)" in page


def test_a_simulator_names_its_parts_and_keeps_labels_as_text():
    sim = presets.griffiths_2020(I_o=1.5, seed=7)
    sim.stimulus = stimuli.Stimulus(stimuli.Sine(), "<i>x</i>")
    page = shown(sim)
    assert all(text in page for text in ("I_o=1.5", "seed 7", "&lt;i&gt;x"))


@pytest.mark.parametrize(
    "value", [stimuli.Stimulus(stimuli.Sine(), "a"), stimuli.Pulses(), monitors.BandPower()]
)
def test_small_things_show_their_repr(value):
    assert shown(value) == repr(value)
