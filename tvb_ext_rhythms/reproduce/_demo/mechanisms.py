"""One short experiment on each paper's mechanism, beside its control."""

from typing import Any

import numpy as np

from tvb_ext_rhythms import analysis, head, presets, simulate
from tvb_ext_rhythms._papers import PAPERS
from tvb_ext_rhythms.reproduce._common import pairs
from tvb_ext_rhythms.reproduce._demo.panel import (
    CONTROL,
    SEED,
    TEXT,
    TREATED,
    Panel,
    label,
    legible,
)
from tvb_ext_rhythms.stimuli import Sine

_REGION = "l_pericalcarine"
_BESIDE_THE_PADS = ["P7", "P8"]


def thalamic_drive() -> list[Panel]:
    """Give the thalamus of Griffiths et al. a steady drive."""
    runs = [simulate(presets.griffiths_2020(I_o=I_o, seed=SEED), 20_000, 2_000) for I_o in (0, 1.5)]
    idle, active = (analysis.peak_frequency(ts).median().item() for ts in runs)
    names = f"No drive: {idle:.0f} Hz", f"Drive: {active:.0f} Hz"
    return [
        Panel(
            "Thalamic drive turns\nalpha into gamma",
            PAPERS["griffiths_2020"].citation,
            f"The spectrum peaks at {idle:.1f} Hz without drive, and at {active:.1f} Hz with it.",
            "The left primary visual cortex in a network of 68 loops between cortex and thalamus "
            "(presets.griffiths_2020), with a steady drive of 0 and of 1.5 to the thalamus. Mind "
            "the scales: gamma is much smaller. The peaks are medians over the regions.",
            lambda figure: _two_traces(
                figure.subplots(2, sharex=True), runs, names, 600, "Activity (a.u.)"
            ),
        )
    ]


def noisy_thalamus() -> list[Panel]:
    """Make the thalamus of Cabrera-Álvarez et al. noisy."""
    locking = []
    for eta in (2.2e-8, 0.022):
        sim = presets.cabrera_2023(eta_driver=eta, seed=SEED)
        ts = simulate(sim, 32_000, discard=4_000)
        locking.append(analysis.plv(ts, "alpha", regions=sim.connectivity.cortical))
    quiet, noisy = (pairs(each) for each in locking)

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        for values, color in ((quiet, CONTROL), (noisy, TREATED)):
            shares = np.full(len(values), 100 / len(values))
            ax.hist(values, np.linspace(0, 1, 26), weights=shares, color=color, alpha=0.7)
        legible(ax, xlabel="Alpha phase locking", ylabel="Pairs of regions (%)", xlim=(0, 1))
        ax.set_xticks([0, 0.5, 1])
        label(ax, 0.3, 0.85, f"Quiet: {quiet.mean():.2f}", CONTROL)
        label(ax, 0.38, 0.22, f"Noisy: {noisy.mean():.2f}", TREATED)

    return [
        Panel(
            "A noisy thalamus locks\nthe cortex's phases",
            PAPERS["cabrera_2023"].citation,
            f"Mean alpha phase locking in the cortex is {quiet.mean():.2f} with a quiet thalamus, "
            f"and {noisy.mean():.2f} with a noisy one.",
            f"The phase-locking value of all {len(quiet):,} pairs of cortical regions in a network "
            "of resting Jansen-Rit columns (presets.cabrera_2023). The quiet thalamus gets as "
            "little noise as the cortex.",
            draw,
        )
    ]


def adaptation() -> list[Panel]:
    """Strengthen the adaptation of Goldman et al."""
    runs = [simulate(presets.goldman_2023(b_e=b_e, seed=SEED), 8_000, 2_000) for b_e in (0, 60)]
    wake, sleep = (analysis.psd(ts).mean("region").idxmax().item() for ts in runs)
    names = "None: wake", "Strong: sleep"
    return [
        Panel(
            "Adaptation brings the\nslow waves of sleep",
            PAPERS["goldman_2023"].citation,
            f"The spectrum peaks at {wake:.1f} Hz awake, and at {sleep:.1f} Hz asleep.",
            "The excitatory cells of the left primary visual cortex in a network of 68 AdEx mean "
            "fields (presets.goldman_2023). Each spike adds 0 pA to a current that inhibits the "
            "cell in the upper trace, and 60 pA in the lower. The peaks are those of the mean "
            "spectrum.",
            lambda figure: _two_traces(
                figure.subplots(2, sharex=True, sharey=True),
                runs,
                names,
                3000,
                "Firing rate (Hz)",
                1000,
            ),
        )
    ]


def resonance() -> list[Panel]:
    """Stimulate the cortex of Merlet et al. at several frequencies."""
    pads, frequencies = head.Montage({"PO9": 1.12, "PO10": -1.12}, size=(70, 50)), range(4, 17)

    def record(stimulus: Any) -> Any:
        sim = presets.merlet_2013(stimulus=stimulus, monitors=head.ScalpEEG(period=4), seed=SEED)
        return simulate(sim, 30_000, discard=2_500)

    def power(eeg: Any) -> float:
        return float(analysis.band_power(eeg, (2, 20), regions=_BESIDE_THE_PADS).mean())

    sham = record(None)
    own = analysis.psd(sham, regions=_BESIDE_THE_PADS).mean("channel").idxmax().item()
    powers = np.array([power(record(head.tes(pads, Sine(frequency=hz)))) for hz in frequencies])
    change = 100 * (powers / power(sham) - 1)

    def draw(figure: Any) -> None:
        ax = _curve(figure, frequencies, change, 0, "Sham", 0.5)
        legible(ax, xlabel="tACS frequency (Hz)", ylabel="Rise in EEG power (%)")
        ax.set_xticks(frequencies[::3])

    return [
        Panel(
            "tACS works best near\nthe brain's own rhythm",
            PAPERS["merlet_2013"].citation,
            f"The EEG's power rises most under tACS at {frequencies[change.argmax()]} Hz, by "
            f"{change.max():.0f}%. The sham's own peak is at {own:g} Hz.",
            "Power at 2 to 20 Hz at P7 and P8, against a sham with the same noise, under 1.12 mA "
            "from PO9 to PO10 (presets.merlet_2013). The effect is far larger than on the resting "
            "brain above, since this model assumes 1 mV per V/m, in a head of three shells, and "
            "its EEG has no background.",
            draw,
        )
    ]


def shot_noise() -> list[Panel]:
    """Send more and more spikes into the network of Lefebvre et al."""

    def frequency(mean: float) -> float:
        ts = simulate(presets.lefebvre_2015(S=mean / 30, rate=30, seed=SEED), 3_000, 1_000)
        return float(analysis.peak_frequency(ts, segment=None, resolution=0.02).item())

    means = np.geomspace(0.002, 2, 10)
    rest, peaks = frequency(0), np.array([frequency(mean) for mean in means])

    def draw(figure: Any) -> None:
        ax = _curve(figure, means, peaks, rest, "No input", 0.4)
        legible(ax, xscale="log", xlabel="Mean input (mV)", ylabel="Frequency (Hz)")
        ax.xaxis.set_major_formatter("{x:g}")

    return [
        Panel(
            "Random spikes slow a\nrhythm, then speed it",
            PAPERS["lefebvre_2015"].citation,
            f"A rhythm of {rest:.1f} Hz slows to {peaks.min():.1f} Hz at a mean input of "
            f"{means[peaks.argmin()]:.2g} mV, and reaches {peaks.max():.1f} Hz at "
            f"{means[peaks.argmax()]:.2g} mV.",
            "The peak frequency of 100 units with delayed inhibition (presets.lefebvre_2015). Each "
            "gets its own random train of spikes, whose size sets the mean input.",
            draw,
        )
    ]


def _two_traces(
    axes: Any, runs: list[Any], names: tuple[str, str], span: int, unit: str, scale: float = 1
) -> None:
    """Draw the first `span` ms of one region, in the control and below it in the other run."""
    for ax, ts, name, color in zip(axes, runs, names, (CONTROL, TREATED), strict=True):
        trace = ts.data[:span, 0, list(ts.connectivity.region_labels).index(_REGION), 0]
        ax.plot((ts.time[:span] - ts.time[0]) / 1000, scale * trace, color=color, linewidth=1.2)
        label(ax, 0.04, 0.98, name, color, va="top")
    for ax, (low, high) in [(ax, ax.get_ylim()) for ax in axes]:
        legible(ax, xmargin=0, ylim=(low, high + 0.35 * (high - low)))
        ax.locator_params("y", nbins=3)
    axes[1].set_xlabel("Time (s)")
    axes[1].set_ylabel(unit, y=1.1, labelpad=8)


def _curve(figure: Any, x: Any, y: Any, control: float, name: str, across: float) -> Any:
    ax = figure.subplots()
    ax.axhline(control, color=CONTROL, linewidth=1.5, linestyle="--")
    ax.plot(x, y, "o-", color=TREATED, markersize=4)
    place = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
    ax.annotate(name, (across, control), (0, 4), ha="center", color=CONTROL, size=TEXT, **place)
    return ax
