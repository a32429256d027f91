"""The network of spiking cells that the AdEx mean field stands for."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import check_number, check_seed, whole_steps
from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms.io import as_time_series
from tvb_ext_rhythms.models.adex import AdExMeanField

_WORKER = Path(__file__).with_name("spiking_worker.py")


@picklable
@dataclass(frozen=True, repr=False)
class SpikingRun:
    """What `simulate_spiking` recorded.

    Attributes
    ----------
    rates : TimeSeries
        The mean rate (kHz, as in the mean field) in the channels "E" and "I", stamped at the
        middle of each bin.
    adaptation : TimeSeries
        The mean adaptation current of the excitatory cells (pA) at the start of each bin.
    spike_times, spike_cells : array
        When each spike fell (ms), and in which cell. The excitatory cells come first.
    """

    rates: Any
    adaptation: Any
    spike_times: NDArray[np.float64]
    spike_cells: NDArray[np.int_]

    def __repr__(self) -> str:
        return f"<SpikingRun | {len(self.spike_times):,} spikes>"


def simulate_spiking(
    model: AdExMeanField,
    duration: float,
    discard: float = 0,
    *,
    period: float = 10.0,
    dt: float = 0.1,
    seed: int | np.random.Generator | None = None,
) -> SpikingRun:
    """Simulate the spiking AdEx cells behind one region of a mean field, in Brian2.

    It needs the extra ``spiking``. Brian2 runs in a process of its own, so its global settings
    and NumPy's random state stay as they are. The cells start at rest and can take a second to
    become active.

    Parameters
    ----------
    model : AdExMeanField
        Gives the numbers of cells, their contacts, membranes, synapses and adaptation. Its `drive`
        is the rate of K_ext / p shared Poisson sources.
    duration, discard : float
        How long to record, and how long to run unrecorded first (ms).
    period : float
        The width of the bins in which rates are counted (ms).
    dt : float
        The step of Euler's method (ms).
    seed : int | Generator | None
        Of the wiring and the drive. None picks a fresh one, which the results record.

    Returns
    -------
    SpikingRun
    """
    settings = _cell_settings(model)
    dt, period = check_number("dt", dt, above=0), check_number("period", period, at_least=dt)
    steps_per_bin = whole_steps("period", period, dt)
    skipped = _bins("discard", check_number("discard", discard, at_least=0), period)
    n_bins = skipped + _bins("duration", check_number("duration", duration, above=0), period)
    settings |= {"dt": dt, "period": period, "duration": n_bins * period, "seed": check_seed(seed)}
    versions = {"brian2": _brian2_version(), "numpy": np.__version__}
    times, cells, currents = _run_worker(settings, n_bins)

    bins = np.rint(times / dt).astype(int) // steps_per_bin
    excitatory = cells < settings["n_excitatory"]
    rates = np.column_stack(
        [
            np.bincount(bins[chosen], minlength=n_bins) / (period * settings[size])
            for chosen, size in ((excitatory, "n_excitatory"), (~excitatory, "n_inhibitory"))
        ]
    )
    series = (
        as_time_series(
            rates[skipped:], 1000 / period, ["E", "I"], discard + period / 2, unit="kHz"
        ),
        as_time_series(currents[skipped:], 1000 / period, ["W_e"], discard, unit="pA"),
    )
    for ts in series:
        ts.tags.update(
            seed=str(settings["seed"]),
            parameters=json.dumps(settings),
            versions=json.dumps(versions),
        )
    return SpikingRun(*series, times[bins >= skipped], cells[bins >= skipped])


def _cell_settings(model: AdExMeanField) -> dict[str, Any]:
    if not isinstance(model, AdExMeanField):
        raise TypeError(f"model must be an AdExMeanField, such as sim.model, got {model!r}.")
    model.configure()
    if regional := model.spatial_parameter_names:
        raise ValueError(f"The cells form one region, so {regional[0]} must be a single value.")
    settings = {name: getattr(model, name).item() for name in model.parameter_names}
    sizes = {"n_excitatory": 1 - settings["g"], "n_inhibitory": settings["g"]}
    return settings | {name: max(round(share * settings["N"]), 1) for name, share in sizes.items()}


def _bins(name: str, time: float, period: float) -> int:
    if not np.isclose(time / period, round(time / period), rtol=1e-9, atol=0):
        raise ValueError(f"{name} {time:g} ms is not a multiple of period {period:g} ms.")
    return round(time / period)


def _brian2_version() -> str:
    """Return the version of a Brian2 that will work, without importing it."""
    remedy = 'In the project\'s folder, run: pip install ".[spiking]"'
    try:
        version = metadata.version("brian2")
    except metadata.PackageNotFoundError:
        raise ModuleNotFoundError(
            f"The spiking network needs Brian2, which the extra 'spiking' installs. {remedy}"
        ) from None
    if tuple(map(int, version.split(".")[:2])) < (2, 10) and not hasattr(np.ndarray, "ptp"):
        raise ImportError(f"Brian2 {version} does not work with NumPy {np.__version__}. {remedy}")
    return version


def _run_worker(settings: dict[str, Any], n_bins: int) -> tuple[NDArray[Any], ...]:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as errors:
        result = Path(folder) / "spikes.npz"
        command = [sys.executable, "-P", str(_WORKER), json.dumps(settings), str(result)]
        env = os.environ | {"TMPDIR": folder}  # a Brian2 that is stopped leaves its logs behind
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, env=env) as worker:
            try:
                for _ in progress_bar("Spiking", worker.stdout, total=n_bins):
                    pass
            except BaseException:
                worker.kill()
                raise
        if worker.returncode:
            errors.seek(0)
            raise RuntimeError(f"Brian2 stopped with code {worker.returncode}:\n{errors.read()}")
        with np.load(result) as stored:
            return stored["times"], stored["cells"], stored["adaptation"]
