import numpy as np
import pytest
from numpy.testing import assert_allclose

from tvb_ext_rhythms import connectome, presets, simulate

APART = connectome.from_arrays(np.zeros((4, 4)), labels=list("abcd"))
SETTINGS = {
    "griffiths_2020": {},
    "goldman_2023": {},
    "cabrera_2023": {"drivers": list("abcd")},
    "lefebvre_2015": {},
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize("name", SETTINGS)
def test_each_region_gets_its_own_noise(name):
    def run(noise):
        sim = getattr(presets, name)(APART, noise=noise, seed=0, **SETTINGS[name])
        return simulate(sim, 50).data[:, 0, :, 0]

    expected = np.where([False, True, False, False], run(2), run(1))
    assert_allclose(run([1, 2, 1, 1]), expected, rtol=1e-12)
    assert_allclose(run({"b": 2}), expected, rtol=1e-12)
    with pytest.raises(ValueError, match="noise must be at least 0"):
        run([1, -1, 1, 1])
