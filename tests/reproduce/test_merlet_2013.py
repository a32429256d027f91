"""The full protocols of Merlet et al. 2013, against ranges from an independent implementation.

The fixed point and the field are checked in the tests of the model and of the head.
"""

import mne
import numpy as np
import pytest

from tvb_ext_rhythms import analysis, head
from tvb_ext_rhythms.head._volume import CSF, GREY
from tvb_ext_rhythms.reproduce._merlet_2013 import protocols, run

pytestmark = pytest.mark.paper
SEEDS = range(3)
fitted_electrodes = pytest.mark.skipif(
    "fsaverage_1005" not in mne.channels.get_builtin_montages(),
    reason="the expected values are for the electrode positions of MNE 1.13 and later",
)
MIDLINE = ["Fz", "Cz", "Pz", "POz"]


def test_one_population():
    runs = [protocols.population(seed) for seed in SEEDS]
    for ts in runs:
        power = analysis.psd(ts, segment=4000)[0]
        assert 8.5 <= power.idxmax() <= 11
        assert 0.5 <= power.sel(frequency=slice(8, 12)).sum() / power.sum() <= 0.63
        assert ts.data.std() == pytest.approx(0.278, rel=0.1)


def test_resonance():
    gains = protocols.resonance([4, 8, 10, 12, 16])
    np.testing.assert_allclose(gains, [0.51, 1.70, 3.41, 1.91, 0.73], rtol=0.03)


@pytest.mark.parametrize(("seed", "dt"), [(0, 0.5), (1, 0.5), (2, 0.5), (0, 0.25), (0, 1)])
def test_pacemaker_gives_synchronous_spindles(seed, dt):
    found = protocols.synchrony(protocols.network(seed, dt=dt))
    assert 9.5 <= found["peak"] <= 10.5
    assert 0.45 <= found["correlation"] <= 0.70
    assert found["spindle_rate"] == pytest.approx(0.4)
    assert 2.1 <= found["spindle_depth"] <= 3.6


@pytest.mark.parametrize("without", ["g", "pulse_height"])
def test_spindles_need_both_coupling_and_trapezoid(without):
    found = protocols.synchrony(protocols.network(0, **{without: 0}))
    assert abs(found["correlation"]) < 0.1
    assert found["spindle_depth"] < 1.3


@pytest.fixture(scope="module")
def change():
    conditions = [(1, frequency) for frequency in range(4, 17)] + [(7, 10)]
    return protocols.effects(conditions, workers=1)["change"]


@fitted_electrodes
def test_topography_at_the_default_gain(change):
    found = change.sel(gain=1, frequency=10).to_series()
    assert 85 <= found["P7"] <= 145
    assert 65 <= found["P8"] <= 115
    assert found.idxmax() in ("P7", "P8", "T7")
    assert found[["O1", "O2"]].between(8, 32).all()
    assert (found[["Fp1", "Fp2"]] < 15).all()
    assert (found[MIDLINE].abs() < 4).all()


def test_five_tissues_weaken_the_field_and_keep_its_pattern():
    average = head.fsaverage()
    five, three = (one.field(protocols.PADS) for one in (average, head.fsaverage(tissues=3)))
    assert np.corrcoef(five, three)[0, 1] > 0.9
    assert 0.4 < five @ three / (three @ three) < 0.65
    voxels = average._tissues.voxels()
    assert np.mean(voxels.at(average.vertices) >= GREY) > 0.97
    assert (voxels.labels == CSF).sum() == pytest.approx(0.45e6, rel=0.02)


def test_tuning(change):
    found = change.sel(gain=1, channel="P7")
    assert found.idxmax() == 10
    assert (abs(found.drop_sel(frequency=range(8, 13))) < 3).all()


@fitted_electrodes
def test_the_rise_at_poz_costs_the_topography(change):
    found = change.sel(gain=7, frequency=10).to_series()
    assert 7 <= found["POz"] <= 21
    assert found["P7"] == pytest.approx(4900, rel=0.2)
    assert (found[["Fp1", "Fp2", "Fz", "Cz", "Pz"]] > 15).all()


@fitted_electrodes
def test_quick_report_says_what_does_not_hold(tmp_path):
    report = run(quick=True)
    verdicts = {claim.statement: claim.verdict for claim in report.claims}
    (together,) = (verdict for text, verdict in verdicts.items() if text.startswith("One gain"))
    assert together == "does not hold"
    assert verdicts["Λ = 1: alpha power at POz rises by about 14%."] == "does not hold"
    assert verdicts["Λ = 7: alpha power at POz rises by about 14%."] == "holds"
    assert verdicts["Five tissues, Λ = 4: alpha power at POz rises by about 14%."] == "holds"
    assert verdicts["Five tissues, Λ = 1: the rise is largest at T5 or T6."] == "holds"
    assert report.counts["not checked"] == 2  # the frequencies outside alpha, at each gain
    page, _ = report.write(tmp_path)
    assert "topography do not hold together" in page.read_text(encoding="utf-8")
