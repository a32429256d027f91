"""The claims about spontaneous activity (Figures 1 and 3 to 6)."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from tvb_ext_rhythms import analysis, explore
from tvb_ext_rhythms.models import AdExMeanField
from tvb_ext_rhythms.reproduce._claim import Claim
from tvb_ext_rhythms.reproduce._goldman_2023 import figures, protocols
from tvb_ext_rhythms.reproduce._goldman_2023.protocols import SLEEP, STATES, WAKE, Network
from tvb_ext_rhythms.reproduce._report import Report

_DOWN = "share of time with E below 1 Hz"
_PEAK_DISTANCE = 65.0  # mm
_MARKED_RISE = 1.5


def _kept(values: xr.DataArray) -> NDArray[np.float64]:
    """Return the values of the runs without a runaway region, or NaN if there are none."""
    kept = values.values[values.notnull()]
    return kept if kept.size else np.array([np.nan])


def _down_fraction(ts: Any) -> float:
    return analysis.up_down_states(ts, 1e-3)["down_fraction"][0].item()


def one_region(report: Report, quick: bool) -> None:
    section = report.section(
        "One region: spiking cells and their mean field (Figure 1)",
        "The paper gives no drive for its 10,000 cells. Ours matches the mean field's: 8,000 "
        "shared Poisson sources at 0.315 Hz.",
    )
    section.figure(
        figures.transfer_function(), "The transfer function at I = 15 Hz and that drive."
    )
    lone = {
        state: protocols.lone_region(b, 10_000 if quick else 60_000) for state, b in STATES.items()
    }
    section.figure(figures.mean_field(lone, 3000), "One uncoupled region of the mean field.")
    wake, sleep = map(_down_fraction, lone.values())
    section.claim(
        Claim(
            "Adaptation gives the mean field Up and Down states.",
            "Figure 1",
            sleep - wake,
            above=0.25,
            measure=f"{_DOWN}, sleep minus wake",
        )
    )

    statement = "Adaptation gives the spiking cells Up and Down states.", "Figure 1"
    if quick:
        section.claim(
            Claim.not_checked(*statement, "The quick run leaves out the spiking network.")
        )
        return
    try:
        cells = {
            s: explore.simulate_spiking(AdExMeanField(b_e=b), 3000, 1000, seed=0)
            for s, b in STATES.items()
        }
    except ImportError as error:
        section.claim(Claim.not_checked(*statement, str(error)))
        return
    section.figure(figures.spiking(cells), "The spiking network; every fiftieth cell is drawn.")
    wake, sleep = (_down_fraction(run.rates) for run in cells.values())
    section.claim(
        Claim(*statement, sleep - wake, between=(0.25, 0.95), measure=f"{_DOWN}, sleep minus wake")
    )
    section.table(
        ["State", "Model", "E (Hz)", "I (Hz)", "Share of time in Down states"],
        [
            [state, model, *(1000 * ts.data.mean(axis=0).ravel()[:2]), _down_fraction(ts)]
            for state in STATES
            for model, ts in (("Spiking", cells[state].rates), ("Mean field", lone[state]))
        ],
    )


def whole_brain(report: Report, network: Network, table: xr.Dataset) -> None:
    section = report.section("Wake and sleep (Figure 3)", _runs(table))
    wake, sleep = table.sel(b_e=WAKE), table.sel(b_e=SLEEP)
    seed = int(table["sd"].count("b_e").idxmax())
    runs = {state: protocols.spontaneous(network, b, seed) for state, b in STATES.items()}
    section.figure(figures.mean_field(runs, 3000), "All 68 regions.")
    section.figure(figures.spectra(table), "Spectra, averaged over regions and seeds.")
    rows = {
        "Mean E (Hz)": "mean_E",
        "Mean I (Hz)": "mean_I",
        "SD of E over time (Hz)": "sd",
        "Share of time with E below 1 Hz": "down",
        "Spectral peak (Hz)": "peak",
        "Share of power in 0.5-4 Hz": "slow_share",
        "Correlation of E": "fc_E",
        "Correlation of I": "fc_I",
        "PLI of E, as published": "pli_E",
        "PLI of I, as published": "pli_I",
        "PLI of E, standard": "standard_pli",
    }
    section.table(
        ["Mean over seeds", *STATES],
        [[label, *table[name].mean("seed").values] for label, name in rows.items()],
    )
    section.claim(
        Claim(
            "Without adaptation, activity never pauses.",
            "Figure 3A",
            _kept(wake["down"]),
            below=0.01,
            measure=_DOWN,
        ),
        Claim(
            "With adaptation, Up and Down states alternate.",
            "Figure 3B",
            _kept(sleep["down"]),
            between=(0.25, 0.95),
            measure=_DOWN,
        ),
        Claim(
            "Power in sleep peaks in the delta band.",
            "1-4 Hz (Figure 3C)",
            _kept(sleep["peak"]),
            between=(1, 4),
            unit="Hz",
        ),
        Claim(
            "Power in wake peaks near 10 Hz.",
            "10 Hz (Figure 3C)",
            _kept(wake["peak"]),
            between=(9, 11),
            unit="Hz",
            note="The peak depends on T, which is 40 ms in the authors' code.",
        ),
    )


def _runs(table: xr.Dataset) -> str:
    return (
        f"Each state ran with {table.sizes['seed']} seeds for 7 s, of which the last 5 count. "
        f"Runs left out for a runaway above 100 Hz: {table['sd'].isnull().sum().item()}."
    )


def synchrony(report: Report, table: xr.Dataset) -> None:
    section = report.section(
        "Synchrony (Figure 4)",
        "The published phase lag index (PLI) takes the phase of the raw rate, mean included. The "
        "standard one is tested beside it.",
    )
    section.figure(
        figures.synchrony(table), "All pairs of the 68 regions, in one run of each state."
    )
    wake, sleep = table.sel(b_e=WAKE), table.sel(b_e=SLEEP)
    rise, t = sleep - wake, "t of E against I over pairs"
    section.claim(
        *(
            Claim(
                f"{label} is higher in sleep.",
                figure,
                _kept(rise[name]),
                above=0,
                measure="mean over pairs, sleep minus wake",
            )
            for label, name, figure in [
                ("Correlation", "fc_E", "Figure 4A, E"),
                ("The published PLI", "pli_E", "Figure 4C, G"),
                ("The standard PLI", "standard_pli", "Figure 4C, G"),
            ]
        ),
        Claim(
            "In sleep, inhibitory rates correlate more than excitatory ones.",
            "t = −8.5 (Figure 4F)",
            _kept(sleep["fc_t"]),
            below=-2,
            measure=t,
        ),
        Claim(
            "In wake, they do not.",
            "t = −0.9 (Figure 4B)",
            _kept(wake["fc_t"]),
            between=(-2, 2),
            measure=t,
        ),
        Claim(
            "In sleep, the hemispheres form two blocks.",
            "Figure 4E",
            (sleep["fc_within"] - sleep["fc_across"]).mean().item(),
            above=0,
            measure="correlation within minus across hemispheres, mean over seeds",
        ),
        Claim(
            "In sleep, the PLI is higher for inhibitory rates.",
            "Figure 4H",
            _kept(sleep["pli_I"] - sleep["pli_E"]),
            above=0,
            measure="published PLI, I minus E",
        ),
    )


def distance(report: Report, network: Network, table: xr.Dataset, shuffled: xr.Dataset) -> None:
    section = report.section(
        "Distance and the shuffled connectome (Figure 5)",
        "The tests are the paper's, which take pairs of regions for independent samples. In the "
        "shuffled connectome, each region's weights go to random targets and the lengths stay. "
        + _runs(shuffled),
    )
    connectivity = network.connectivity()
    section.figure(
        figures.distance(table, shuffled, connectivity),
        "Correlation, averaged over seeds, and each seed's PLI in five equal bins of distance.",
    )

    def p_values(runs: xr.Dataset, b_e: int) -> NDArray[np.float64]:
        matrices = runs["pli_E_matrix"].sel(b_e=b_e).dropna("seed")
        tests = [_by_distance(analysis.fc_by_distance(pli, connectivity)) for pli in matrices]
        return np.median(tests or [(np.nan, np.nan)], axis=0)

    slope = table["fc_slope"]
    varies = "median p over seeds, Kruskal-Wallis over the bins"
    peaks = "median p over seeds that a bin next to 65 mm tops the far three, Mann-Whitney"
    section.claim(
        Claim(
            "Correlation falls with distance.",
            "Figure 5A, D",
            _kept(slope),
            below=0,
            unit="per 100 mm",
        ),
        Claim(
            "It falls more steeply in wake.",
            "Figure 5A, D",
            _kept(slope.sel(b_e=WAKE) / slope.sel(b_e=SLEEP)),
            above=1,
            measure="slope in wake over slope in sleep",
        ),
        Claim(
            "The PLI varies with distance in wake.",
            "p < 0.001 (Figure 5C)",
            p_values(table, WAKE)[0],
            below=0.05,
            measure=varies,
        ),
        Claim(
            "On a shuffled connectome, it no longer does.",
            "Figure 5H",
            p_values(shuffled, WAKE)[0],
            above=0.05,
            measure=varies,
        ),
        Claim(
            "The PLI in sleep peaks near 65 mm.",
            "p < 0.01 (Figure 5F)",
            p_values(table, SLEEP)[1],
            below=0.05,
            measure=peaks,
        ),
        Claim(
            "A shuffled connectome has no such peak.",
            "Figure 5I",
            p_values(shuffled, SLEEP)[1],
            above=0.05,
            measure=peaks,
            note="This says something only if the real connectome has the peak.",
        ),
    )


def _by_distance(pli: xr.DataArray) -> tuple[float, float]:
    """Return the p that five bins differ, and the p that one next to 65 mm tops the far three."""
    edges = np.histogram_bin_edges(pli.distance, 5)
    bins = [pli.values[np.digitize(pli.distance, edges[1:-1]) == k] for k in range(5)]
    # 65 mm can fall on the edge between two bins, so either may hold the peak.
    order = np.argsort(np.abs((edges[:-1] + edges[1:]) / 2 - _PEAK_DISTANCE))
    p = [
        [
            stats.mannwhitneyu(bins[near], bins[far], alternative="greater").pvalue
            for far in order[2:]
        ]
        for near in order[:2]
    ]
    return stats.kruskal(*bins).pvalue, min(map(max, p))


def grid(report: Report, table: xr.Dataset) -> None:
    sd = table["sd"].where(table["runaway"] == 0)
    section = report.section(
        "Coupling, time scale and adaptation (Figure 6)",
        f"One run of 5 s at each of {sd.size} points, with both leak potentials at −64 mV and "
        f"dt = 0.5 ms. Points left blank for a failure or a runaway: {sd.isnull().sum().item()}.",
    )
    section.figure(figures.grid(sd), "SD of E over the last 3 s, averaged over regions.")
    rise = sd.drop_sel(b_e=WAKE).max("b_e") / sd.sel(b_e=WAKE)
    measure = "largest SD of E with adaptation over the SD without, at each S and T"
    section.claim(
        Claim(
            "Adaptation raises the SD markedly where the coupling S is 0.2 or more.",
            "Figure 6",
            _kept(rise.sel(S=slice(0.2, None))),
            above=_MARKED_RISE,
            measure=measure,
        ),
        Claim(
            "It does so at every S.",
            "Figure 6",
            _kept(rise),
            above=_MARKED_RISE,
            measure=measure,
            note="Uncoupled regions fluctuate widely without any adaptation.",
        ),
    )
