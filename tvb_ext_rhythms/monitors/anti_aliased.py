"""Sampling through a low-pass filter."""

from typing import Any

import numpy as np
from scipy.signal import firwin, kaiser_beta

from tvb_ext_rhythms._utils.limits import check_memory
from tvb_ext_rhythms._utils.windows import filter_and_sample
from tvb_ext_rhythms.monitors.base import Block, BlockMonitor, Samples

_ATTENUATION_DB = 80
_HALF_LENGTH = 26  # sample periods: what that attenuation needs over a tenth of the sample rate


class AntiAliased(BlockMonitor):
    """Samples from which everything above the Nyquist frequency has been filtered out.

    The filter is flat to 0.02% up to 0.4 of the sample rate, and 80 dB down from 0.5. It shifts no
    phase: each sample is stamped with the time that it describes, which is 26 periods before the
    simulation's clock. So a first run starts with samples at negative times, from the initial
    state, and its last 26 come with the next run. If `period` is dt, nothing is filtered or late.

    Parameters
    ----------
    period : float
        The sampling period (ms), a multiple of dt.
    """

    def config_for_sim(self, simulator: Any) -> None:
        super().config_for_sim(simulator)
        self._lag = _HALF_LENGTH * self.istep if self.istep > 1 else 0
        start = self._starting_values(simulator)
        check_memory(
            f"The filter of AntiAliased with period={self.period:g}",
            (start.nbytes + 64) * 2 * self._lag,
            "Use a shorter period, or TVB's TemporalAverage.",
        )
        window = ("kaiser", kaiser_beta(_ATTENUATION_DB + 1))
        self._taps = firwin(2 * self._lag + 1, 0.45, window=window, fs=self.istep)
        self._stock = np.repeat(start[None], len(self._taps), axis=0)

    def reduce(self, first_step: int, block: Block) -> Samples:
        samples = filter_and_sample(self._stock, self._taps, self.istep, first_step, block)
        return (np.array(self.due_steps(first_step, len(block))) - self._lag) * self.dt, samples
