"""The protocols of Griffiths et al. 2020 against the ranges that an independent code gives."""

import numpy as np
import pytest
import xarray as xr

from tvb_ext_rhythms import analysis
from tvb_ext_rhythms.reproduce._griffiths_2020 import protocols, run
from tvb_ext_rhythms.reproduce._griffiths_2020.protocols import V1, over

paper = pytest.mark.paper
STATES = list(protocols.STATES)


@pytest.fixture
def hcp(authors_data):
    authors_data("griffiths_2020")


@pytest.fixture(params=["tvb68", "hcp68"])
def name(request):
    if request.param == "hcp68":
        request.getfixturevalue("hcp")
    return request.param


def within(values, low, high):
    return bool(((values >= low) & (values <= high)).all())


def test_the_transition_is_where_the_peak_stays_fast():
    peaks = [[8, 30, 8, 30, 30], [30] * 5, [30, 30, 30, 30, 8]]
    peak = xr.DataArray(peaks, {"I_o": range(5)}, ("seed", "I_o"))
    np.testing.assert_array_equal(protocols.transition(peak), [3, 0, np.nan])


@paper
@pytest.mark.parametrize(
    ("parameter_set", "idle", "active", "sd"),
    [
        ("paper_table", 7.8, (27, 38), [0.201, 0.013]),
        ("alpha_10hz", 9.8, (27, 38), [0.224, 0.013]),
        ("gamma_cycle", 10.3, (44, 46), [0.319, 0.298]),
    ],
)
def test_single_node(parameter_set, idle, active, sd):
    result = over(protocols.node_rhythms, 20, parameter_set=parameter_set)
    assert within(result.peak.sel(I_o=0), idle - 0.6, idle + 0.6)
    assert within(result.peak.sel(I_o=1.5), *active)
    assert within(result.sd.sel(I_o=[0, 1.5]) / sd, 0.85, 1.15)
    if parameter_set != "gamma_cycle":
        assert within(protocols.transition(result.peak), 1.2, 1.35)


@paper
@pytest.mark.parametrize("parameter_set", ["paper_table", "alpha_10hz", "gamma_cycle"])
def test_arnold_tongues(parameter_set):
    frequencies = list(protocols.STIMULUS_FREQUENCIES)
    result = over(
        protocols.tongue_column, 5, state=STATES, frequency=frequencies, parameter_set=parameter_set
    )
    idle, active = result.entrained.mean(["frequency", "M"])
    if parameter_set == "gamma_cycle":
        assert active.mean() < idle.mean()
    else:
        assert within(idle, 0.17, 0.30)
        assert within(active, 0.95, 1)


@paper
@pytest.mark.parametrize(
    ("parameter_set", "idle", "active"), [("paper_table", 7.8, 28.5), ("alpha_10hz", 9.3, 28.5)]
)
def test_network_regimes(name, parameter_set, idle, active):
    peak = over(
        protocols.network_rhythm, 3, state=STATES, name=name, parameter_set=parameter_set
    ).peak
    assert within(peak.sel(state="idle"), idle - 0.6, idle + 0.6)
    assert within(peak.sel(state="active"), active - 2, active + 2)


@paper
def test_the_printed_coupling_gives_no_gamma(name):
    assert over(protocols.network_rhythm, 3, state="active", name=name, g=5).peak.max() < 20


@paper
@pytest.mark.parametrize("parameter_set", ["paper_table", "gamma_cycle"])
def test_focal_drive(name, parameter_set):
    result = over(protocols.focal_drive, 3, name=name, parameter_set=parameter_set)
    assert result.alpha_ratio.sel(region=V1).max() < 0.01
    assert result.gamma_share.sel(state="active").min() > 0.4
    assert within(result.alpha_ratio.drop_sel(region=V1).median("region"), 0.95, 1.05)
    gamma = result.gamma_ratio.sel(region=V1)
    assert gamma.min() > 2 if parameter_set == "gamma_cycle" else gamma.max() < 1


@paper
@pytest.mark.usefixtures("hcp")
@pytest.mark.parametrize(
    ("parameter_set", "network", "g", "expected"),
    [
        ("gamma_cycle", "hcp83", 5, [0.06, 0.08, 0.15, 0.28, 0.38]),
        ("gamma_cycle", "hcp68", 4, [0.29, 0.23, 0.20, 0.17, 0.13]),
        ("gamma_cycle", "tvb68", 4, [0.16, 0.13, 0.18, 0.09, 0.12]),
        ("paper_table", "hcp68", 0.9, [0.00, 0.02, 0.00, 0.00, 0.03]),
    ],
)
def test_aec_against_meg(parameter_set, network, g, expected):
    settings = {"name": network, "parameter_set": parameter_set, "g": g}
    aec = over(protocols.envelope_fc, 3, I_o=[0, 1.5], **settings).aec
    idle, active = protocols.match_with_meg(aec)
    assert abs(idle).max() < 0.15
    assert within(active.mean("seed") - np.array(expected), -0.06, 0.06)


@paper
@pytest.mark.usefixtures("hcp")
def test_fits_to_ten_meg_spectra():
    expected = {
        **{"100307": 0.80, "102816": 0.83, "105923": 0.62, "158136": 0.87, "169040": 0.72},
        **{"212823": 0.83, "223929": 0.68, "667056": 0.91, "679770": 0.88, "990366": 0.90},
    }
    scores = over(protocols.meg_fits, 5).r_squared.sel(subject=list(expected))
    assert within(scores.mean("seed") - np.array(list(expected.values())), -0.06, 0.06)
    assert (scores >= 0.6).sum("subject").min() >= 9


def statements(report, verdict):
    return [claim.statement for claim in report.claims if claim.verdict == verdict]


@paper
@pytest.mark.usefixtures("hcp")
def test_the_report_shows_what_does_not_reproduce():
    report = run(quick=True)
    assert not statements(report, "not checked")
    assert statements(report, "does not hold") == [
        "The idle region oscillates at about 10 Hz (paper_table).",
        "The active region peaks at about 30 Hz (gamma_cycle).",
        "The active rhythm is a limit cycle (paper_table).",
        "The active network peaks at about 30 Hz (paper_table, g = 5).",
        "Drive raises gamma in V1 (paper_table).",
        "Active gamma AEC is more like MEG than idle AEC is (paper_table).",
        "The active region is easier to entrain than the idle one (gamma_cycle).",
    ]


def test_without_the_authors_data_only_the_meg_claims_go_unchecked(monkeypatch, tmp_path):
    monkeypatch.delenv("TVB_RHYTHMS_DATA", raising=False)
    monkeypatch.setenv("TVB_RHYTHMS_CACHE", str(tmp_path))
    report = run(quick=True)
    about_meg = [claim.statement for claim in report.claims if "MEG" in claim.statement]
    assert statements(report, "not checked") == about_meg
    assert len(about_meg) == 3
    assert "connectome of tvb-data" in report.write(tmp_path)[0].read_text(encoding="utf-8")


@pytest.mark.parametrize(("drive", "low", "high"), [(0, 7.2, 8.4), (1.5, 26.5, 30.5)])
def test_the_default_analysis_finds_the_networks_rhythms(drive, low, high):
    ts = protocols.network("tvb68", 10_000, I_o=drive, seed=0)
    assert within(analysis.peak_frequency(ts).median(), low, high)
