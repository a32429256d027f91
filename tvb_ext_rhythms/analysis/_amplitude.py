"""The range that a signal covers: signal-to-noise ratio and bifurcation diagrams."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from tvb_ext_rhythms._utils.checks import Regions, check_number, region_indices
from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.signal import labelled, read_signal

if TYPE_CHECKING:
    from tvb.datatypes.time_series import TimeSeries


def snr(
    ts: "TimeSeries", noise: float, regions: Regions | None = None, *, variable: Variable = None
) -> float:
    """Divide the mean peak-to-peak amplitude by the noise, as Cabrera-Álvarez et al. 2023 do.

    Parameters
    ----------
    ts : TimeSeries
        Any TVB TimeSeries. The range of a noisy signal grows with its length.
    noise : float
        The standard deviation of the noise that drove these regions: the paper's eta.
    regions, variable
        As in `psd`. The paper takes the thalamic regions.
    """
    amplitude = np.ptp(read_signal(ts, variable, regions).data, axis=-1).mean()
    return float(amplitude / check_number("noise", noise, above=0))


def extrema(
    ts: "TimeSeries", groups: Mapping[str, Regions] | None = None, *, variable: Variable = None
) -> xr.DataArray:
    """Find each region's lowest and highest value: one slice of a bifurcation diagram.

    Parameters
    ----------
    ts : TimeSeries
        A run without its transient.
    groups : dict | None
        Sets of regions to average, by name, such as ``{"thalamus": drivers, "others": ~drivers}``.
    variable : str | int | None
        As in `psd`.

    Returns
    -------
    DataArray, shape (n_regions, 2) or (n_groups, 2)
        With "minimum" and "maximum" along "extremum".
    """
    signal = read_signal(ts, variable)
    ends = np.column_stack([signal.data.min(axis=(0, 2)), signal.data.max(axis=(0, 2))])
    rows = {signal.dimension: signal.labels}
    if groups is not None:
        members = [region_indices(name, group, signal.labels) for name, group in groups.items()]
        if not members or not all(group.size for group in members):
            raise ValueError("groups must name one or more groups, each with one or more regions.")
        ends = np.array([ends[group].mean(axis=0) for group in members])
        rows = {"group": list(groups)}
    axes = {**rows, "extremum": ["minimum", "maximum"]}
    name = "Signal" if signal.name.isdigit() else signal.name
    return labelled(ends, axes, "extrema", name, signal.unit)


def bifurcation_diagram(
    run: Callable[[float], "TimeSeries"],
    values: Iterable[float],
    parameter: str = "parameter",
    *,
    groups: Mapping[str, Regions] | None = None,
    variable: Variable = None,
) -> xr.DataArray:
    """Collect the `extrema` of one run for each value of a parameter.

    Parameters
    ----------
    run : callable
        Takes a value and returns a TimeSeries without its transient. It is called in the order of
        `values`, so one that continues a simulator follows a branch.
    values : iterable of float
        The parameter's values.
    parameter : str
        The name of the new dimension.
    groups, variable
        As in `extrema`.

    Returns
    -------
    DataArray, shape (n_values, n_regions, 2) or (n_values, n_groups, 2)
        For `plots.bifurcation` and `oscillation_onset`. To run in parallel, return `extrema`
        from an `explore.sweep`, which gives the same array.
    """
    points = [check_number("values", value) for value in values]
    if not points:
        raise ValueError("values is empty. Give one or more values of the parameter.")
    slices = [
        extrema(run(value), groups, variable=variable) for value in progress_bar(parameter, points)
    ]
    return xr.concat(slices, xr.DataArray(points, dims=parameter))


def oscillation_onset(diagram: xr.DataArray, threshold: float = 0.01) -> xr.DataArray:
    """Find the lowest value of a parameter at which each region oscillates.

    Parameters
    ----------
    diagram : DataArray
        From `bifurcation_diagram`, or a sweep of `extrema` over one parameter.
    threshold : float
        The peak-to-peak amplitude above which a signal oscillates, in the signal's unit. The
        default suits y0 of the Jansen-Rit model.

    Returns
    -------
    DataArray, shape (n_regions,) or (n_groups,)
        NaN where there is no oscillation. Its minimum is the network's threshold.
    """
    others = [dim for dim in diagram.dims if dim not in ("region", "channel", "group", "extremum")]
    if "extremum" not in diagram.dims or len(others) != 1:
        raise ValueError(f"diagram needs 'extremum' and one parameter, got {diagram.dims}.")
    amplitude = diagram.max("extremum") - diagram.min("extremum")
    oscillates = amplitude > check_number("threshold", threshold, above=0)
    onset = diagram[others[0]].where(oscillates).min(others)
    return onset.rename("onset").assign_attrs(long_name=f"{others[0]} at the onset of oscillation")
