import numpy as np
import pytest

from tvb_ext_rhythms import analysis
from tvb_ext_rhythms.io import as_time_series


def hopf(g):
    """Three regions about 1, whose amplitudes grow as the root of g - 1, g - 2 and g - 9."""
    amplitudes = np.sqrt(np.maximum(g - np.array([1, 2, 9]), 0))
    return as_time_series(1 + np.outer([0, 1, 0, -1] * 5, amplitudes), 1000, list("abc"))


def test_snr_is_the_mean_range_over_the_noise():
    assert analysis.snr(hopf(10), 0.5, ["a", "c"]) == pytest.approx((6 + 2) / 2 / 0.5)
    with pytest.raises(ValueError, match="noise must be above 0"):
        analysis.snr(hopf(10), 0)


def test_extrema_by_region_and_by_group():
    assert analysis.extrema(hopf(10)).sel(channel="a").values.tolist() == [-2, 4]
    grouped = analysis.extrema(hopf(10), {"ends": ["a", "c"], "middle": "b"})
    assert grouped.sel(group="ends").values.tolist() == [-1, 3]
    with pytest.raises(ValueError, match="one or more regions"):
        analysis.extrema(hopf(10), {"none": []})


def test_a_diagram_gives_each_regions_onset():
    diagram = analysis.bifurcation_diagram(hopf, np.arange(4, 0, -0.5), "g")
    assert diagram.dims == ("g", "channel", "extremum")
    np.testing.assert_array_equal(analysis.oscillation_onset(diagram), [1.5, 2.5, np.nan])
    with pytest.raises(ValueError, match="one parameter"):
        analysis.oscillation_onset(diagram[0])
