"""Made-up EEG recordings that share no code, head or model with the package."""

import mne
import numpy as np

CLINICAL = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)
OCCIPITAL, CENTRAL, RIGHT = (0, -0.9, 0.3), (-0.6, 0, 0.8), (0.7, -0.6, 0.3)


def person(
    frequency=10.0,
    *,
    width=1.5,
    source=OCCIPITAL,
    strength=1.0,
    exponent=1.5,
    cap="easycap-M1",
    channels=CLINICAL,
    rate=250.0,
    seconds=120,
    seed=0,
):
    """Return a Raw of dipoles in an endless conductor: a patch with alpha, and 1/f everywhere."""
    rng, montage = np.random.default_rng(seed), mne.channels.make_standard_montage(cap)
    info = mne.create_info(list(channels or montage.ch_names), rate, "eeg").set_montage(montage)
    positions = np.array([channel["loc"][:3] for channel in info["chs"]])
    design = np.column_stack([2 * positions, np.ones(len(positions))])
    sites = unit(positions - np.linalg.lstsq(design, (positions**2).sum(axis=1), None)[0][:3])
    hz = np.fft.rfftfreq(round(seconds * rate), 1 / rate)

    def eeg(directions, power, common=0.0):
        offsets = sites[:, None] - 0.6 * directions
        moments = unit(directions + 0.5 * rng.normal(size=directions.shape))
        lead = (offsets * moments).sum(axis=2) / np.linalg.norm(offsets, axis=2) ** 3
        draws = rng.normal(size=(len(directions) + 1, 2 * len(hz))).view(complex)
        data = np.fft.irfft(lead @ (draws[1:] + common * draws[0]) * np.sqrt(power))
        return data / data.std()

    bell = np.exp(-4 * np.log(2) * ((hz - frequency) / width) ** 2)
    data = 12e-6 * eeg(unit(rng.normal(size=(60, 3))), np.maximum(hz, 1) ** -exponent)
    data += 10e-6 * strength * eeg(unit(source + 0.3 * rng.normal(size=(8, 3))), bell, common=1)
    return mne.io.RawArray(data + 1e-6 * rng.normal(size=data.shape), info, verbose=False)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def held_out_scores(simulated, measured):
    """Return R² of log power at 2-40 Hz and r of the maps of log alpha power, by MNE alone."""
    spectra = []
    for raw in (simulated, measured):
        raw = raw.copy().load_data(verbose=False).pick(simulated.ch_names)
        raw.set_eeg_reference(verbose="error")
        length = round(2 * raw.info["sfreq"])
        options = {"n_fft": length, "n_overlap": length // 2, "window": "hann", "verbose": False}
        spectra.append(raw.compute_psd(fmin=1.9, fmax=40.1, **options))
    ours, theirs = (np.log(each.get_data()) for each in spectra)
    maps = [np.log(each.get_data(fmin=7.9, fmax=12.1).sum(axis=1)) for each in spectra]
    return 1 - np.mean((ours - theirs) ** 2) / theirs.var(), np.corrcoef(maps)[0, 1]
