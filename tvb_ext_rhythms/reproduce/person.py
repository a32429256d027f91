"""One page on a person's fitted EEG: the fit, its baselines, and a predicted tuning curve."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tvb_ext_rhythms import analysis, explore, head, plots, simulate
from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms._utils.style import BLUE, GREY, ORANGE, literal, panels
from tvb_ext_rhythms.reproduce._report import Report
from tvb_ext_rhythms.stimuli import Sine

_UNTESTED = "This prediction has not been tested against a stimulated person."
_DURATION, _DISCARD, _PERIOD = 4000.0, 2000.0, 4.0  # ms: whole cycles of every quarter of a Hz
_OFFSETS = (-4, -3, -2, -1.5, -1, -0.5, -0.25, 0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 10)  # Hz
_FEWEST_FOR_A_MAP = 4
_BASELINES = {
    "1/f": "No model: a 1/f line for each channel",
    "mean spectrum": "No model: one mean spectrum for all channels",
    "ceiling": "Ceiling: the first half itself",
}


def read_raw(path: Path, cap: str | None, bad: Sequence[str]) -> Any:
    """Open a recording through MNE, with the positions of a cap and some more bad channels."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    try:
        raw = mne.io.read_raw(path, verbose="error")
        raw.get_data(start=raw.n_times - 1, verbose="error")  # a file cut short fails only here
    except Exception as error:  # MNE's readers meet a damaged file with errors of any kind
        raise ValueError(
            f"MNE cannot read {path} as a continuous recording: {error or type(error).__name__}"
        ) from error
    raw.info["bads"] = sorted(
        {*raw.info["bads"], *(check_option("channel", b, raw.ch_names) for b in bad)}
    )
    if cap is not None:
        if Path(cap).is_file():
            positions = mne.channels.read_custom_montage(cap)
        else:
            check_option("cap", cap, mne.channels.get_builtin_montages())
            positions = mne.channels.make_standard_montage(cap)
        raw.set_montage(positions, match_case=False, on_missing="ignore", verbose="error")
    return raw


def page(
    fit: explore.Fit, name: str, montage: head.Montage, polarisation: float, notes: Sequence[str]
) -> Report:
    """Return the page for a result of `explore.fit_eeg`. `notes` are the warnings that it gave."""
    values, hz = fit.parameters, fit.target["frequency"].values
    report = Report(
        "fit",
        f"A model of {name}",
        summary=f"Alpha lies at {values['frequency']:.1f} Hz. Fitted to the first half of the "
        f"recording, the model's simulated spectra reach R² = {fit.score:.2f} on the second half, "
        f"and its alpha map r = {fit.other_scores['alpha map r']:.2f}.",
    )
    eeg = simulate(
        fit.simulator(seed=fit.seed, period=_PERIOD), _DURATION, _DISCARD, progress=False
    )

    section = report.section(
        "The fit and its baselines",
        f"R² is that of log power over {len(fit.target)} channels and {hz[0]:g}-{hz[-1]:g} Hz, and "
        f"r that of the maps of log power at 8-12 Hz. Both are means over {fit.scores.size} "
        f"simulations, drawn from seed {fit.seed}.",
    )
    section.table(["Predictor of the second half", "R²", "Alpha map r"], _scores(fit))
    section.text("\n\n".join([*(f"This fit is hollow. {note}" for note in fit.hollow), *notes]))
    section.figure(_spectra(fit), "The second half, and simulations fitted to the first.")
    if len(fit.target) >= _FEWEST_FOR_A_MAP and eeg.tags["reference"] == "average":
        section.figure(_maps(fit, eeg), "Alpha power against the average reference.")

    section = report.section(
        "The model",
        "It is presets.resting_alpha on a template head, now fitted to the whole recording. The "
        "network makes the alpha. The rest of the spectrum is a fitted background, which no "
        "stimulus changes. The regions' weights do not locate the sources: many give the same EEG.",
    )
    remarks = {key: f" (on its {side} bound)" for key, side in fit.on_bound.items()}
    ranges = {key: f"{low:.2f} to {high:.2f}" for key, (low, high) in fit.intervals.items()}
    rows = [
        (label, f"{values[key]:.3g}{remarks.get(key, '')}", ranges.get(key, "Not pinned down"))
        for key, label in (
            ("frequency", "Alpha frequency (Hz)"),
            ("bandwidth", "Width of the pacemaker's peak (Hz)"),
            ("moment_density", "Dipole moment density (nA m/mm² per mV)"),
        )
    ]
    section.table(["Parameter", "Value", "90% interval"], rows)
    section.text(f"Channels: {', '.join(fit.target['channel'].values)}.")

    curve = _tuning_curve(fit, eeg, montage, polarisation)
    strongest = curve.sel(channel=curve.max("frequency").idxmax())
    currents = ", ".join(f"{site} {current:+g} mA" for site, current in montage.items())
    section = report.section(
        "Predicted tuning curve",
        f"{_UNTESTED} A resting EEG shows where the brain resonates, but not how strongly it "
        f"answers a current. The height of the curve rests on an assumed {polarisation:g} mV per "
        "V/m and on the template's tissues. It is also proportional to the moment density above, "
        "which an EEG does not pin down, so do not compare heights between people.\n\n"
        f"With a sine of {currents} at its peak, the response is largest at "
        f"{strongest.idxmax().item():g} Hz: {1e6 * strongest.max().item():.2g} µV at "
        f"{strongest['channel'].item()}. The artefact of the current itself is not included.",
    )
    section.figure(
        _tuning(curve, strongest, values["frequency"]),
        "The EEG's amplitude at the stimulus frequency, less that of a sham with the same noise.",
    )
    return report


def _tuning_curve(fit: explore.Fit, sham: Any, montage: Any, polarisation: float) -> xr.DataArray:
    """Return the amplitude (V) that each frequency of tACS adds to each channel of a sham."""
    frequencies = round(4 * fit.parameters["frequency"]) / 4 + np.array(_OFFSETS)
    amplitudes = []
    for frequency in frequencies:
        tacs = head.tes(montage, Sine(frequency=frequency), polarisation=polarisation)
        sim = fit.simulator(tacs, fit.seed, period=_PERIOD)
        effect = (simulate(sim, _DURATION, _DISCARD, progress=False).data - sham.data)[:, 0, :, 0]
        wave = np.exp(-2j * np.pi * frequency * sham.time / 1000)
        amplitudes.append(2 * abs(wave @ effect) / len(wave))
    return xr.DataArray(amplitudes, {"frequency": frequencies, "channel": fit.target["channel"]})


def _scores(fit: explore.Fit) -> list[tuple[Any, ...]]:
    maps = fit.other_scores
    return [
        ("The fitted model, by simulation", fit.score, maps["alpha map r"]),
        ("The preset's own map, before the fit", None, maps["alpha map r before the fit"]),
        *(
            (label, fit.baselines[key], maps.get(f"alpha map r {key}"))
            for key, label in _BASELINES.items()
        ),
    ]


def _alpha(power: xr.DataArray) -> xr.DataArray:
    return power.sel(frequency=slice(*analysis.BANDS["alpha"])).integrate("frequency")


def _spectra(fit: explore.Fit) -> Figure:
    order = _alpha(fit.target).argsort().values
    figure, axes = panels(1, 3, size=(12, 3.4), sharey=True)
    shown = {"most": order[-1], "median": order[len(order) // 2], "least": order[0]}
    for (rank, row), ax in zip(shown.items(), axes, strict=True):
        for label, power, color in (("Recording", fit.target, GREY), ("Model", fit.model, ORANGE)):
            ax.semilogy(power["frequency"], 1e12 * power[row], color=color, label=label)
        title = f"{fit.target['channel'].values[row]}, with the {rank} alpha"
        ax.set(xlabel="Frequency (Hz)", title=literal(title))
    axes[0].set_ylabel("Power density (µV²/Hz)")
    axes[0].legend(frameon=False)
    return figure


def _maps(fit: explore.Fit, eeg: Any) -> Figure:
    maps = {"Recording": fit.target, "Model": fit.model}
    maps = {name: 10 * np.log10(1e12 * _alpha(power)) for name, power in maps.items()}
    limits = float(np.min(list(maps.values()))), float(np.max(list(maps.values())))
    figure, axes = panels(1, 2, size=(9, 3.6))
    for (name, values), ax in zip(maps.items(), axes, strict=True):
        values.attrs = {"long_name": "Alpha power", "units": "dB re 1 µV²"}
        plots.scalp_map(values, eeg, limits=limits, cmap="viridis", ax=ax)
        ax.set_title(name)
    return figure


def _tuning(curve: xr.DataArray, strongest: xr.DataArray, alpha: float) -> Figure:
    figure, ax = panels(1, 1, size=(7, 3.6))
    hz = curve["frequency"]
    ax.plot(hz, 1e6 * strongest, "o-", color=ORANGE, label=literal(strongest["channel"].item()))
    ax.plot(hz, 1e6 * curve.median("channel"), "o-", color=BLUE, label="Median channel")
    ax.axvline(alpha, color=GREY, linestyle=":", label="Fitted alpha frequency")
    ax.set(xlabel="Stimulus frequency (Hz)", ylabel="Amplitude (µV)", ylim=(0, None))
    ax.legend(frameon=False)
    return figure
