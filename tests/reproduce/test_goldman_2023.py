import numpy as np
import pytest
import xarray as xr

from tvb_ext_rhythms import analysis, datasets
from tvb_ext_rhythms.reproduce import Report
from tvb_ext_rhythms.reproduce._goldman_2023 import evoked, protocols, run, spontaneous
from tvb_ext_rhythms.reproduce._goldman_2023.protocols import AMPLITUDE, QL, SHAM, TVB68

INF = np.inf
# Accepted in wake and in sleep, for every seed.
RANGES = {
    "sd": [(0.35, 0.47), (2.1, 2.9)],
    "down": [(0, 0.01), (0.57, 0.68)],
    "peak": [(6.5, 8.5), (2, 3)],
    "slow_share": [(0, 0.03), (0.5, 0.6)],
    "fc_E": [(-INF, 0.11), (0.27, 0.66)],
    "fc_gap": [(-INF, 0.01), (0.03, INF)],
    "fc_t": [(-2, INF), (-INF, -4)],
    "pli_E": [(0, 0.04), (0.05, 1)],
    "pli_I": [(0, 0.04), (0.045, 1)],
    "standard_pli": [(0, 0.11), (0.15, 1)],
    "fc_slope": [(-INF, 0), (-INF, 0)],
}
RATES = {  # E and I (Hz) in wake and in sleep
    QL: [(5.42, 16.3), (1.72, 5.68)],
    TVB68: [(5.38, 15.7), (1.65, 5.29)],
}


@pytest.fixture(scope="module", params=[QL, TVB68], ids=["ql68", "tvb68"])
def network(request, authors_data):
    if request.param is QL:
        authors_data("goldman_2023/Connectivity.zip")
    return request.param


@pytest.fixture(scope="module")
def states(network):
    table = protocols.states(network, 6)
    # A run now and then has a runaway region, and the ranges describe the others.
    assert (table["sd"].count("seed") >= 5).all()
    table["fc_gap"] = table["fc_I"] - table["fc_E"]
    return [table.sel(b_e=b_e).dropna("seed", subset=["sd"]) for b_e in (0, 60)]


@pytest.mark.paper
@pytest.mark.parametrize("name", RANGES)
def test_spontaneous_activity(states, name):
    for state, (low, high) in zip(states, RANGES[name], strict=True):
        assert low <= state[name].min() <= state[name].max() <= high


@pytest.mark.paper
def test_mean_rates_and_hemispheres(states, network):
    for state, (E, I), tolerance in zip(states, RATES[network], (0.02, 0.1), strict=True):
        np.testing.assert_allclose(state["mean_E"], E, rtol=tolerance)
        np.testing.assert_allclose(state["mean_I"], I, rtol=tolerance)
        assert state["fc_within"].mean() > state["fc_across"].mean()


@pytest.mark.paper
def test_pci_drops_in_sleep_with_or_without_a_stimulus(network):
    coded, post, sham = [], [], []
    for b_e in (0, 60):
        epochs = protocols.trials(network, b_e, [AMPLITUDE], 40)
        coded.append(analysis.pci(epochs[AMPLITUDE], "goldman_coded"))
        post.append(analysis.pci(epochs[AMPLITUDE], "goldman_post").mean())
        sham.append(analysis.pci(epochs[SHAM], "goldman_coded").mean())
    assert 0.28 <= coded[0].mean() <= 0.35
    assert 0.10 <= coded[1].mean() <= 0.29
    assert coded[1].std() > coded[0].std()
    assert 0.035 <= post[0] <= 0.045
    assert 0.009 <= post[1] <= 0.018
    assert sham[0] - sham[1] > 0.5 * (coded[0].mean() - coded[1].mean())


@pytest.mark.paper
def test_a_lone_region():
    for b_e, rates, tolerance in [(0, (4.79, 11.6), 0.02), (60, (1.23, 3.39), 0.1)]:
        means = 1000 * protocols.lone_region(b_e).data[:, :2].mean(axis=0).ravel()
        np.testing.assert_allclose(means, rates, rtol=tolerance)


@pytest.mark.paper
def test_the_quick_report_without_the_authors_data_shows_what_fails(monkeypatch, tmp_path):
    available = datasets.connectome

    def installed_only(name):
        if name == "ql68":
            raise datasets.DataUnavailable(name)
        return available(name)

    monkeypatch.setattr(datasets, "connectome", installed_only)
    report = run(quick=True)
    verdicts = {claim.statement: claim.verdict for claim in report.claims}
    assert verdicts["The results hold on the authors' connectome."] == "not checked"
    assert verdicts["PCI is lower in sleep than in wake."] == "holds"
    for statement in (
        "That drop reflects the response to the stimulus.",
        "Power in wake peaks near 10 Hz.",
        "It falls more steeply in wake.",
        "In sleep, the PLI is higher for inhibitory rates.",
        "The PLI in sleep peaks near 65 mm.",
        "It does so at every S.",
    ):
        assert verdicts[statement] == "does not hold"
    page, _ = report.write(tmp_path)
    assert "without any stimulus" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(("sham_in_sleep", "verdict"), [(0.3, "holds"), (0.2, "does not hold")])
def test_the_verdict_on_the_control_follows_the_numbers(sham_in_sleep, verdict):
    means = np.array([[0.3, 0.3, 0.3, sham_in_sleep], [0.3, 0.3, 0.3, 0.2]])
    values = means[..., None] + np.random.default_rng(0).normal(0, 0.01, (2, 4, 20))
    coords = {"amplitude": [SHAM, AMPLITUDE], "b_e": [0, 20, 40, 60], "trial": range(20)}
    coded = xr.DataArray(values, coords)
    report = Report("test", "Test")
    evoked.complexity(report, xr.Dataset({"coded": coded, "runaway": coded > 1}), None)
    (claim,) = (claim for claim in report.claims if "reflects" in claim.statement)
    assert claim.verdict == verdict


@pytest.mark.parametrize(("centre", "found"), [(65, True), (20, False)])
def test_a_peak_of_pli_is_found_only_at_65_mm(centre, found):
    distance = np.linspace(10, 150, 500)
    pli = xr.DataArray(np.exp(-(((distance - centre) / 30) ** 2)), {"distance": distance})
    assert (spontaneous._by_distance(pli)[1] < 0.05) == found


def test_the_shuffle_keeps_each_regions_output_and_the_lengths():
    real, shuffled = TVB68.connectivity(), TVB68.shuffled().connectivity()
    np.testing.assert_array_equal(np.sort(real.weights, axis=0), np.sort(shuffled.weights, axis=0))
    np.testing.assert_array_equal(real.tract_lengths, shuffled.tract_lengths)
    assert abs(np.corrcoef(real.weights.ravel(), shuffled.weights.ravel())[0, 1]) < 0.1


def test_the_full_grid_holds_the_slice_that_the_report_draws(monkeypatch):
    def sweep(function, grid, **options):
        assert [len(values) for values in grid.values()] == [16] * 5
        assert options == {"client": "cluster"}
        assert function(**{name: values[12] for name, values in grid.items()})["sd"] > 0
        sd = xr.DataArray(np.ones([16] * 5), grid)
        return xr.Dataset({"sd": sd, "runaway": 0 * sd})

    monkeypatch.setattr(protocols.explore, "sweep", sweep)
    report = Report("test", "Test")
    spontaneous.grid(report, protocols.grid(TVB68, "full", client="cluster"))
    assert [claim.verdict for claim in report.claims] == ["does not hold"] * 2
