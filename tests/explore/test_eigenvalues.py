"""The leading roots against closed forms, and against dense matrices built in other ways."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import lambertw

from tvb_ext_rhythms.explore._linear import eigenvalues
from tvb_ext_rhythms.explore._linear.eigenvalues import leading_eigenvalues
from tvb_ext_rhythms.explore._linear.jacobian import Jacobian, Path


def random_system(seed, n_regions=4, n=3):
    random = np.random.default_rng(seed)
    rate, gain = 10 ** random.uniform(-1.7, -0.7), 10 ** random.uniform(-1, 0.5)
    local = rate * (random.normal(size=(n_regions, n, n)) - 1.5 * np.eye(n))

    def path(*shape):
        source, target = random.normal(size=(2, n_regions, n))
        return Path(source, gain * rate * target / n, random.integers(0, 21, shape).astype(float))

    weights = random.normal(size=(n_regions, n_regions)) * (random.random((n_regions,) * 2) < 0.7)
    return Jacobian(local, (path(n_regions),), path(n_regions, n_regions), weights)


def by_delay(system):
    """Return the full matrix that acts at each whole delay from 0 to 20 ms."""
    n_regions, n, _ = system.local.shape
    matrices = np.zeros((21, n_regions, n, n_regions, n))
    (loop,), network = system.loops, system.network
    for i in range(n_regions):
        matrices[int(loop.delays[i]), i, :, i] += np.outer(loop.target[i], loop.source[i])
        for j in range(n_regions):
            link = system.weights[i, j] * np.outer(network.target[i], network.source[j])
            matrices[int(network.delays[i, j]), i, :, j] += link
    local = np.einsum("rij,rs->risj", system.local, np.eye(n_regions))
    return local.reshape(n_regions * n, -1), matrices.reshape(21, n_regions * n, -1)


def collocated(system, degree=32):
    """Return the roots by Chebyshev collocation of the whole state's past."""
    local, delayed = by_delay(system)
    chebyshev = np.polynomial.chebyshev
    nodes = np.cos(np.pi * np.arange(degree + 1) / degree)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    slopes = chebyshev.chebvander(nodes, degree - 1) @ chebyshev.chebder(to_series) / 10
    at_delays = chebyshev.chebvander(1 - np.arange(21) / 10, degree) @ to_series
    matrix = np.kron(slopes, np.eye(len(local)))
    matrix[: len(local)] = np.hstack(list(np.einsum("dk,dij->kij", at_delays, delayed)))
    matrix[: len(local), : len(local)] += local
    return np.linalg.eigvals(matrix)


def stepped_by_hand(system, order):
    """Return the roots of Euler or Heun steps of 1 ms, from their companion matrix."""
    local, delayed = by_delay(system)
    size = len(local)
    present, held = np.eye(size, 21 * size), np.hstack(list(delayed))
    first = local @ present + held
    change = first if order == 1 else (first + local @ (present + first) + held) / 2
    multipliers = np.linalg.eigvals(np.vstack([present + change, np.eye(20 * size, 21 * size)]))
    return np.log(multipliers[abs(multipliers) > 0.1].astype(complex))


def assert_leading(found, expected, count=6):
    assert len(found) == count
    np.testing.assert_allclose(found.real, np.sort(expected.real)[::-1][:count], atol=1e-6)
    assert abs(found[:, None] - expected).min(axis=1).max() < 1e-6


@pytest.mark.parametrize("largest_dense", [10_000, 0], ids=["dense", "arnoldi"])
@settings(max_examples=10)
@example(seed=20_006, order=0)  # its further roots decay far faster than its first
@given(seed=st.integers(0, 10_000), order=st.sampled_from([0, 1, 2]))
def test_random_networks(largest_dense, seed, order):
    system = random_system(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(eigenvalues, "_LARGEST_DENSE", largest_dense)
        found = leading_eigenvalues(system.stepped(1.0, order) if order else system, 6)
    assert_leading(found, stepped_by_hand(system, order) if order else collocated(system))


def leaky_network(weights, delay, alpha=0.05):
    n = len(weights)
    network = Path(np.ones((n, 1)), np.full((n, 1), alpha), np.full((n, n), delay))
    return Jacobian(np.full((n, 1, 1), -alpha), (), network, np.array(weights, dtype=float))


def lambert_roots(gains, delay, alpha=0.05):
    argument = alpha * delay * np.exp(alpha * delay) * np.asarray(gains, dtype=complex)
    return np.ravel([lambertw(argument, k) / delay - alpha for k in range(-8, 9)])


@pytest.mark.parametrize("gain", [-60, -1.7612, -0.3, 0.01, 0.9, 3])
@pytest.mark.parametrize("delay", [10.0, 30.0, 300.0])
def test_one_delay_gives_lamberts_roots(gain, delay):
    found = leading_eigenvalues(leaky_network([[gain]], delay), 3)
    assert_leading(found, lambert_roots([gain], delay), 3)


def test_roots_too_damped_to_resolve_are_left_out():
    found = leading_eigenvalues(leaky_network([[1e-9]], 1.0), 10)
    assert_leading(found, lambert_roots([1e-9], 1.0), 1)


def test_a_large_network_with_one_delay():
    weights = np.random.default_rng(0).normal(size=(120, 120)) / 6
    found = leading_eigenvalues(leaky_network(weights, 30.0), 10)
    assert_leading(found, lambert_roots(np.linalg.eigvals(weights), 30.0), 10)


def test_a_chain_of_like_regions_keeps_every_copy():
    found = leading_eigenvalues(leaky_network(np.eye(50, k=-1), 30.0), 10)
    np.testing.assert_allclose(found, np.full(10, -0.05), atol=1e-14)


def test_all_to_all_symmetry_does_not_stall_the_search():
    weights = 0.02 * (np.eye(90) - 1)
    found = leading_eigenvalues(leaky_network(weights, 30.0), 6)
    assert_leading(found, lambert_roots(np.linalg.eigvals(weights), 30.0))


def test_without_delays_there_are_only_as_many_roots_as_variables():
    found = leading_eigenvalues(leaky_network([[0, 2], [-2, 0]], 0.0), 10)
    np.testing.assert_allclose(found, [-0.05 + 0.1j, -0.05 - 0.1j])
