"""The recordings that the papers compare their models with, labelled."""

import shutil
import tempfile
from typing import Any

import numpy as np
import scipy.io
import xarray as xr
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms import io
from tvb_ext_rhythms._utils.checks import check_count, check_option
from tvb_ext_rhythms.datasets._connectomes import CABRERA_SUBJECTS, connectome
from tvb_ext_rhythms.datasets.downloads import fetch, registry

HCP_SUBJECTS = tuple(
    name.split("/")[1].split("_")[0] for name in registry() if name.endswith("_powavg.mat")
)


def eeg_sample() -> Any:
    """Return the recording of EEGLAB's tutorial: a person with strong alpha, not cleaned.

    It is the Swartz Center for Computational Neuroscience's, from a task of visual attention.

    Returns
    -------
    mne.io.Raw
        238 s of 30 EEG and 2 EOG channels at 128 Hz.
    """
    import mne  # late: it is slow to import, and nothing else here needs it

    header, samples = (fetch(f"eeglab/eeglab_data.{ending}") for ending in ("set", "fdt"))
    with tempfile.TemporaryDirectory() as folder:  # the two may have been found in different places
        shutil.copy(samples, folder)
        copied = shutil.copy(header, folder)
        raw = mne.io.read_raw_eeglab(copied, eog=("EOG1", "EOG2"), preload=True, verbose="error")
    # MNE would go on looking for the files.
    return mne.io.RawArray(raw.get_data(), raw.info, verbose=False).set_annotations(raw.annotations)


def hcp_meg_aec(band: str, *, lc: bool = False) -> xr.DataArray:
    """Return the group mean MEG envelope correlation of Griffiths et al. 2020.

    Parameters
    ----------
    band : 'delta' | 'theta' | 'alpha' | 'beta' | 'gamma'
        The files do not record the edges of the bands.
    lc : bool
        Take the files marked "lc", which presumably stands for leakage-corrected. They are more
        strongly correlated than the others, the opposite of what correction does.

    Returns
    -------
    xarray.DataArray, shape (68, 68)
        Labelled and ordered like the connectomes 'tvb68' and 'hcp68'. The diagonal is 1.
    """
    check_option("band", band, ("delta", "theta", "alpha", "beta", "gamma"))
    path = fetch(f"griffiths_2020/all_aec_{'lc_' if lc else ''}means_mean_{band}_test.npy")
    labels = connectome("tvb68").region_labels.tolist()
    filed = sorted(labels, key=lambda label: (label[2:], label[0]))  # by name, left first
    aec = xr.DataArray(
        np.load(path),
        coords={"region": filed, "other_region": filed},
        name="aec",
        attrs={"long_name": f"MEG envelope correlation, {band}"},
    )
    return aec.sel(region=labels, other_region=labels)


def hcp_meg_spectrum(subject: str | int) -> xr.DataArray:
    """Return one subject's resting MEG spectra from the Human Connectome Project.

    Parameters
    ----------
    subject : str
        One of `HCP_SUBJECTS`, the ten that come with Griffiths et al. 2020.

    Returns
    -------
    xarray.DataArray, shape (n_channels, 301)
        Power by channel and frequency (0 to 150 Hz).
    """
    check_option("subject", str(subject), HCP_SUBJECTS)
    path = fetch(f"griffiths_2020/{subject}_MEG_3-Restin_powavg.mat")
    spectra = scipy.io.loadmat(path, squeeze_me=True)["freq"][()]
    return xr.DataArray(
        spectra["powspctrm"],
        dims=("channel", "frequency"),
        coords={
            "channel": spectra["label"].astype(str),
            "frequency": ("frequency", spectra["freq"], {"long_name": "Frequency", "units": "Hz"}),
        },
        name="power",
        attrs={"long_name": "MEG power", "units": "T²"},
    )


def hcp_fmri_fc() -> xr.DataArray:
    """Return the Human Connectome Project's group mean functional connectivity in resting fMRI.

    Returns
    -------
    xarray.DataArray, shape (68, 68)
        Labelled and ordered like the connectome 'enigma68', with the values of the ENIGMA Toolbox:
        they run from 0 to 1.43, so they are not plain correlations. The diagonal is 0.
    """
    labels = fetch("enigma_hcp/funcLabels_ctx.csv").read_text("ascii").strip().split(",")
    return xr.DataArray(
        np.loadtxt(fetch("enigma_hcp/funcMatrix_ctx.csv"), delimiter=","),
        coords={"region": labels, "other_region": labels},
        name="fc",
        attrs={"long_name": "fMRI functional connectivity"},
    )


def cabrera_meg_plv(subject: int, *, per_epoch: bool = False) -> xr.DataArray:
    """Return one subject's alpha-band MEG phase locking from Cabrera-Álvarez et al. 2023.

    Parameters
    ----------
    subject : int
        From 1 to 10.
    per_epoch : bool
        Give each 4 s epoch, along a first axis "epoch", and not their mean.

    Returns
    -------
    xarray.DataArray, shape (n_regions, n_regions) or (n_epochs, n_regions, n_regions)
        The regions are in alphabetical order and differ by subject, but include the 84 cortical
        ones of the subject's connectomes. The diagonal is as published, which is not 1.
    """
    check_option("subject", check_count("subject", subject), CABRERA_SUBJECTS)
    folder = f"cabrera_2023/DATA/FCavg_subj{subject}"
    labels = fetch(f"{folder}/roi_labels.txt").read_text("ascii").split()
    if per_epoch:
        epochs = scipy.io.loadmat(fetch(f"{folder}/3-alpha_all_plvs.mat"))["plvs"]
        values = np.moveaxis(epochs, -1, 0).astype(float)
    else:
        values = np.loadtxt(fetch(f"{folder}/3-alpha_plv_avg.txt"), delimiter=",")
    return xr.DataArray(
        values,
        dims=("epoch", "region", "other_region")[-values.ndim :],
        coords={"region": labels, "other_region": labels},
        name="plv",
        attrs={"long_name": "MEG phase-locking value, alpha"},
    )


def tms_sample() -> TimeSeries:
    """Return the TMS-evoked EEG response that is published with PCIst (Comolatti et al. 2019).

    Returns
    -------
    TimeSeries
        62 channels at 1 kHz, from -600 to 600 ms around the pulse. The file records neither the
        names of the channels nor the unit.
    """
    sample = scipy.io.loadmat(fetch("goldman_2023/sample_tms.mat"))
    return io.as_time_series(sample["evoked"].T, 1000, start=float(sample["times"].flat[0]))
