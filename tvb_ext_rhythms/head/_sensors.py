"""What the monitors of EEG and MEG share."""

import abc
import warnings
from typing import Any

import numpy as np
import xarray as xr
from tvb.basic.neotraits.api import Float

from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms._utils.windows import window_means
from tvb_ext_rhythms.head._background import (
    AddedNoise,
    Spectra,
    checked_spectrum,
    power_law,
    rows_of,
)
from tvb_ext_rhythms.head._mesh import Floats
from tvb_ext_rhythms.head._moments import USUAL_DENSITY, default_density
from tvb_ext_rhythms.monitors.base import Block, BlockMonitor, Samples

_NOISES = ("background", "sensor_noise")
_CORTEX_STREAM = 0
_RESTING_DENSITY = 0.05  # nA m per mm², RMS, which gives an EEG of about 15 µV
_MOST_DENSITY = 100 * _RESTING_DENSITY


class SensorMonitor(BlockMonitor):
    """Records a lead field times the regions' activity, as means over one period."""

    moment_density = Float(
        default=USUAL_DENSITY,
        required=False,
        label="Dipole moment density (nA m/mm²)",
        doc="For one unit of the recorded variable. Empty is the model's own.",
    )
    background = Float(
        default=None,
        required=False,
        label="Background (nA m/mm²/√Hz at 10 Hz)",
        doc="Aperiodic activity of each region. 0.004 is like a person's.",
    )
    background_exponent = Float(
        default=1.5,
        required=False,
        label="Background exponent",
        doc="The background's power falls as 1 / f to this power.",
    )
    sensor_noise = Float(
        default=None,
        required=False,
        label="Sensor noise (V/√Hz or T/√Hz)",
        doc="White noise of each sensor. 1e-7 is usual for EEG.",
    )

    _sensor_stream: int
    _spectra: dict[str, xr.DataArray] | None = None  # given in place of the traits' numbers
    _added: AddedNoise | None = None
    _follows_model = False  # in what 0.1 pickled, which so keeps its numbers

    def __init__(self, **traits: Any) -> None:
        self._follows_model = True
        super().__init__(**traits)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "moment_density":
            self._follows_model = value is None
        elif name in _NOISES:
            spectra = {key: old for key, old in (self._spectra or {}).items() if key != name}
            if isinstance(value, xr.DataArray) and value.ndim:
                spectra[name], value = checked_spectrum(name, value), None
            elif value is not None:
                value = check_number(name, value, at_least=0)
            self._spectra = spectra or None
        super().__setattr__(name, value)

    @abc.abstractmethod
    def _lead_field(self, connectivity: Any) -> xr.DataArray:
        """Return each region's signal at 1 nA m per mm², with dims (channel, region)."""

    def _referencing(self) -> Floats:
        """Return the matrix that takes the sensors' own noise to the channels."""
        return np.eye(len(self._labels))

    def _sensor_shares(self) -> Floats:
        """Return each sensor's noise for a `sensor_noise` of 1."""
        return np.ones(len(self._labels))

    def config_for_sim(self, simulator: Any) -> None:
        if simulator.surface is not None:
            raise ValueError(
                f"{type(self).__name__} records regions. On a surface, use TVB's own EEG or MEG "
                "monitor."
            )
        super().config_for_sim(simulator)
        lead, model = self._lead_field(simulator.connectivity), simulator.model
        if self._follows_model:
            first = model.variables_of_interest[self.voi[0]]
            super().__setattr__("moment_density", default_density(type(model).__name__, first))
        self._gain = check_number("moment_density", self.moment_density) * lead.values
        self._labels: list[str] = lead["channel"].values.tolist()
        shape = (len(self.voi), simulator.number_of_nodes, model.number_of_modes)
        self._stock = np.zeros((self.istep, *shape))
        parts = [part for part in (self._cortical_part(lead), self._sensor_part()) if part]
        self._added = AddedNoise(parts, self.period) if parts else None
        # The noise is kept, and not its seed, which may be set after this.
        self._seeded = getattr(simulator.integrator, "noise", None) if parts else None
        self._preset_seed = int(simulator.tags.get("seed", 0)) if parts else 0

    def reduce(self, first_step: int, block: Block) -> Samples:
        due = self.due_steps(first_step, len(block))
        means = window_means(self._stock, first_step, block)
        samples = self._gain @ means.sum(axis=3, keepdims=True)
        if self._added is not None and len(due):
            seed = self._preset_seed if self._seeded is None else int(self._seeded.noise_seed)
            samples += self._added.samples(seed, due[0] // self.istep, len(due))[:, None, :, None]
        return (np.array(due) - self.istep / 2) * self.dt, samples

    def finish(self, series: Any) -> Any:
        series.labels_dimensions[series.labels_ordering[2]] = list(self._labels)
        series.tags["moment_density"] = str(self.moment_density)
        for name in _NOISES:
            if name in (self._spectra or {}):
                series.tags[name] = "a given spectrum"
            elif getattr(self, name):
                series.tags[name] = str(getattr(self, name))
        if self.background:
            series.tags["background_exponent"] = str(self.background_exponent)
        if self._follows_model and self.moment_density != USUAL_DENSITY:
            self._warn_if_huge(series.data[len(series.data) // 2 :, 0, :, 0])
        return series

    def _is_given(self, name: str) -> bool:
        """Say whether the user has chosen "background" or "sensor_noise", be it as 0."""
        return getattr(self, name) is not None or name in (self._spectra or {})

    def _added_cross_spectrum(self, frequencies: Floats) -> Floats | None:
        """Return both noises as cross-spectra, with axes (frequency, channel, channel)."""
        if self._added is None:
            return None
        return np.sum([part.cross_spectrum(frequencies) for part in self._added.parts], axis=0)

    def _cortical_part(self, lead: xr.DataArray) -> Spectra | None:
        seen = lead.isel(region=lead.values.any(axis=0))
        if (given := (self._spectra or {}).get("background")) is not None:
            spectra = rows_of("background", given, seen["region"].values.tolist())
        elif self.background:
            exponent = check_number("background_exponent", self.background_exponent, at_least=0)
            spectra = power_law(np.full(seen.shape[1], self.background), exponent, self.period)
        else:
            return None
        return Spectra(*spectra, seen.values, _CORTEX_STREAM) if seen.size else None

    def _sensor_part(self) -> Spectra | None:
        if (given := (self._spectra or {}).get("sensor_noise")) is not None:
            spectra = rows_of("sensor_noise", given, self._labels)
        elif self.sensor_noise:
            spectra = power_law(self.sensor_noise * self._sensor_shares(), 0, self.period)
        else:
            return None
        return Spectra(*spectra, self._referencing(), self._sensor_stream)

    def _warn_if_huge(self, samples: Floats) -> None:
        """Warn when a scale that suits a model at rest meets a state with far larger swings."""
        reach = np.linalg.norm(self._gain, axis=1)
        if len(samples) * self.period < 500 or not reach.any():
            return
        spread = samples[:: max(1, len(samples) // 500)].std(axis=0)
        density = self.moment_density * np.median(spread[reach > 0] / reach[reach > 0])
        if density > _MOST_DENSITY:
            better = self.moment_density * _RESTING_DENSITY / density
            warnings.warn(
                f"{type(self).__name__} records far more than any brain gives: its default "
                f"moment_density, {self.moment_density:g}, suits this model's preset at rest. For "
                f"a person's amplitudes, pass moment_density={better:.1g}.",
                RuntimeWarning,
                stacklevel=5,
            )
