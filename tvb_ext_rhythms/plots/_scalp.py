"""Values on the scalp, and EEG traces."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tvb_ext_rhythms._utils.checks import Regions
from tvb_ext_rhythms._utils.series import Variable, channel_labels, check_series
from tvb_ext_rhythms._utils.signal import read_signal
from tvb_ext_rhythms._utils.style import (
    BLUE,
    Limits,
    add_colorbar,
    axes_for,
    axis_label,
    check_array,
    color_scale,
    literal,
)
from tvb_ext_rhythms.plots._lines import traces

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries


def scalp_map(
    values: xr.DataArray,
    eeg: "TimeSeries | None" = None,
    *,
    labels: bool = False,
    cmap: str | None = None,
    limits: Limits = None,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """Draw one value per electrode as a map of the scalp, through MNE.

    Parameters
    ----------
    values : DataArray, dims (channel,)
        Such as `analysis.band_power` of EEG, or a column of `Head.lead_field`.
    eeg : TimeSeries | None
        Gives the electrodes' positions. None looks their names up in the 10-05 system.
        A recording of `head.MEG` gives those of its magnetometers or axial gradiometers.
    labels : bool
        Whether to write each electrode's name.
    cmap, limits, colorbar, ax
        As in `heat_map`.
    """
    import mne

    if check_array("values", values, 1).dims != ("channel",) or len(values) < 4:
        raise ValueError(
            f"values must lie along 'channel' and cover four electrodes or more, got "
            f"{dict(values.sizes)}. Draw regions with cortex_map or brain_map."
        )
    if not np.isfinite(values).all():
        raise ValueError("values must be finite. Leave the others out with .dropna('channel').")
    names = [str(name) for name in values["channel"].values]
    info = _located(names, eeg)
    figure, ax = axes_for(ax, (4.4, 3.4))
    scale = color_scale(values.values, cmap, limits)
    image, _ = mne.viz.plot_topomap(
        values.values,
        info,
        names=[literal(name) for name in names] if labels else None,
        sensors="k," if labels else True,  # without sensors, MNE writes no names
        contours=0,
        res=128,
        cmap=scale["cmap"],
        cnorm=scale["norm"],
        axes=ax,
        show=False,
    )
    if colorbar:
        add_colorbar(ax, image, axis_label(values))
    return figure


def _located(names: list[str], recording: "TimeSeries | None") -> Any:
    """Return an MNE Info with the positions of these electrodes or magnetometers."""
    import mne

    from tvb_ext_rhythms._utils import meg_sensors
    from tvb_ext_rhythms._utils.electrodes import montage_for

    if recording is None:
        montage = montage_for(names, None)
    else:
        check_series(recording)
        if helmet := meg_sensors.description_of(recording, names):
            info = meg_sensors.info_of(helmet, names=names)
            if "grad" in info.get_channel_types():
                raise ValueError("Planar gradiometers have no map. Choose the magnetometers.")
            return info
        montage = montage_for(channel_labels(recording), vars(recording).get("sensors"))
    if missing := sorted(set(names) - set(montage.ch_names if montage else [])):
        raise ValueError(f"No position is known for {missing[0]!r}. Pass the EEG as eeg=.")
    return mne.create_info(names, 1.0, "eeg").set_montage(montage, verbose="error")


def eeg_traces(
    eeg: "TimeSeries",
    regions: Regions | None = None,
    *,
    window: tuple[float, float] | None = None,
    variable: Variable = None,
    color: str = BLUE,
    ax: Axes | None = None,
) -> Figure:
    """Draw EEG channels one above the other, on one scale in µV.

    Parameters
    ----------
    eeg : TimeSeries
        In volts, as `head.ScalpEEG` and `io.from_mne` give it.
    regions : labels | positions | mask | None
        The channels to draw. None is all.
    window, variable, color, ax
        As in `traces`.
    """
    from tvb_ext_rhythms.io import as_time_series

    signal = read_signal(eeg, variable, regions)
    if signal.unit != "V":
        raise ValueError(f"eeg must be in V, got {signal.unit!r}. Draw other signals with traces.")
    microvolts = as_time_series(
        1e6 * signal.data.mean(axis=0).T, signal.rate, signal.labels, signal.times[0], unit="µV"
    )
    _, ax = axes_for(ax, (8, min(2 + 0.2 * len(signal.labels), 14)))
    return traces(microvolts, list(signal.labels), window=window, color=color, ax=ax)
