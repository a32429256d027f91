"""The rhythm under steady input: Figures 1, 2, 3 and 6."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import spearmanr

from tvb_ext_rhythms import analysis, models
from tvb_ext_rhythms._utils.style import BLUE, GREEN, GREY, ORANGE, add_colorbar, panels
from tvb_ext_rhythms.reproduce._claim import Claim
from tvb_ext_rhythms.reproduce._common import sweep
from tvb_ext_rhythms.reproduce._lefebvre_2015 import protocols
from tvb_ext_rhythms.reproduce._report import Report

MEANS = [0, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 1.5, 2, 2.5, 3]
_ALPHA, _TAU = 0.05, 30.0


def rest(report: Report, network: xr.Dataset) -> None:
    """Add Figure 1: the network and its resting rhythm."""
    section = report.section("The resting rhythm (Figure 1)")
    figure, (matrix, trace, spectrum) = panels(1, 3, size=(11, 3.2), width_ratios=[1, 1.5, 1.2])
    weights = [
        models.ShotNoiseUnit.random_network(seed=seed).weights for seed in network["seed"].values
    ]
    image = matrix.imshow(weights[0], cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
    add_colorbar(matrix, image, "Weight")
    matrix.set(xlabel="Sending unit", ylabel="Receiving unit")
    for mu, color in ((0, GREY), (0.15, BLUE), (1.5, ORANGE)):
        ts = protocols.steady_run(mu, seed=0)
        trace.plot(ts.time[:600], ts.data[:600, 0, 0, 0], color=color)
        power = analysis.psd(ts, resolution=0.1)[0].sel(frequency=slice(2, 20))
        spectrum.semilogy(power["frequency"], power, color=color, label=f"μ = {mu:g} mV")
    trace.set(xlabel="Time (ms)", ylabel="Mean potential (mV)")
    spectrum.set(xlabel="Frequency (Hz)", ylabel="Power density (mV²/Hz)", ylim=(1e-6, 3))
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    section.figure(figure, "The weights, and the rhythm without input and under two inputs.")
    frequency = network["frequency"].sel(mu=0)
    section.claim(
        Claim(
            "The mean weight is as printed.",
            "−0.35 (Fig. 1)",
            np.mean(weights, axis=(1, 2)),
            between=(-0.37, -0.33),
        ),
        Claim(
            "Without input the network makes an alpha rhythm.",
            "alpha band (Fig. 1D)",
            frequency,
            between=(8, 12),
            unit="Hz",
        ),
        Claim(
            "That rhythm is at 10 Hz.",
            "10 Hz (Fig. 1D)",
            frequency,
            between=(9.5, 10.5),
            unit="Hz",
            note="No parameter was changed to close the gap.",
        ),
    )


def response(report: Report) -> None:
    """Add Figure 2: the response function under input."""
    section = report.section("Input flattens the response function (Figure 2)")
    figure, (curve, gain) = panels(1, 2)
    U = np.linspace(-0.15, 0.15, 801)
    steepest = []
    for mu, color in ((0, GREY), (0.03, GREEN), (0.15, BLUE), (0.5, ORANGE)):
        for name, line in (("exact", "-"), ("erf", ":")) if mu else (("exact", "-"),):
            model = models.ShotNoiseMeanField(S=mu / protocols.SWEEP_RATE, response=name)
            F = model.response_function(U)
            label = f"μ = {mu:g} mV" if name == "exact" else None
            curve.plot(U, F, line, color=color, label=label)
            gain.plot(U, np.gradient(F, U), line, color=color)
            if name == "exact":
                steepest.append(np.gradient(F, U).max())
    curve.set(xlabel="Mean potential U (mV)", ylabel="Response F")
    gain.set(xlabel="Mean potential U (mV)", ylabel="Slope of F (1/mV)", ylim=(0, 30))
    curve.legend(frameon=False)
    section.figure(
        figure,
        "The units' sigmoid averaged over their spread (solid), and the paper's Eq. 7 (dotted), "
        "which is far too steep under weak input.",
    )
    section.claim(
        Claim(
            "Stronger input makes the response function flatter.",
            "smoother as the variance grows (Fig. 2)",
            np.divide(steepest[1:], steepest[:-1]),
            below=1,
            measure="steepest slope over that at the next weaker input",
        )
    )


def frequency_shift(report: Report, network: xr.Dataset) -> None:
    """Add Figure 3C and D: frequency and amplitude against the mean input."""
    section = report.section("Frequency and amplitude follow the input (Figure 3C, D)")
    logistic = _over(functools.partial(protocols.rhythm, mean_field=True), mu=MEANS)
    erf = _over(functools.partial(protocols.rhythm, mean_field=True, response="erf"), mu=MEANS[1:])
    figure, axes = panels(1, 2)
    labels = {"frequency": "Peak frequency (Hz)", "amplitude": "Peak to peak (mV)"}
    for ax, (name, label) in zip(axes, labels.items(), strict=True):
        ax.plot(MEANS, network[name].mean("seed"), "o", color=GREY, label="Network")
        ax.plot(MEANS, logistic[name], color=BLUE, label="Mean field")
        ax.plot(MEANS[1:], erf[name], ":", color=ORANGE, label="Mean field of Eq. 7")
        _against_input(ax, label)
    axes[0].legend(frameon=False)
    section.figure(figure, "S varies and λ is 30. The network is the mean over seeds.")
    columns = [network.mean("seed"), logistic, erf.reindex(mu=MEANS)]
    section.table(
        [
            "μ (mV)",
            *(
                f"{name} ({unit})"
                for name in ("Network", "Mean field", "Eq. 7")
                for unit in ("Hz", "mV")
            ),
        ],
        [
            [mu, *(c[name].sel(mu=mu).item() for c in columns for name in labels)]
            for mu in MEANS[1::2]
        ],
    )

    ratio = network["frequency"] / network["frequency"].sel(mu=0)
    amplitude = network["amplitude"]
    kept = amplitude / amplitude.cumulative("mu").max()
    moderate = {"mu": slice(0, 1.5)}
    misses = [
        abs(network["frequency"] - m["frequency"]).sel(moderate).max("mu") for m in (logistic, erf)
    ]
    relative = "frequency over that at rest"
    largest = "largest difference in frequency up to μ = 1.5 mV"
    highest = "lowest amplitude over the highest at any weaker input"
    section.claim(
        Claim(
            "Weak input slows the rhythm.",
            "μ = 0.15 (Fig. 5A)",
            ratio.sel(mu=0.15),
            below=1,
            measure=relative,
        ),
        Claim(
            "Strong input speeds it up.",
            "μ = 1.5 (Fig. 5A)",
            ratio.sel(mu=1.5),
            above=1,
            measure=relative,
        ),
        Claim(
            "It slows by a fifth.",
            "0.8 (Fig. 6A)",
            ratio.min("mu"),
            between=(0.75, 0.85),
            measure=f"lowest {relative}",
        ),
        Claim(
            "It speeds up by a fifth.",
            "1.2 (Fig. 6A)",
            ratio.max("mu"),
            between=(1.15, 1.25),
            measure=f"highest {relative}",
        ),
        Claim(
            "The amplitude grows and saturates under moderate input.",
            "monotonic (Fig. 3D)",
            kept.sel(moderate).min("mu"),
            above=0.95,
            measure=f"{highest}, up to μ = 1.5 mV",
        ),
        Claim(
            "The amplitude never falls as the input grows.",
            "purely monotonic (Fig. 3D, 6B)",
            kept.min("mu"),
            above=0.95,
            measure=f"{highest}, up to μ = 3 mV",
        ),
        Claim(
            "A mean field tracks the network.",
            "captures the shift (Fig. 3C)",
            misses[0],
            below=0.2,
            unit="Hz",
            measure=largest,
            note="With a response function that keeps the units' finite steepness.",
        ),
        Claim(
            "The mean field of Eq. 7 tracks the network.",
            "captures the shift (Fig. 3C)",
            misses[1],
            below=0.2,
            unit="Hz",
            measure=largest,
            note="Eq. 7 takes the sigmoid for a step. It fails under weak input, and has no rest.",
        ),
    )


def explanation(report: Report, network: xr.Dataset) -> None:
    """Add Figure 3A and B: the fixed point, and the linear theory of the shift."""
    theory = _over(protocols.equilibrium, mu=MEANS)
    hopf = protocols.end_of_rhythm(protocols.SWEEP_RATE)
    section = report.section(
        "Why the frequency shifts (Figure 3A, B)",
        "The susceptibility R is the gain of the mean field's loop at its fixed point. The rhythm "
        f"exists below Rc = {hopf['R']:.4f}, where it sets in at {hopf['frequency']:.3f} Hz. That "
        f"Hopf point lies at μ = {hopf['S'] * protocols.SWEEP_RATE:.2f} mV.".replace("= -", "= −"),
    )
    U0, R = theory["U0"], theory["R"]
    gamma = 1 / ((1 + _ALPHA * _TAU) ** 2 + (2 * np.pi * hopf["frequency"] / 1000 * _TAU) ** 2)
    predicted = hopf["frequency"] * (1 + gamma * (R - hopf["R"]) / hopf["R"])
    measured = network["frequency"]
    seeds = network["seed"].values.tolist()
    constant = _over(protocols.rhythm_without_variance, mu=MEANS, seed=seeds)["frequency"]

    figure, (level, gain, shift) = panels(1, 3, size=(11, 3.6))
    level.plot(MEANS, U0, color=BLUE)
    gain.plot(MEANS, -R, color=BLUE)
    gain.axhline(-hopf["R"], color=GREY, linestyle=":")
    gain.annotate("Hopf point", (0, -hopf["R"]), (0, 3), textcoords="offset points", color=GREY)
    shift.plot(MEANS, measured.mean("seed"), "o", color=GREY, label="Network")
    shift.plot(MEANS, constant.mean("seed"), color=GREEN, label="Network, constant input")
    shift.plot(MEANS, theory["frequency"], color=BLUE, label="Leading eigenvalue")
    shift.plot(MEANS, predicted, ":", color=ORANGE, label="Eq. 11")
    _against_input(level, "Fixed point (mV)")
    _against_input(gain, "Susceptibility |R|")
    _against_input(shift, "Frequency (Hz)")
    figure.legend(
        *shift.get_legend_handles_labels(), loc="outside upper right", ncols=4, frameon=False
    )
    section.figure(
        figure,
        "Linear theory has the rhythm speed up where it slows down. An input without any variance "
        "shifts it much as the spikes do. Eq. 11 is shown with the coefficient that matches the "
        "eigenvalue at the Hopf point.",
    )
    from_mean = (constant - constant.sel(mu=0)) / (measured - measured.sel(mu=0))
    section.claim(
        Claim(
            "The fixed point dips, then rises.",
            "not monotonic (Fig. 3A)",
            min(U0[0], U0[-1]) - U0.min(),
            above=0,
            unit="mV",
            measure="depth of the dip below both ends",
        ),
        Claim(
            "The susceptibility grows, then decays.",
            "a hump (Fig. 3B)",
            R.min() / min(R[0], R[-1]),
            above=1,
            measure="largest |R| over that at either end",
        ),
        Claim(
            "At rest the network is near its Hopf point.",
            "assumed for Eq. 11",
            R[0] / hopf["R"],
            between=(0.8, 1.2),
            measure="R over Rc",
        ),
        Claim(
            "The frequency follows |R|.",
            "proportional (Fig. 3C)",
            [spearmanr(-R, measured.sel(seed=seed)).statistic for seed in seeds],
            above=0.8,
            measure="rank correlation over the inputs",
        ),
        Claim(
            "Eq. 11 predicts the slowing.",
            "a drop, then a rise (Fig. 3C)",
            predicted.sel(mu=0.05) / predicted[0],
            below=1,
            measure="its frequency at μ = 0.05 mV over that at rest",
        ),
        Claim(
            "The input's variance causes the shift.",
            "through the response function (Fig. 2)",
            from_mean.sel(mu=[0.05, 1.5]),
            below=0.5,
            measure="share of the shift at μ = 0.05 and 1.5 mV that a constant input gives",
            note="The mean input does it, by changing how long each half of the cycle lasts.",
        ),
    )


def plane(report: Report, quick: bool) -> None:
    """Add Figure 6: the plane of rates and amplitudes."""
    section = report.section("Rate and amplitude (Figure 6)")
    rates = [5, 30, 500] if quick else [5, 15, 30, 100, 250, 500]
    means = [0.01, 0.05, 0.15, 0.5, 1.5] if quick else [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 1.5, 2]
    grid = _over(functools.partial(protocols.rhythm, seed=0), rate=rates, mu=means)
    resting = protocols.rhythm(0.0, seed=0)
    figure, axes = panels(1, 2)
    scales: dict[str, Any] = {
        "frequency": {"cmap": "RdBu_r", "vmin": 0.7, "vmax": 1.3},
        "amplitude": {"vmin": 1},
    }
    for ax, (name, scale) in zip(axes, scales.items(), strict=True):
        image = ax.imshow(grid[name] / resting[name], origin="lower", aspect="auto", **scale)
        ax.set_xticks(range(len(means)), [f"{mu:g}" for mu in means])
        ax.set_yticks(range(len(rates)), map(str, rates))
        ax.set(xlabel="Mean input μ = S λ (mV)", ylabel="Rate λ (spikes per 20 ms)")
        add_colorbar(ax, image, f"{name.capitalize()} over that at rest")
    section.figure(
        figure,
        "One network. The paper plots against S; against S λ, the rate turns out to matter little.",
    )
    slowest = (grid["frequency"] / resting["frequency"]).min("mu")
    measure = "lowest frequency over that at rest, at λ"
    section.claim(
        Claim(
            "Frequent weak spikes slow the rhythm strongly.",
            "λ = 100 to 500 (Fig. 6A)",
            slowest.sel(rate=slice(100, None)),
            below=0.9,
            measure=f"{measure} from 100",
        ),
        Claim(
            "Only high rates slow it strongly.",
            "λ = 100 to 500 (Fig. 6A)",
            slowest.sel(rate=slice(None, 30)),
            above=0.9,
            measure=f"{measure} up to 30",
        ),
    )


def _over(function: Callable[..., dict[str, float]], **grid: Any) -> xr.Dataset:
    return sweep(function, grid, progress=False)


def _against_input(ax: Any, label: str) -> None:
    ax.set_xscale("symlog", linthresh=0.01, linscale=0.4)
    ax.set_xticks([0, 0.01, 0.1, 1, 3], ["0", "0.01", "0.1", "1", "3"])
    ax.set(xlim=(-0.002, 3.8), xlabel="Mean input μ (mV)", ylabel=label)
