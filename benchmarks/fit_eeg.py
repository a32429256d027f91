"""Fit one half of each recording, simulate, and compare with the other half by MNE's spectra."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import mne

from tvb_ext_rhythms import datasets, explore, io, simulate

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from people import CENTRAL, RIGHT, held_out_scores, person  # type: ignore[import-not-found]


def recordings() -> Iterator[tuple[str, mne.io.BaseRaw]]:
    try:
        yield "EEGLAB's sample", datasets.eeg_sample()
    except datasets.DataUnavailable as error:
        print(error)
    narrow = {"frequency": 9.2, "width": 0.4, "strength": 3, "source": RIGHT}
    six = ["F3", "F4", "C3", "C4", "O1", "O2"]
    biosemi = {"cap": "biosemi128", "channels": None, "source": CENTRAL}
    cases = {
        "7.5 Hz, 19 channels": {"frequency": 7.5, "seed": 0},
        "12.5 Hz, left central, 500 Hz": {
            "frequency": 12.5,
            "source": CENTRAL,
            "rate": 500,
            "seed": 1,
        },
        "9.2 Hz, narrow, strong, right": {**narrow, "seed": 2},
        "10 Hz, broad and weak, on 1/f": {"width": 4, "strength": 0.4, "exponent": 1, "seed": 3},
        "8.7 Hz on 1/f², at 100 Hz": {"frequency": 8.7, "exponent": 2, "rate": 100, "seed": 4},
        "11 Hz, 6 channels": {"frequency": 11, "channels": six, "seed": 5},
        "10 Hz, 128 numbered channels": {**biosemi, "seed": 7},
        "10 Hz, 256 numbered channels": {"cap": "GSN-HydroCel-256", "channels": None, "seed": 8},
    }
    for name, options in cases.items():
        yield name, person(seconds=240, **options)


def main() -> None:
    print("| Recording | Frequency | R² | Mean spectrum | Alpha map r | CPU (s) |")
    for name, raw in recordings():
        middle, start = raw.times[-1] / 2, time.process_time()
        fit = explore.fit_eeg(raw.copy().crop(0, middle), seed=0, progress=False)
        seconds = time.process_time() - start
        eeg = io.to_mne(simulate(fit.simulator(seed=1), 120_000, 3000, progress=False))
        r_squared, map_r = held_out_scores(eeg, raw.copy().crop(middle))
        print(
            f"| {name} | {fit.parameters['frequency']:.2f} | {r_squared:.3f} | "
            f"{fit.baselines['mean spectrum']:.3f} | {map_r:.3f} | {seconds:.0f} |",
            *fit.hollow,
            flush=True,
        )


if __name__ == "__main__":
    main()
