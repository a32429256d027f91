import numpy as np
import pytest

from tvb_ext_rhythms import analysis, connectome, explore, presets, simulate, stimuli

SHORT = {"duration": 2000, "discard": 500, "repeats": 2}


def maker(waveform, amplitude):
    def make(gain, seed):
        stimulus = stimuli.Stimulus(waveform, amplitude=amplitude * gain)
        network = connectome.from_arrays(np.zeros((1, 1)))
        return presets.merlet_2013(network, drivers=[], seed=seed, stimulus=stimulus)

    return make


@pytest.mark.parametrize(
    ("make", "change"), [(maker(stimuli.Sine(), 0.01), 50), (maker(stimuli.Constant(), -0.1), -20)]
)
def test_the_gain_found_gives_the_change(make, change):
    def power(gain):
        return sum(analysis.band_power(simulate(make(gain, s), 2000, 500)).item() for s in (0, 1))

    gain = explore.calibrate_gain(make, change, "0", **SHORT)
    assert 100 * (power(gain) / power(0) - 1) == pytest.approx(change, rel=0.02)


def test_a_change_out_of_reach():
    with pytest.raises(ValueError, match=r"No gain from 1 to 256 .* nearest was \+0%"):
        explore.calibrate_gain(maker(stimuli.Sine(), 0), 14, "0", **SHORT)
    with pytest.raises(ValueError, match="change must be above -100"):
        explore.calibrate_gain(maker(stimuli.Sine(), 1), -100, "0")
