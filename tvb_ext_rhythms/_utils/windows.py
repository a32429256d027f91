"""Compiled reductions over (step, channel) blocks. Each sums in one order, wherever blocks end."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvb_ext_rhythms._utils.jit import compiled

Array = NDArray[np.float64]


def flat(block: NDArray[Any]) -> NDArray[Any]:
    """Return a view of a contiguous array with all axes but the first joined."""
    return block.reshape(len(block), np.prod(block.shape[1:], dtype=int))


def window_means(stock: Array, first_step: int, block: Array) -> Array:
    """Return the mean of each window that ends in `block`; `stock` is TVB's ring of one window."""
    weights = np.full(len(stock), 1 / len(stock))
    return filter_and_sample(stock, weights, len(stock), first_step, block)


def filter_and_sample(
    stock: Array, taps: Array, period: int, first_step: int, block: Array
) -> Array:
    """Return an FIR filter's output at each multiple of `period`; `stock` is a ring of the past."""
    if stock.shape[1:] != block.shape[1:]:  # the compiled code would write beyond an array
        raise RuntimeError(
            "A monitor was configured for other regions or variables. Give each Simulator its own "
            "monitors, and call its configure() after changing them."
        )
    n_samples = (first_step + len(block) - 1) // period - (first_step - 1) // period
    samples = np.zeros((n_samples, *block.shape[1:]))
    _filter_and_sample(flat(stock), taps, period, first_step, flat(block), flat(samples))
    return samples


@compiled
def _filter_and_sample(
    stock: Array, taps: Array, period: int, first_step: int, block: Array, samples: Array
) -> None:
    length, n_channels = stock.shape
    first_due = -first_step % period
    for sample in range(len(samples)):
        for tap in range(length):
            row = first_due + sample * period - (length - 1) + tap
            weight = taps[tap]
            if row >= 0:
                for channel in range(n_channels):
                    samples[sample, channel] += weight * block[row, channel]
            else:
                slot = (first_step + row - 1) % length
                for channel in range(n_channels):
                    samples[sample, channel] += weight * stock[slot, channel]
    for row in range(max(0, len(block) - length), len(block)):
        slot = (first_step + row - 1) % length
        for channel in range(n_channels):
            stock[slot, channel] = block[row, channel]


@compiled
def run_sections(sections: NDArray[Any], memory: NDArray[Any], block: NDArray[Any]) -> None:
    """Filter `block` in place through second-order sections, updating their `memory`.

    This is `scipy.signal.sosfilt` with channels innermost, so that it vectorises across them.
    """
    for row in range(len(block)):
        for k in range(len(sections)):
            b0, b1, b2 = sections[k, 0], sections[k, 1], sections[k, 2]
            a1, a2 = sections[k, 4], sections[k, 5]
            for channel in range(block.shape[1]):
                x = block[row, channel]
                y = b0 * x + memory[2 * k, channel]
                memory[2 * k, channel] = b1 * x - a1 * y + memory[2 * k + 1, channel]
                memory[2 * k + 1, channel] = b2 * x - a2 * y
                block[row, channel] = y
