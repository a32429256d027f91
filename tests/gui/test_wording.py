"""What the package says in a run of the web GUI must not advise Python."""

import re

import numpy as np
import pytest
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms import connectome, datasets, presets, simulate, stimuli
from tvb_ext_rhythms.gui._web.wording import without_code

CODE = re.compile(r"[a-z_]{3,}[(=]|\b(connectome|head|monitors)\.\w|\bduration\b")


def negative_weights():
    network = datasets.connectome("tvb68")
    weights = np.where(np.eye(68, k=1), -1e-3, network.weights)
    return presets.griffiths_2020(connectome.copy(network, weights=weights)), 10


def aliasing():
    stimulus = stimuli.Stimulus(stimuli.Sine(frequency=200), amplitude=0.01)
    return presets.griffiths_2020(stimulus=stimulus, monitors=SubSample(period=10.0)), 100


CASES = {
    "set the negative ones to 0": negative_weights,
    "Record with the Anti-aliased monitor": aliasing,
    "and the order 'first' for a brain": lambda: (presets.goldman_2023(order="exact"), 1),
    "The simulation length 10.5 ms is not": lambda: (presets.griffiths_2020(), 10.5),
    "a shorter simulation length": lambda: (presets.griffiths_2020(), 9e9),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("advice", CASES)
def test_advice_on_code_becomes_advice_on_the_pages(advice):
    with pytest.raises((Warning, ValueError, MemoryError)) as raised:
        simulate(*CASES[advice](), progress=False)
    assert CODE.search(str(raised.value))
    assert advice in without_code(str(raised.value))
    assert not CODE.search(without_code(str(raised.value)))
