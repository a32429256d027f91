"""The report's sections on a single region."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tvb_ext_rhythms import analysis, datasets, plots
from tvb_ext_rhythms._utils.style import BLUE, GREY, ORANGE, panels
from tvb_ext_rhythms.models import CTWC
from tvb_ext_rhythms.reproduce._claim import Claim
from tvb_ext_rhythms.reproduce._griffiths_2020 import protocols
from tvb_ext_rhythms.reproduce._griffiths_2020.protocols import STATES, over
from tvb_ext_rhythms.reproduce._report import Report

SETS = list(CTWC.parameter_sets)
_PORTRAIT_DRIVES = [0.0, 0.5, 1.0, 1.2, 1.5]


def transition(report: Report, n_seeds: int) -> None:
    """Add Figure 2: the change of rhythm with thalamic drive."""
    result = over(protocols.node_rhythms, n_seeds, parameter_set=SETS)
    idle, active = (result.sel(I_o=drive) for drive in STATES.values())
    threshold = protocols.transition(result.peak)
    quiet = over(protocols.node_rhythms, 1, parameter_set=SETS, drives=(STATES["active"],), noise=0)
    lasting = quiet.sd.squeeze(drop=True) / active.sd

    section = report.section(
        "From idle to active",
        "One region runs for 20 s at each drive. Its peak is the maximum of the Welch spectrum of "
        "u_e from 2 to 95 Hz, and the transition is the lowest drive from which that peak stays "
        "above 20 Hz.",
    )
    section.figure(
        _portraits(),
        "Phase portraits and time courses with paper_table (the paper's Figure 2). The loop "
        "through the relay nucleus u_s twists as the drive grows, then collapses. Scales differ.",
    )
    section.figure(
        _spectra_by_drive(result.mean("seed", keep_attrs=True), threshold),
        "The spectrum at each drive. The dashed line marks the transition.",
    )
    columns = {
        "Idle peak (Hz)": idle.peak,
        "Active peak (Hz)": active.peak,
        "Idle s.d.": idle.sd,
        "Active s.d.": active.sd,
        "Transition I_o": threshold,
    }
    section.table(
        ["Set", *columns],
        [[name, *(column.loc[name].mean() for column in columns.values())] for name in SETS],
        "Means over seeds; s.d. is that of u_e.",
    )
    section.claim(
        Claim(
            "The idle region oscillates at about 10 Hz (paper_table).",
            "10 Hz",
            idle.peak.loc["paper_table"],
            between=(9, 11),
            unit="Hz",
            note=f"Our set alpha_10hz gives {idle.peak.loc['alpha_10hz'].mean():.1f} Hz.",
        ),
        *(
            Claim(
                f"The active region peaks at about 30 Hz ({name}).",
                "30 Hz",
                active.peak.loc[name],
                between=(27, 38),
                unit="Hz",
            )
            for name in ("paper_table", "gamma_cycle")
        ),
        Claim(
            "Gamma takes over at a drive of about 1.3 (paper_table).",
            "1.3 to 1.4",
            threshold.loc["paper_table"],
            between=(1.2, 1.4),
        ),
        Claim(
            "The active rhythm is the smaller (paper_table).",
            "lower amplitude",
            (active.sd / idle.sd).loc["paper_table"],
            below=1,
            measure="s.d. active / idle",
        ),
        *(
            Claim(
                f"The active rhythm is a limit cycle ({name}).",
                "a limit cycle",
                lasting.loc[name].round(4),
                above=0.5,
                measure="s.d. without / with noise",
            )
            for name in ("paper_table", "gamma_cycle")
        ),
    )


def arnold_tongues(report: Report, n_seeds: int) -> None:
    """Add Figure 6: entrainment by a sine."""
    sets = ["paper_table", "gamma_cycle"]
    result = over(
        protocols.tongue_column,
        n_seeds,
        parameter_set=sets,
        state=list(STATES),
        frequency=list(protocols.STIMULUS_FREQUENCIES),
    )
    result.frequency.attrs.update(long_name="Stimulus frequency", units="Hz")
    share = result.entrained.mean(["frequency", "M"])
    section = report.section(
        "Arnold tongues",
        "A sine of amplitude M drives the excitatory population of one region. It has entrained "
        "the region if the strongest rhythm from 5 to 95 Hz lies within 1 Hz of its frequency.",
    )
    figure, axes = panels(2, 4, size=(11, 5), sharex=True, sharey=True)
    cases = [(name, state) for name in sets for state in STATES]
    for (name, state), (top, bottom) in zip(cases, axes.T, strict=True):
        case, last = result.sel(parameter_set=name, state=state, seed=0), top is axes[0, -1]
        plots.heat_map(case.peak_frequency, x="frequency", limits=(5, 95), colorbar=last, ax=top)
        plots.heat_map(
            case.peak_power,
            x="frequency",
            log=True,
            limits=(1e-4, 10),
            cmap="magma",
            colorbar=last,
            ax=bottom,
        )
        rows, columns = np.nonzero(case.entrained.transpose("M", "frequency").values)
        top.plot(case.frequency[columns], case.M[rows], ".", color="white", markersize=3)
        top.set_title(f"{name}, {state}", size=11)
    for ax in axes.flat:
        ax.label_outer()
    section.figure(
        figure,
        "The strongest rhythm and its power (the paper's Figure 6), from the first seed. "
        "White dots mark entrainment.",
    )
    for name in sets:
        idle, active = share.loc[name]
        section.claim(
            Claim(
                f"The active region is easier to entrain than the idle one ({name}).",
                "wider tongues",
                active - idle,
                above=0,
                measure="entrained share, active − idle",
                note=f"Entrained: {idle.mean():.0%} of the grid idle, {active.mean():.0%} active.",
            )
        )


def meg_spectra(report: Report, n_seeds: int) -> None:
    """Add Figure 1: the idle spectrum fitted to ten people's MEG."""
    section = report.section(
        "Fits to MEG spectra",
        "The thalamic rates a_s and a_r each take 13 values from 0.01 to 0.1 per ms. A subject's "
        "score is the highest squared correlation between an idle spectrum and their "
        "channel-averaged MEG spectrum from 4 to 45 Hz.",
    )
    statement, paper = "The idle spectrum fits ten people's MEG (paper_table).", "all R² ≥ 0.6"
    try:
        for subject in datasets.HCP_SUBJECTS:
            datasets.hcp_meg_spectrum(subject)
    except datasets.DataUnavailable as error:
        section.text(f"The fits were not run. {error}")
        section.claim(Claim.not_checked(statement, paper, "The MEG spectra are not available."))
        return
    fits = over(protocols.meg_fits, n_seeds)
    section.figure(
        _fits(fits.sel(seed=0)),
        "MEG and the best model spectrum from the first seed, each scaled to its peak "
        "(the paper's Figure 1).",
    )
    section.claim(
        Claim(
            statement,
            paper,
            fits.r_squared.mean("seed"),
            between=(0.6, 1),
            measure="R² per subject, mean over seeds",
            note="The paper does not name its subjects. Eight of these ten are the examples that "
            "the authors' notebook shows, out of 89, so they are no random sample.",
        )
    )


def _portraits() -> Figure:
    drives, names = _PORTRAIT_DRIVES, ("u_e", "u_s")
    ts = protocols.single_nodes(len(drives), 1000, I_o=drives, seed=0, variables_of_interest=names)
    figure, axes = panels(2, len(drives), size=(11, 4.4), height_ratios=[3, 2])
    peaks = analysis.peak_frequency(ts)
    for node, (drive, (top, bottom)) in enumerate(zip(drives, axes.T, strict=True)):
        u_e, u_s = ts.data[:, :, node, 0].T
        color = ORANGE if peaks[node] > 20 else BLUE
        top.plot(u_e, u_s, color=color, linewidth=0.7)
        top.set(title=f"I_o = {drive:g}", xlabel="u_e")
        top.xaxis.set_major_locator(MaxNLocator(3))
        bottom.plot(np.arange(500), u_e[:500], color=color, linewidth=1)
        bottom.set_xlabel("Time (ms)")
    axes[0, 0].set_ylabel("u_s")
    axes[1, 0].set_ylabel("u_e")
    return figure


def _spectra_by_drive(result: xr.Dataset, threshold: xr.DataArray) -> Figure:
    figure, axes = panels(1, len(SETS), size=(11, 3.4), sharey=True)
    for name, ax in zip(SETS, axes, strict=True):
        power = result.power.loc[name].sel(frequency=slice(0, 60))
        plots.heat_map(
            power, x="I_o", log=True, limits=(1e-7, 1e-1), colorbar=ax is axes[-1], ax=ax
        )
        ax.axvline(threshold.loc[name].mean(), color="white", linestyle="--", linewidth=1)
        ax.set_title(name, size=11)
        ax.label_outer()
    return figure


def _fits(fits: xr.Dataset) -> Figure:
    figure, axes = panels(2, 5, size=(11, 4.4), sharex=True, sharey=True)
    for subject, ax in zip(fits.subject.values, axes.flat, strict=True):
        fit = fits.sel(subject=subject)
        ax.plot(fit.frequency, fit.meg / fit.meg.max(), color=GREY, label="MEG")
        ax.plot(fit.frequency, fit.model / fit.model.max(), color=BLUE, label="Model")
        rates = f"R² = {fit.r_squared:.2f}\na_s = {fit.a_s:g}\na_r = {fit.a_r:g}"
        ax.text(0.97, 0.95, rates, transform=ax.transAxes, ha="right", va="top", size=9)
        ax.set(title=f"HCP {subject}", xlabel="Frequency (Hz)", ylabel="Power / peak")
        ax.label_outer()
    axes[0, 0].legend(frameon=False, fontsize=9, loc=(0.48, 0.25))
    return figure
