"""Running measures of one frequency band."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, cheby2, sosfilt_zi
from tvb.basic.neotraits.api import Float
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms._utils.windows import flat, run_sections, window_means
from tvb_ext_rhythms.monitors.base import Block, BlockMonitor, Samples

_ORDER = 4
_MIRROR_DB = 40  # which leaves phases right to 0.01 rad
_BAND_PASS_ROWS = 2 * _ORDER  # two values for each of the band-pass filter's sections


class _BandMonitor(BlockMonitor):
    """A causal Butterworth band-pass, whose memory is the first rows of `_stock`."""

    period = Float(default=100.0, label="Sampling period (ms)", doc="A multiple of dt.")
    low = Float(default=8.0, label="Lower edge (Hz)", doc="The lower edge of the band.")
    high = Float(default=12.0, label="Upper edge (Hz)", doc="The upper edge of the band.")

    def _start_filter(self, simulator: Any, more_rows: int) -> None:
        check_number("high", self.high, above=check_number("low", self.low, above=0))
        if self.high >= 500 / self.dt:
            raise ValueError(
                f"The band reaches {self.high:g} Hz, but the Nyquist frequency of dt {self.dt:g} "
                f"ms is {500 / self.dt:g} Hz. Lower the band, or dt."
            )
        band = (self.low, self.high)
        self._sections = butter(_ORDER, band, "bandpass", fs=1000 / self.dt, output="sos")
        start = self._starting_values(simulator)
        self._stock = np.zeros((_BAND_PASS_ROWS + more_rows, *start.shape))
        self._stock[:_BAND_PASS_ROWS] = np.multiply.outer(sosfilt_zi(self._sections).ravel(), start)

    def _band_passed(self, block: Block) -> Block:
        filtered = block.copy()
        run_sections(self._sections, flat(self._stock[:_BAND_PASS_ROWS]), flat(filtered))
        return filtered

    def __repr__(self) -> str:
        return f"<{type(self).__name__} | {self.low:g}-{self.high:g} Hz, every {self.period:g} ms>"


class BandPower(_BandMonitor):
    """The power of each region in a band, averaged over each period.

    A sine of amplitude A in the band gives A²/2. The filter is causal (Butterworth, order 4), so
    the power follows a change late by about 830 / (high - low) ms.

    Parameters
    ----------
    low, high : float
        The edges of the band (Hz).
    period : float
        The length of each average (ms), a multiple of dt. Samples are stamped at its middle.
    """

    def config_for_sim(self, simulator: Any) -> None:
        super().config_for_sim(simulator)
        self._start_filter(simulator, more_rows=self.istep)

    def reduce(self, first_step: int, block: Block) -> Samples:
        squared = np.square(self._band_passed(block))
        power = window_means(self._stock[_BAND_PASS_ROWS:], first_step, squared)
        steps = np.array(self.due_steps(first_step, len(block)))
        return (steps - (self.istep - 1) / 2) * self.dt, power

    def finish(self, series: Any) -> Any:
        if unit := series.tags.get("unit"):
            series.tags["unit"] = f"({unit})²" if "/" in unit else f"{unit}²"
        return series


class Synchrony(_BandMonitor):
    """The Kuramoto order parameter of all regions' phases in a band, from 0 to 1.

    Phases come from causal filters, so the result follows a change late by about
    900 / (high - low) ms. A region with no signal in the band has no phase, and adds nothing.

    Parameters
    ----------
    low, high : float
        The edges of the band (Hz).
    period : float
        The sampling period (ms), a multiple of dt.
    """

    def config_for_sim(self, simulator: Any) -> None:
        super().config_for_sim(simulator)
        self._start_filter(simulator, more_rows=2 * _ORDER)
        # A high-pass filter moved down to the band's mirror image removes its negative frequencies.
        centre, half_width = (self.low + self.high) / 2, (self.high - self.low) / 2
        notch = cheby2(_ORDER, _MIRROR_DB, half_width, "highpass", fs=1000 / self.dt, output="sos")
        turn = np.exp(-2j * np.pi * centre * self.dt / 1000)
        self._one_sided = notch * np.tile(turn ** np.arange(3), 2)

    def reduce(self, first_step: int, block: Block) -> Samples:
        analytic = self._band_passed(block).astype(complex)
        memory = self._stock[_BAND_PASS_ROWS:].reshape(_ORDER, -1).view(complex)
        run_sections(self._one_sided, memory, flat(analytic))
        steps = np.array(self.due_steps(first_step, len(block)), dtype=int)
        return steps * self.dt, _order_parameter(analytic[steps - first_step])

    def create_time_series(self, *args: Any, **kwargs: Any) -> TimeSeries:
        return TimeSeries(sample_period=self.period, title="Synchrony")

    def finish(self, series: Any) -> Any:
        series.tags.pop("unit", None)
        series.labels_dimensions[series.labels_ordering[2]] = ["network"]
        return series


def _order_parameter(analytic: NDArray[np.complex128]) -> NDArray[np.float64]:
    size = np.abs(analytic)
    phasors = np.divide(analytic, size, out=np.zeros_like(analytic), where=size > 0)
    return np.abs(phasors.mean(axis=2, keepdims=True))
