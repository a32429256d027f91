from itertools import permutations

import numpy as np
import pytest

from tvb_ext_rhythms import datasets
from tvb_ext_rhythms.head import find_montage

CANDIDATES = ["C3", "C4", "Fz", "Pz", "T7", "O1", "Fp2"]


def test_with_one_pairs_worth_of_current_it_finds_the_best_pair(template):
    def drive(pair):
        return template.regional_field({pair[0]: 1, pair[1]: -1}).sel(region="lM1").item()

    anode, cathode = max(permutations(CANDIDATES, 2), key=drive)
    found = find_montage("lM1", electrodes=CANDIDATES, max_total=1)
    assert dict(found) == pytest.approx({anode: 1, cathode: -1})


def test_limits_hold(template):
    limits = {"max_current": 0.4, "max_total": 1.0}
    free, focal = (find_montage("lM1", **limits, max_elsewhere=cap) for cap in (None, 0.01))
    for montage in (free, focal):
        currents = np.array(list(montage.values()))
        assert abs(currents).max() <= 0.4 + 1e-9
        assert currents.clip(0).sum() <= 1 + 1e-9
    wide, narrow = template.regional_field(free), template.regional_field(focal)
    assert abs(narrow.drop_sel(region="lM1")).max() <= 0.01 + 1e-8 < abs(wide).max()
    assert 0 < narrow.sel(region="lM1") < wide.sel(region="lM1")


def test_signed_targets_in_a_connectome_with_pads(template):
    tvb68, targets = datasets.connectome("tvb68"), {"l_precentral": 1, "r_precentral": -1}
    montage = find_montage(targets, tvb68, electrodes=CANDIDATES, size=(30, 30), head=template)
    field = template.regional_field(montage, tvb68).sel(region=list(targets))
    np.testing.assert_array_equal(np.sign(field), [1, -1])
    assert set(montage.sizes.values()) == {(30, 30)}


def test_the_labels_choose_the_head():
    with pytest.raises(ValueError, match="Did you mean 'l_precentral'"):
        find_montage("lh.precentral")


def test_bad_requests():
    with pytest.raises(ValueError, match="Did you mean 'lM1'"):
        find_montage("lm1")
    with pytest.raises(ValueError, match="not on the cortex"):
        find_montage("thalamus", ["lM1", "thalamus"])
    with pytest.raises(ValueError, match="at least one region"):
        find_montage([])
    with pytest.raises(ValueError, match="Offer more electrodes"):
        find_montage("lM1", electrodes=["Cz"])
    with pytest.raises(ValueError, match="max_current must be above 0"):
        find_montage("lM1", max_current=0)
