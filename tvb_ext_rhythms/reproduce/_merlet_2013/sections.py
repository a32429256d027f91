"""The paper's claims, each decided by a measurement."""

import numpy as np
import xarray as xr

from tvb_ext_rhythms import head
from tvb_ext_rhythms.reproduce._claim import Claim
from tvb_ext_rhythms.reproduce._merlet_2013 import figures, protocols
from tvb_ext_rhythms.reproduce._report import Report, Section

# The two calibrations (mV per V/m): for the paper's topography, and for its rise at POz.
GAINS = [1, 7]
_POZ_RISE = 14.0
_POZ_RANGE = (7.0, 21.0)
LEVEL = 0.05
_SPARED = ["Fp1", "Fp2", "Fz", "Cz", "Pz"]
_TEMPORAL = ["P7", "P8"]  # T5 and T6 in the paper
_SPINDLE_DEPTH = 2.1


def both_hold(at_10_hz: xr.Dataset) -> xr.DataArray:
    rise = at_10_hz["change"].sel(channel="POz")
    spared = (at_10_hz["p"].sel(channel=_SPARED) >= LEVEL).all("channel")
    return (rise >= _POZ_RANGE[0]) & (rise <= _POZ_RANGE[1]) & spared


def summary(at_10_hz: xr.Dataset) -> str:
    poz, p7 = (at_10_hz["change"].sel(gain=GAINS, channel=name).values for name in ("POz", "P7"))
    verdict = "hold" if both_hold(at_10_hz).any() else "do not hold"
    return (
        "The paper prints no equations, so the model is a reconstruction. In the default head, "
        f"its +14% at POz and its topography {verdict} together. "
        f"At a gain Λ of {GAINS[0]} mV per V/m, 10 Hz tACS changes alpha power by {p7[0]:+.0f}% at "
        f"P7 and by {poz[0]:+.1f}% at POz. At Λ = {GAINS[1]} it changes POz by {poz[1]:+.0f}%, and "
        f"P7 by {p7[1]:+.0f}%."
    )


def rhythm(report: Report) -> None:
    section = report.section(
        "Alpha in the cortex (Figure 1)",
        "Each population is a damped 10 Hz oscillator driven by noise. One more population, with "
        "a 0.4 Hz trapezoid as its input, drives the 66 cortical ones. The mean inputs, the noise, "
        "the coupling and the trapezoid are not in the paper: we chose them to give this rhythm, "
        "so these claims show that the model can do it, not that it must.",
    )
    runs = {
        "A. One population": protocols.population(0),
        "B. Uncoupled populations": protocols.network(0, g=0),
        "C. With the pacemaker": protocols.network(0),
    }
    section.figure(figures.populations(runs), "v_P and its spectrum, in up to five populations.")
    apart, paced = (protocols.synchrony(ts) for ts in list(runs.values())[1:])
    pairs = "mean correlation of pairs in 8-12 Hz"
    section.claim(
        Claim(
            "A population oscillates in alpha.",
            "around 10 Hz (Fig. 1A)",
            apart["peak"],
            between=(8.5, 11),
            unit="Hz",
            measure="peak of the mean spectrum of uncoupled populations",
        ),
        Claim(
            "Uncoupled populations are not synchronised.",
            "desynchronised (Fig. 1B)",
            apart["correlation"],
            below=0.1,
            measure=pairs,
        ),
        Claim(
            "The pacemaker synchronises them.",
            "synchronised (Fig. 1C)",
            paced["correlation"],
            above=0.45,
            measure=pairs,
        ),
        Claim(
            "Cortical alpha comes in spindles that follow the trapezoid.",
            "bursts every 2.5 s (Fig. 1C)",
            paced["spindle_depth"],
            above=_SPINDLE_DEPTH,
            measure="largest over smallest alpha envelope in the mean cycle",
        ),
    )


def field(report: Report) -> None:
    section = report.section(
        "The field (Figure 4)",
        "1.12 mA flows from a 7 x 5 cm pad on PO9 to one on PO10. The paper solved five tissues by "
        "finite elements, with 66 regions; this is three tissues by boundary elements, with 74. "
        "The last two sections repeat this in five tissues. The paper's text gives no field "
        "strengths to compare with.",
    )
    names = ["Magnitude", "Normal part", "Regional mean of the normal part"]
    maps = dict(zip(names, protocols.fields(head.default_head()), strict=True))
    section.figure(
        figures.field(list(maps.values())),
        "The field's magnitude, its part normal to the cortex, and that part's mean by region. "
        "Opposite walls of a sulcus cancel in the mean.",
    )
    section.table(
        ["Size (V/m)", "Median", "99th percentile", "Largest"],
        [[name, *np.percentile(abs(values), [50, 99, 100])] for name, values in maps.items()],
    )


def rest(report: Report) -> None:
    section = report.section(
        "EEG at rest (Figure 5)",
        "Against the average reference; the paper names none. The amplitude is set by an assumed "
        "dipole density and enters no claim.",
    )
    eeg = protocols.scalp(0, 10, seed=0, duration=30_000)
    section.figure(figures.eeg({"No stimulation": eeg}), "Ten seconds of simulated EEG.")
    found = protocols.synchrony(eeg, len(protocols.ELECTRODES))
    section.claim(
        Claim("The EEG shows alpha.", "Fig. 5A", found["peak"], between=(8.5, 11), unit="Hz"),
        Claim(
            "Scalp alpha comes in clear spindles.",
            "spindles over most channels (Fig. 5A)",
            found["spindle_depth"],
            above=_SPINDLE_DEPTH,
            measure="largest over smallest alpha envelope in the mean cycle",
            note="The test is that of the cortex. Activity in phase all over a closed cortex "
            "nearly cancels at the scalp.",
        ),
    )


def stimulation(report: Report, table: xr.Dataset) -> None:
    section = report.section(
        "tACS at 10 Hz (Figure 6)",
        "Each condition has 20 trials of 10 s. Power is the periodogram's mean over 8-12 Hz. "
        "Changes are against rest under the same noise; p is from Welch's t-test against rest "
        "under other noise, uncorrected, so values near 0.05 can fall either way with other seeds."
        "\n\nThe paper chose its gain (8, in no stated unit) to raise POz by 14%. But the two pads "
        "drive the hemispheres in opposite phase, which leaves the midline almost untouched. So "
        f"there are two calibrations here: Λ = {GAINS[0]} mV per V/m, the default, and "
        f"Λ = {GAINS[1]}, for the rise at POz.",
    )
    section.figure(
        figures.calibration(table["change"], _POZ_RISE), "The change in power against the gain."
    )
    runs = {f"Λ = {gain}" if gain else "Rest": protocols.scalp(gain, 10, 0) for gain in [0, *GAINS]}
    section.figure(figures.eeg(runs), "One trial under the same noise. Note the three scale bars.")
    section.figure(
        figures.topography(table.sel(gain=GAINS), LEVEL),
        "The change at each electrode; orange is significant. P7 and P8 are the paper's T5 and T6.",
    )
    rise = table["change"].sel(channel="POz")
    section.claim(
        Claim(
            "Alpha power at POz grows with the gain.",
            "gradually (Fig. 6A)",
            float(rise.diff("gain").min()),
            above=0,
            unit="%",
            measure="smallest step from one gain to the next",
        )
    )
    for gain in GAINS:
        topography_claims(section, table.sel(gain=gain), f"Λ = {gain}", gain == GAINS[1])
    section.claim(one_gain_claim(table, "One gain"))


def one_gain_claim(table: xr.Dataset, subject: str) -> Claim:
    return Claim(
        f"{subject} gives both +14% at POz and no significant rise at Fp1, Fp2, Fz, Cz and Pz.",
        "Λ = 8 (Fig. 6)",
        int(both_hold(table).sum()),
        above=0,
        measure=f"gains at which both hold, of the {table.sizes['gain']} tried",
    )


def topography_claims(section: Section, table: xr.Dataset, name: str, is_fitted: bool) -> None:
    change, p = table["change"], table["p"]
    spared = change.sel(channel=_SPARED)
    lateral = [name for name in p["channel"].values if name[-1] != "z" and name not in _SPARED]
    section.claim(
        Claim(
            f"{name}: alpha power at POz rises by about 14%.",
            "+14% (Fig. 6A)",
            float(change.sel(channel="POz")),
            between=_POZ_RANGE,
            unit="%",
            note="This is what the gain was chosen for." if is_fitted else "",
        ),
        Claim(
            f"{name}: the rise is significant at most left and right electrodes.",
            "most (Fig. 6C)",
            float(100 * (p.sel(channel=lateral) < LEVEL).mean()),
            above=50,
            unit="%",
            measure=f"share of the {len(lateral)} lateral electrodes other than Fp1 and Fp2",
        ),
        Claim(
            f"{name}: the rise is largest at T5 or T6.",
            "T5 or T6 (Fig. 6C)",
            float(change.sel(channel=_TEMPORAL).max() / change.drop_sel(channel=_TEMPORAL).max()),
            above=1,
            measure="their larger rise over the largest elsewhere",
        ),
        Claim(
            f"{name}: there is no significant rise at Fp1, Fp2, Fz, Cz and Pz.",
            "not significant (Fig. 6C)",
            p.sel(channel=_SPARED).values,
            above=LEVEL,
            measure="p at each",
            note=f"The largest of their changes is {float(spared.max()):+.0f}%, at "
            f"{spared.idxmax().item()}.",
        ),
    )


def tuning(report: Report, table: xr.Dataset) -> None:
    section = report.section(
        "Other frequencies (Figures 7 and 8)",
        "That only 8-12 Hz raises alpha power is partly built in: the forced oscillation has to "
        "fall in the measured band. The gain of one population is the evidence of resonance.",
    )
    runs = {g: {f: protocols.scalp(g, f, 0, 5000) for f in (6, 10, 12, 14)} for g in GAINS}
    section.figure(
        figures.one_channel(runs, "P7"), "EEG at four frequencies, under the same noise."
    )
    resonance = protocols.resonance(range(4, 17))
    section.figure(
        figures.tuning(table, resonance, LEVEL),
        "The change in alpha power against frequency; filled points have p below 0.05.",
    )
    section.claim(
        Claim(
            "A population resonates at its alpha frequency.",
            "typically 10 Hz (Discussion)",
            float(resonance.idxmax()),
            between=(9.5, 10.5),
            unit="Hz",
        )
    )
    inside = table["frequency"].isin(range(8, 13))
    for gain in GAINS:
        found = table.sel(gain=gain, channel=_TEMPORAL)
        section.claim(
            Claim(
                f"Λ = {gain}: 10 Hz has the largest effect at T5 and T6.",
                "10 Hz (Fig. 8A)",
                found["change"].idxmax("frequency").values,
                between=(9.5, 10.5),
                unit="Hz",
            ),
            Claim(
                f"Λ = {gain}: the rise at T5 and T6 is significant from 8 to 12 Hz.",
                "8 to 12 Hz (Fig. 8B)",
                float(found["p"].sel(frequency=inside).max()),
                below=LEVEL,
                measure=f"largest p of {int(inside.sum())} frequencies",
            ),
            _unchanged_claim(found.sel(frequency=~inside), gain),
        )


def _unchanged_claim(outside: xr.Dataset, gain: float) -> Claim:
    statement = f"Λ = {gain}: other frequencies leave T5 and T6 unchanged."
    paper = "not significant at 4-7 and 13-16 Hz (Fig. 8B)"
    if not outside.sizes["frequency"]:
        return Claim.not_checked(statement, paper, "The quick run stays within 8-12 Hz.")
    return Claim(
        statement,
        paper,
        float(abs(outside["change"]).max()),
        below=3,
        unit="%",
        measure="largest change",
        note="Judged by size, since a t-test also finds chance differences: the smallest p here is "
        f"{float(outside['p'].min()):.2g}, and that of rest against rest is "
        f"{float(outside['p_rest'].min()):.2g}.",
    )
