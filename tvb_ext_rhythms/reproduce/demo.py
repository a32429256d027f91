"""One short experiment on each of the five mechanisms, on data that installs with the package."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from tvb_ext_rhythms import analysis, head, plots, presets, simulate
from tvb_ext_rhythms._utils.files import check_new, writing
from tvb_ext_rhythms._utils.style import BLUE, ORANGE, panels
from tvb_ext_rhythms.reproduce._common import pairs
from tvb_ext_rhythms.reproduce._report import Report, write_page
from tvb_ext_rhythms.stimuli import Sine

Result = tuple[Figure, str]
_COLORS = (BLUE, ORANGE)
_ROW = (12, 3.4)


def demo(folder: Path, overwrite: bool, say: Callable[[str], Any]) -> list[Path]:
    """Write demo.html and demo.png, telling each finding as it comes; return their paths."""
    page, picture = (check_new(folder / name, overwrite) for name in ("demo.html", "demo.png"))
    report = Report(
        "demo",
        "Five mechanisms of brain rhythms",
        summary="Each is a preset, run here with seed 0. "
        "The command tvb-rhythms reproduce tests the claims of the paper behind it.",
    )
    figures = []
    for title, (preset, experiment) in _MECHANISMS.items():
        figure, finding = experiment()
        say(f"{preset}: {finding}")
        report.section(title, finding).figure(figure, f"presets.{preset}")
        figures.append(figure)
    with writing(picture, overwrite) as path:
        figures[0].savefig(path, dpi=160)
    return [write_page([report], page, overwrite), picture]


def _thalamic_drive() -> Result:
    runs = {
        state: simulate(presets.griffiths_2020(I_o=drive, seed=0), 70_000, discard=2_000)
        for state, drive in (("Idle", 0.0), ("Active", 1.5))
    }
    peaks = {state: float(analysis.peak_frequency(ts).median()) for state, ts in runs.items()}
    figure, axes = panels(2, 3, size=(12.8, 7.2), width_ratios=(1.25, 1, 1))
    shown = ["l_pericalcarine", "l_precuneus", "l_precentral", "l_superiorfrontal"]
    rows = zip(runs.items(), ("alpha", "gamma"), _COLORS, axes, strict=True)
    for (state, ts), band, color, (left, middle, right) in rows:
        plots.traces(ts, shown, window=(3_000, 3_700), color=color, ax=left)
        plots.spectra(analysis.psd(ts), band=(1, 60), ax=middle)
        plots.matrix(analysis.aec(ts, band), labels=False, limits=(-0.5, 0.5), ax=right)
        middle.lines[0].set_color(color)
        middle.collections[0].set_color(color)
        left.set_title(f"{state}: {'no' if state == 'Idle' else 'tonic'} thalamic drive")
        middle.set_title(f"Peak at {peaks[state]:.1f} Hz")
        right.set_title(f"Envelope correlation, {band}")
    figure.get_layout_engine().set(w_pad=0.12, h_pad=0.12)  # type: ignore[union-attr, call-arg]
    figure.suptitle("Thalamic drive switches a 68-region brain from alpha to gamma", size=16)
    return figure, f"Idle peak {peaks['Idle']:.1f} Hz; active peak {peaks['Active']:.1f} Hz."


def _noisy_thalamus() -> Result:
    figure, axes = panels(1, 2, size=(9, 3.6))
    means = []
    for name, eta, ax in zip(("Quiet", "Noisy"), (2.2e-8, 0.022), axes, strict=True):
        sim = presets.cabrera_2023(eta_driver=eta, seed=0)
        ts = simulate(sim, 32_000, discard=4_000)
        locking = analysis.plv(ts, "alpha", regions=sim.connectivity.cortical)
        plots.matrix(locking, labels=False, limits=(0, 1), ax=ax)
        ax.set_title(f"{name} thalamus")
        means.append(pairs(locking).mean())
    return figure, (
        f"Mean alpha phase locking in cortex {means[0]:.2f} with a quiet thalamus; "
        f"{means[1]:.2f} with a noisy one."
    )


def _adaptation() -> Result:
    runs = {
        state: simulate(presets.goldman_2023(b_e=b_e, seed=0), 8_000, discard=2_000)
        for state, b_e in (("Wake", 0), ("Sleep", 60))
    }
    figure, (*sides, last) = panels(1, 3, size=_ROW)
    for (state, ts), color, ax in zip(runs.items(), _COLORS, sides, strict=True):
        plots.traces(ts, [0, 8, 20, 55], window=(2_000, 5_000), color=color, ax=ax)
        ax.set_title(state)
    plots.spectra({state: analysis.psd(ts) for state, ts in runs.items()}, band=(0.5, 30), ax=last)
    wake, sleep = (float(analysis.psd(ts).mean("region").idxmax()) for ts in runs.values())
    return figure, f"Wake peak {wake:.1f} Hz; sleep peak {sleep:.1f} Hz."


def _alternating_current() -> Result:
    pads = head.Montage({"PO9": 1.12, "PO10": -1.12}, size=(70, 50))
    sham, tacs = (
        simulate(
            presets.merlet_2013(stimulus=stimulus, monitors=head.ScalpEEG(), seed=0), 60_000, 2_500
        )
        for stimulus in (None, head.tes(pads, Sine(frequency=10)))
    )
    change = 100 * (analysis.band_power(tacs, "alpha") / analysis.band_power(sham, "alpha") - 1)
    change.attrs = {"long_name": "Change in alpha power", "units": "%"}
    strongest = change.idxmax().item()
    figure, (left, right) = panels(1, 2, size=(9, 3.6))
    plots.scalp_map(change, ax=left)
    pair = {"Sham": sham, "tACS": tacs}
    power = {name: analysis.psd(ts, regions=strongest) for name, ts in pair.items()}
    plots.spectra(power, band=(2, 20), ax=right)
    left.set_title("1.12 mA at 10 Hz, PO9 to PO10")
    right.set_title(f"EEG at {strongest}")
    return figure, f"tACS at 10 Hz raises alpha power by {change.max().item():.0f}% at {strongest}."


def _shot_noise() -> Result:
    figure, axes = panels(1, 3, size=_ROW)
    findings = []
    for mean, ax in zip((0, 0.05, 1.5), axes, strict=True):
        ts = simulate(presets.lefebvre_2015(S=mean / 30, seed=0), 4_000, discard=1_000)
        frequency = analysis.peak_frequency(ts, segment=None, resolution=0.02).item()
        ax.plot(ts.time[:700], ts.data[:700].ravel())
        ax.set(xlabel="Time (ms)", ylabel="Mean potential (mV)", ylim=(-2.6, 1.6))
        ax.set_title(f"Mean input {mean:g} mV: {frequency:.1f} Hz")
        findings.append(f"{frequency:.1f} Hz at {mean:g} mV")
    return figure, f"Shot noise bends the rhythm: {', '.join(findings)}."


_MECHANISMS: dict[str, tuple[str, Callable[[], Result]]] = {
    "A thalamic drive turns alpha into gamma": ("griffiths_2020", _thalamic_drive),
    "A noisy thalamus locks the cortex's phases": ("cabrera_2023", _noisy_thalamus),
    "Adaptation turns wake into slow-wave sleep": ("goldman_2023", _adaptation),
    "A weak alternating current drives alpha": ("merlet_2013", _alternating_current),
    "Shot noise slows a rhythm, then speeds it": ("lefebvre_2015", _shot_noise),
}
