"""The rhythm under input that changes: Figures 4 and 5."""

from typing import Any

import numpy as np
from tvb.datatypes.time_series import TimeSeries
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms import analysis
from tvb_ext_rhythms._utils.style import BLUE, GREY, ORANGE, add_colorbar, panels
from tvb_ext_rhythms.reproduce._claim import Claim
from tvb_ext_rhythms.reproduce._lefebvre_2015 import protocols
from tvb_ext_rhythms.reproduce._report import Report

_WEAK, _PRINTED = 0.1, 0.5  # mV, the size of a spike in a pulse
_SLIDING = 0.03


def pulses(report: Report, seeds: list[int]) -> None:
    """Add Figure 4A and B: a brief pulse and a long one."""
    section = report.section(
        "Brief and long bursts of spikes (Figure 4A, B)",
        "λ is 50. Power is that of 8 to 12 Hz in 400 ms, over that in the 400 ms before the burst.",
    )
    trials = [protocols.brief_pulses(seed) for seed in seeds]
    averages = [protocols.trial_average(each) for each in trials]
    figure, axes = panels(2, 3, size=(11, 5), sharex=True)
    shown = [(trials[0][0], _PRINTED, 50)]
    shown += [(protocols.pulse_run(S, 600, seed=seeds[0]), S, 600) for S in (_WEAK, _PRINTED)]
    for (trace, power), (ts, S, width) in zip(axes.T, shown, strict=True):
        trace.axvspan(0, width, color=ORANGE, alpha=0.15, linewidth=0)
        trace.plot(ts.time, protocols.signal(ts), color=GREY, linewidth=1)
        trace.set_yscale("symlog", linthresh=0.5)
        trace.set_yticks([-2, -0.5, 0, 0.5, 2, 20], ["−2", "−0.5", "0", "0.5", "2", "20"])
        trace.set(title=f"S = {S:g} mV for {width} ms", xlim=(-300, 1000), ylim=(-4, 40))
        image = _spectrogram(power, ts, n_cycles=3)
    axes[0, 0].plot(averages[0]["time"], averages[0], color=BLUE)
    axes[0, 0].set_ylabel("Mean potential (mV)")
    axes[1, 0].set_ylabel("Frequency (Hz)")
    add_colorbar(axes[1, -1], image, "Power density (mV²/Hz)")
    section.figure(
        figure,
        "Single trials (grey) and, for the brief burst, the mean over 20 phases of onset (blue). "
        "The potential's axis is logarithmic beyond 0.5 mV.",
    )
    weak, printed = ([protocols.long_pulse(S, seed) for seed in seeds] for S in (_WEAK, _PRINTED))
    section.claim(
        Claim(
            "A brief burst resets the rhythm's phase.",
            "a stereotyped response (Fig. 4A)",
            [protocols.span(mean, 300, 700) / protocols.span(mean, -400, 0) for mean in averages],
            above=3.5,
            measure="range of the trial average at 300 to 700 ms over that before",
        ),
        Claim(
            "After it the rhythm is as strong as before.",
            "identical power (Fig. 4A)",
            [np.mean([protocols.power_ratio(ts, 300) for ts in each]) for each in trials],
            between=(0.9, 1.1),
            measure="power at 300 to 700 ms",
        ),
        Claim(
            "A long burst suppresses alpha power.",
            "fully suppressed (Fig. 4B)",
            [each["during"] for each in weak],
            below=0.08,
            measure=f"power at 200 to 600 ms, with S = {_WEAK} mV",
            note="This S is our choice. What remains is input noise, so single trials scatter.",
        ),
        Claim(
            "It does so at the printed S.",
            f"S = {_PRINTED} (Fig. 4B)",
            [each["during"] for each in printed],
            below=0.08,
            measure="power at 200 to 600 ms",
            note="The rhythm stops, but the input's own noise is as large as the rhythm was.",
        ),
        Claim(
            "The rhythm returns after the burst.",
            "recovered (Fig. 4B)",
            [each["after"] for each in weak + printed],
            between=(0.9, 1.1),
            measure="power 100 to 500 ms after its end, at either S",
        ),
    )


def sliding(report: Report, seeds: list[int]) -> None:
    """Add Figure 4C and D: an input whose strength changes slowly."""
    section = report.section("A slowly changing input (Figure 4C, D)")
    runs = [protocols.modulated_run(_SLIDING, seed) for seed in seeds]
    cycles = [protocols.cycle_frequency(ts) for ts in runs]
    figure, axes = panels(2, 2, size=(11, 5), sharex=True)
    shown = {_SLIDING: runs[0], _PRINTED: protocols.modulated_run(_PRINTED, seeds[0])}
    for (trace, power), (S, ts) in zip(axes.T, shown.items(), strict=True):
        trace.plot(ts.time, protocols.signal(ts), color=GREY, linewidth=0.6)
        trace.set(title=f"S from 0 to {S:g} mV and back", ylabel="Mean potential (mV)")
        image = _spectrogram(power, ts, n_cycles=7)
        power.set_ylabel("Frequency (Hz)")
    axes[1, 0].plot(cycles[0]["time"], cycles[0], color="black", linewidth=1)
    add_colorbar(axes[1, -1], image, "Power density (mV²/Hz)")
    section.figure(
        figure, "S follows a cosine of 10 s, at λ = 50. The line is each cycle's frequency."
    )
    resting = np.array([protocols.rhythm(0.0, seed=seed)["frequency"] for seed in seeds])
    relative = f"cycle frequency over that at rest, with S up to {_SLIDING} mV"
    section.claim(
        Claim(
            "A slowly changing input slows the rhythm at times.",
            "below the baseline (Fig. 4C, D)",
            [each.min() for each in cycles] / resting,
            below=0.95,
            measure=f"lowest {relative}",
        ),
        Claim(
            "It speeds the rhythm up at other times.",
            "above the baseline (Fig. 4C, D)",
            [each.max() for each in cycles] / resting,
            above=1.05,
            measure=f"highest {relative}",
        ),
        Claim(
            "The rhythm slides over the whole printed range of S.",
            f"0 to {_PRINTED} (Fig. 4C, D)",
            protocols.end_of_rhythm(protocols.PULSE_RATE)["S"],
            above=_PRINTED,
            unit="mV",
            measure="S at the mean field's Hopf point, where the rhythm ends",
        ),
    )


def rasters(report: Report) -> None:
    """Add Figure 5: every unit, from the same start, under three inputs."""
    section = report.section("All units together (Figure 5)")
    figure, axes = panels(1, 4, size=(11, 3), width_ratios=[1, 1, 1, 1.2])
    means = np.linspace(0, 0.5, 21)
    runs = {
        mu: protocols.steady_run(mu, seed=0, monitors=SubSample(period=1)).data[:500, 0, :, 0].T
        for mu in (0.15, 1.5, *means)
    }
    style = {
        "aspect": "auto",
        "origin": "lower",
        "vmin": -2.6,
        "vmax": 1.2,
        "interpolation": "none",
    }
    for ax, mu in zip(axes[:3], (0, 0.15, 1.5), strict=True):
        ax.imshow(runs[mu], extent=(1000, 1500, 0, 100), **style)
        ax.set(title=f"μ = {mu:g} mV", xlabel="Time (ms)")
    axes[0].set_ylabel("Unit")
    image = axes[3].imshow([runs[mu][50] for mu in means], extent=(1000, 1500, 0, 0.5), **style)
    axes[3].set(title="Unit 50", xlabel="Time (ms)", ylabel="Mean input μ (mV)")
    add_colorbar(axes[3], image, "Potential (mV)")
    section.figure(figure, "The units move together at every input. The claims are judged above.")


def _spectrogram(ax: Any, ts: TimeSeries, n_cycles: float) -> Any:
    frequencies = np.arange(5, 20.1, 0.25)
    power = analysis.time_frequency(ts, frequencies, n_cycles=n_cycles, decimate=10)[0]
    ax.set_xlabel("Time (ms)")
    return ax.pcolormesh(power["time"], frequencies, power, norm="log", vmin=1e-4, vmax=1)
