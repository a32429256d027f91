"""Cabrera-Álvarez et al. 2023 against values from the authors' code and pipeline."""

import json

import numpy as np
import pytest
import scipy.spatial
import scipy.stats
import xarray as xr
from numpy.testing import assert_allclose

from tvb_ext_rhythms import presets, simulate
from tvb_ext_rhythms.reproduce import Report
from tvb_ext_rhythms.reproduce import _cabrera_2023 as cabrera
from tvb_ext_rhythms.reproduce._cabrera_2023 import baselines, group, protocols, statistics
from tvb_ext_rhythms.reproduce._common import pairs

SUBJECTS = range(1, 9)
# By condition, g and measure: the tolerance of a single run, and the value of each subject.
TARGETS = {
    ("pTh high", 4): {
        "r": (0.035, [0.383, 0.260, 0.474, 0.534, 0.435, 0.590, 0.423, 0.447]),
        "mean_plv": (0.04, [0.44, 0.43, 0.39, 0.41, 0.43, 0.40, 0.44, 0.41]),
        "mean_dfc": (0.05, [0.85, 0.86, 0.82, 0.85, 0.84, 0.82, 0.84, 0.82]),
        "ksd": (0.2, [0.95, 0.30, 0.91, 0.98, 0.83, 0.91, 0.99, 0.92]),
    },
    ("pTh high", 2): {"r": (0.045, [0.351, 0.230, 0.432, 0.519, 0.388, 0.540, 0.401, 0.422])},
    ("pTh high", 6): {"r": (0.04, [0.40, 0.27, 0.51, 0.54, 0.45, 0.60, 0.45, 0.46])},
    ("Th high", 4): {
        "r": (0.02, [0.304, 0.119, 0.343, 0.372, 0.289, 0.490, 0.321, 0.365]),
        "mean_plv": (0.05, [0.67, 0.61, 0.61, 0.59, 0.67, 0.64, 0.66, 0.62]),
        "mean_dfc": (0.06, 1),
        "ksd": (0.05, 1),
    },
    ("pCer high", 4): {"r": (0.04, [0.43, 0.30, 0.36, 0.41, 0.33, 0.47, 0.44, 0.40])},
    ("Cer high", 4): {"r": (0.04, [0.23, 0.05, 0.24, 0.38, 0.31, 0.39, 0.21, 0.21])},
    ("Cer high", 10): {"r": (0.04, [0.37, 0.16, 0.33, 0.40, 0.35, 0.47, 0.33, 0.34])},
}
# r at g = 36, within 0.08 for a median over seeds.
OSCILLATING = {
    "pTh high": [0.32, 0.10, 0.30, 0.49, 0.33, 0.48, 0.39, 0.41],
    "woTh high": [0.32, 0.14, 0.37, 0.45, 0.34, 0.47, 0.36, 0.39],
}
THRESHOLDS = {
    "pTh": (0.3, [7.52, 7.24, 8.56, 8.88, 7.21, 6.69, 7.94, 7.04]),
    "Th": (0.3, [7.16, 7.54, 7.90, 10.19, 6.20, 6.85, 7.55, 6.53]),
    "Cer": (0.6, [17.9, 15.5, 13.6, 11.8, 11.2, 12.2, 18.7, 13.6]),
}
# Accepted ranges of r, mean PLV, peak and KSD; then SNR ± 10 % and relative power ± 30 %.
SCENARIOS = {
    "Noise-driven": ((0.31, 0.39), (0.35, 0.47), (2, 5), (0.75, 1), 0.125, 1.2e-6),
    "Slow cycle": ((0.30, 0.40), (0.40, 0.52), (2.25, 3.25), (0.2, 0.8), 6.1, 1.9e-6),
    "Hypersynchrony": ((0.21, 0.43), (0.58, 0.74), (10, 11), (0.9, 1), 2.4, 4.6e-7),
    "Balanced": ((0.29, 0.39), (0.43, 0.55), (9.6, 10.8), (0, 0.65), 1.05, 5.3e-7),
    "Noise dominates": ((0.30, 0.40), (0.37, 0.49), (2, 6), (0.7, 1), 0.31, 1.3e-6),
}


@pytest.fixture
def subjects(authors_data):
    for subject in SUBJECTS:
        authors_data(f"cabrera_2023/DATA/FCavg_subj{subject}")
    return SUBJECTS


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    ("case", "g", "p"), [("pTh", 4, 0.15), ("Th", 36, 0.09), ("Cer", 4, 0.15), ("tvb96", 0.4, 0.15)]
)
def test_reference_trajectories(reference, authors_data, case, g, p, compiled):
    expected = np.load(reference("cabrera_2023/reference/thalamus_noise_free.npz"))
    if case != "tvb96":
        authors_data("cabrera_2023/DATA")
    brain = protocols.tvb96_brain() if case == "tvb96" else protocols.subject_brain(1, case)
    sim = presets.cabrera_2023(
        brain.connectivity, drivers=brain.drivers, g=g, p_driver=p, noise=0, compiled=compiled
    )
    sim.initial_conditions = np.zeros((sim.connectivity.horizon, *sim.current_state.shape))
    sim.configure()
    assert_allclose(simulate(sim, 500).data[9::10, 0, :, 0], expected[f"{case}_y0"], 0, 1e-6)
    assert_allclose(sim.current_state[..., 0], expected[f"{case}_final"], 0, 1e-3)


def test_measures_of_the_meg(subjects):
    brains = [protocols.subject_brain(subject, "pTh") for subject in subjects]
    plv = [pairs(brain.target).mean() for brain in brains]
    dfc = [pairs(brain.meg_dfc[:26, :26]).mean() for brain in brains]
    assert_allclose(plv, [0.268, 0.319, 0.268, 0.262, 0.271, 0.268, 0.262, 0.263], 0, 0.001)
    assert_allclose(dfc, [0.680, 0.810, 0.675, 0.632, 0.724, 0.660, 0.631, 0.653], 0, 0.001)


def test_baselines_stand_beside_the_model(subjects):
    found = baselines.scores(1, xr.DataArray([0.3, 0.4], {"g": [2, 4]}), 20_000)
    brain = protocols.subject_brain(1, "pTh")
    centres = brain.connectivity.centres[brain.connectivity.cortical]
    apart = scipy.spatial.distance.pdist(centres)
    best = max(np.corrcoef(np.exp(-apart / w), pairs(brain.target))[0, 1] for w in range(5, 60))
    assert found["Distance"] == pytest.approx(best, abs=0.003)
    assert found["Model beyond distance"] < 0.2 < found["Model"] == 0.4 < found["Distance"]
    assert found["Ceiling"] == pytest.approx(0.98, abs=0.01)


def test_table_1(authors_data):
    authors_data("cabrera_2023/DATA/subjAVG_AAL2pTh_pass.zip")
    ours = protocols.network_features().values
    assert [[*row[:2].round(3), row[2].round(5), row[3].round(3)] for row in ours] == [
        [0.827, 0.231, 0.00119, 1.165],
        [0.851, 0.111, 0.00125, 1.141],
        [0.883, 0.224, 0.00132, 1.110],
    ]


def test_anova_against_sums_of_squares():
    x = np.random.default_rng(0).normal(size=(8, 3, 2)) * [[1], [2], [5]] + [[0, 1], [0, 2], [0, 6]]
    effects = statistics.anova(x, ("a", "b"))
    for name, table in (("a", x.mean(axis=2)), ("interaction", x[..., 1] - x[..., 0])):
        within = table - table.mean(axis=1, keepdims=True)
        residuals = within - within.mean(axis=0)
        F = (8 * np.sum(within.mean(axis=0) ** 2) / 2) / (np.sum(residuals**2) / 14)
        eigenvalues = np.linalg.eigvalsh(residuals.T @ residuals)
        epsilon = eigenvalues.sum() ** 2 / (2 * np.sum(eigenvalues**2))
        p = scipy.stats.f.sf(F, 2 * epsilon, 14 * epsilon)
        for effect in (effects[name], statistics.anova(table, ["one"])["one"]):
            assert effect.degrees == (2, 14)
            assert_allclose([effect.F, effect.epsilon, effect.p], [F, epsilon, p])
    assert effects["b"].p == pytest.approx(scipy.stats.ttest_rel(*x.mean(axis=1).T).pvalue)


def test_wilcoxon_with_the_false_discovery_rate():
    rising = np.arange(1, 9)
    tests = statistics.wilcoxon({"up": rising, "down": -rising, "none": 0 * rising})
    assert_allclose(tests["up"], [4.5, 0, 2 / 2**8 * 3 / 2])
    assert tests["none"].p == 1


def verdicts_on(r):
    axes = {"subject": range(len(r)), "condition": list(protocols.CONDITIONS), "g": [4, 36]}
    report = Report("test", "Test")
    group.thalamus(report, xr.Dataset({"r": xr.DataArray(r, axes)}))
    return {claim.statement: claim.verdict for claim in report.claims}


def test_verdicts_follow_the_numbers():
    r = np.random.default_rng(0).normal(0, 0.01, (8, 9, 2))
    r[:, [3, 5]] += [[0.33], [0.45]]
    raises, value = (
        "High noise raises r with Th and with pTh.",
        "High noise in pTh gives r of about 0.45.",
    )
    for values, expected in (
        (r, ("holds", "holds")),
        (-r, ("does not hold", "does not hold")),
        (r[:3], ("not checked", "holds")),
    ):
        verdicts = verdicts_on(values)
        assert (verdicts[raises], verdicts[value]) == expected


@pytest.mark.paper
@pytest.mark.parametrize(("condition", "g"), TARGETS)
def test_driven_networks(subjects, condition, g):
    runs = [protocols.fit_subject(subject, condition, g, seed=0) for subject in subjects]
    for measure, (tolerance, expected) in TARGETS[condition, g].items():
        assert_allclose([run[measure] for run in runs], expected, 0, tolerance, err_msg=measure)


@pytest.mark.paper
@pytest.mark.parametrize("condition", ["woTh high", "woCer high", "pTh low"])
def test_networks_without_a_driver(subjects, condition):
    for subject in subjects:
        variant, noise = condition.split()
        brain = protocols.subject_brain(subject, variant)
        eta = protocols.LOW if noise == "low" else protocols.HIGH
        run = protocols.phase_measures(brain, brain.run(4, eta_driver=eta))
        assert abs(run["r"]) < 0.08
        assert run["mean_plv"] == pytest.approx(0.179, abs=0.005)
        assert run["mean_dfc"] == pytest.approx(0.018, abs=0.01)
        assert run["ksd"] > 0.98


@pytest.mark.paper
def test_the_presets_own_start_rests_just_below_the_threshold(subjects):
    tolerance, expected = TARGETS["pTh high", 6]["r"]
    for subject in subjects:
        brain = protocols.subject_brain(subject, "pTh")
        ts = simulate(presets.cabrera_2023(brain.connectivity, g=6, seed=subject), 56_000, 4_000)
        r = protocols.phase_measures(brain, ts, dynamic=False)["r"]
        assert r == pytest.approx(expected[subject - 1], abs=tolerance)


@pytest.mark.paper
def test_equal_noise_everywhere(subjects):
    brain = protocols.subject_brain(1, "pTh")
    ts = brain.run(4, eta=1e-3, eta_driver=1e-3)
    assert abs(protocols.phase_measures(brain, ts, dynamic=False)["r"]) < 0.08


@pytest.mark.paper
@pytest.mark.parametrize("condition", OSCILLATING)
def test_oscillating_networks(subjects, condition):
    r = [
        [protocols.fit_subject(s, condition, 36, seed)["r"] for seed in range(3)] for s in subjects
    ]
    assert_allclose(np.median(r, axis=1), OSCILLATING[condition], 0, 0.08)


@pytest.mark.paper
@pytest.mark.parametrize("variant", THRESHOLDS)
def test_thresholds(subjects, variant):
    found = [protocols.threshold(protocols.subject_brain(s, variant)) for s in subjects]
    assert_allclose(found, THRESHOLDS[variant][1], 0, THRESHOLDS[variant][0])


@pytest.mark.paper
@pytest.mark.parametrize("name", SCENARIOS)
def test_scenarios(subjects, name):
    run = protocols.drive(protocols.subject_brain(1, "pTh"), 2, *protocols.SCENARIOS[name], seed=0)
    *ranges, snr, power = SCENARIOS[name]
    for measure, (low, high) in zip(("r", "mean_plv", "peak", "ksd"), ranges, strict=True):
        assert low <= run[measure] <= high, measure
    assert run["snr"] == pytest.approx(snr, rel=0.1)
    assert run["relative_power"] == pytest.approx(power, rel=0.3)


@pytest.mark.paper
@pytest.mark.parametrize(
    ("p", "eta", "expected"),
    [
        (0.09, 0.022, {"mean_plv": 0.47, "r": 0.47}),
        (0.09, 2.2e-8, {"mean_plv": 0.18, "r": 0}),
        (0.15, 0.022, {"mean_plv": 0.73, "peak": 10.5}),
        (0.15, 0.09, {"mean_plv": 0.54, "peak": 10.2}),
    ],
)
def test_the_default_connectome(p, eta, expected):
    run = protocols.drive(protocols.tvb96_brain(), 0.4, p, eta, seed=0)
    for measure, value in expected.items():
        assert run[measure] == pytest.approx(value, abs=0.5 if measure == "peak" else 0.06), measure


@pytest.mark.paper
def test_the_threshold_of_the_default_connectome():
    assert protocols.threshold(protocols.tvb96_brain()) == pytest.approx(0.86, abs=0.01)


@pytest.mark.paper
def test_the_report_with_and_without_the_authors_data(subjects, tmp_path, monkeypatch):
    complete = cabrera.run(quick=True, workers=1)
    monkeypatch.setenv("TVB_RHYTHMS_DATA", str(tmp_path))
    monkeypatch.setenv("TVB_RHYTHMS_CACHE", str(tmp_path))
    offline = cabrera.run(quick=True)
    assert [c.statement for c in offline.claims] == [c.statement for c in complete.claims]
    assert complete.counts["not checked"] == 1
    assert offline.counts["holds"] > 5 < offline.counts["not checked"]
    for report in (complete, offline):
        page, table = report.write(tmp_path, overwrite=True)
        assert ("that of distance alone" in page.read_text("utf-8")) == (report is complete)
        verdicts = {c["statement"]: c["verdict"] for c in json.loads(table.read_bytes())["claims"]}
        assert verdicts["Hypersynchrony comes with an SNR of about 6."] == "does not hold"
