"""The leading roots against closed forms, and against dense matrices built in other ways."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import lambertw

from tvb_ext_rhythms.explore._linear import eigenvalues, tracts
from tvb_ext_rhythms.explore._linear.eigenvalues import leading_eigenvalues
from tvb_ext_rhythms.explore._linear.jacobian import Jacobian, Path
from tvb_ext_rhythms.explore._linear.noise_spectra import NoiseResponse


def random_system(seed, n_regions=4, n=3, n_channels=1):
    random = np.random.default_rng(seed)
    rate, gain = 10 ** random.uniform(-1.7, -0.7), 10 ** random.uniform(-1, 0.5)
    local = rate * (random.normal(size=(n_regions, n, n)) - 1.5 * np.eye(n))

    def path(*shape):
        source, target = random.normal(size=(2, n_regions, n))
        return Path(source, gain * rate * target / n, random.integers(0, 21, shape).astype(float))

    weights = random.normal(size=(n_regions, n_regions)) * (random.random((n_regions,) * 2) < 0.7)
    loop, network = path(n_regions), path(n_regions, n_regions)
    more = tuple(path(1)._replace(delays=network.delays) for _ in range(n_channels - 1))
    return Jacobian(local, (loop,), network, weights, more=more)


def by_delay(system):
    """Return the full matrix that acts at each whole delay from 0 to 20 ms."""
    n_regions, n, _ = system.local.shape
    matrices = np.zeros((21, n_regions, n, n_regions, n))
    (loop,), network = system.loops, system.network
    for i in range(n_regions):
        matrices[int(loop.delays[i]), i, :, i] += np.outer(loop.target[i], loop.source[i])
        for j in range(n_regions):
            link = sum(np.outer(p.target[i], p.source[j]) for p in (network, *system.more))
            matrices[int(network.delays[i, j]), i, :, j] += system.weights[i, j] * link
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


@pytest.mark.parametrize("largest_dense", [10_000, 0], ids=["dense", "arnoldi"])
@pytest.mark.parametrize(("order", "n_channels"), [(0, 2), (2, 3)])
def test_several_channels(largest_dense, order, n_channels, monkeypatch):
    system = random_system(order, n_channels=n_channels)
    monkeypatch.setattr(eigenvalues, "_LARGEST_DENSE", largest_dense)
    found = leading_eigenvalues(system.stepped(1.0, order) if order else system, 6)
    assert_leading(found, stepped_by_hand(system, order) if order else collocated(system))


@pytest.mark.parametrize("n_channels", [1, 3])
def test_responses_are_those_of_the_full_matrix(n_channels):
    system, s = random_system(1, n_channels=n_channels), 0.07j
    local, delayed = by_delay(system)
    lagged = np.tensordot(np.exp(-s * np.arange(21)), delayed, 1)
    inverse = np.linalg.inv(s * np.eye(12) - local - lagged)
    forcing, slopes, density = np.random.default_rng(0).random((3, 4, 3))
    response, regions = system.response(s), np.array([3, 0, 2])
    np.testing.assert_allclose(response.to(forcing).ravel(), inverse @ forcing.ravel(), rtol=1e-6)

    rows = np.einsum("ri,rik->rk", slopes, inverse.reshape(4, 3, 12))[regions]
    cross = (rows * density.ravel()) @ rows.conj().T
    noise = NoiseResponse(response, density, slopes, regions)
    np.testing.assert_allclose(noise.cross(), cross, rtol=1e-6)
    np.testing.assert_allclose(noise.power(), cross.diagonal().real, rtol=1e-6)


def test_tracts_sum_every_connection_whatever_their_bundles(monkeypatch):
    random = np.random.default_rng(0)
    weights = random.normal(size=(30, 30)) * (random.random((30, 30)) < np.linspace(0, 1, 30))
    delays, memories = random.random((30, 30)), random.normal(size=(30, 4, 2))
    monkeypatch.setattr(tracts, "_EDGES_PER_BUNDLE", 50)

    def powers(values):
        return values[..., None] ** np.arange(4)

    expected = np.einsum("ij,ijm,jmk->ik", weights, powers(delays), memories)
    np.testing.assert_allclose(tracts.Tracts(weights, delays, powers)(memories), expected)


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
