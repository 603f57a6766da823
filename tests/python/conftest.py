"""The tests run on the installed package: `pip install . scipy pyscf pandas matplotlib pytest`, and then `pytest`."""

from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]

# By dense diagonalization of PySCF's matrix: the half-filled ring of six at U = 4, and fixtures/hydrogen-chain.fcidump.
RING_OF_SIX, HYDROGEN_CHAIN = -3.6687061789, -3.7446555143


def chain(sites=6, up=3, down=3, U=4.0, **tables):
    hubbard = {"lattice": "chain", "size": [sites], "U": U, **tables.pop("hubbard", {})}
    return {"hubbard": hubbard, "sector": {"up": up, "down": down, **tables.pop("sector", {})}, **tables}


def ring_integrals(n, U):
    h1, eri = np.zeros((n, n)), np.zeros((n,) * 4)
    for i in range(n):
        h1[i, (i + 1) % n] = h1[(i + 1) % n, i] = -1
        eri[i, i, i, i] = U
    return h1, eri


def random_integrals(n, seed, size=0.15):
    rng = np.random.default_rng(seed)
    h1, factors = rng.normal(size=(n, n)), size * rng.normal(size=(n, n, n))
    factors += factors.transpose(0, 2, 1).copy()
    return 0.2 * (h1 + h1.T) + np.diag(np.arange(n)), np.einsum("kpq,krs->pqrs", factors, factors)


def four_orbitals(seed, is_symmetric):
    """Random integrals, in which every other orbital is odd if they are symmetric."""
    h1, eri = random_integrals(4, seed)
    odd = np.array([0, 1, 0, 1]) * is_symmetric
    pairs = np.not_equal.outer(odd, odd)
    return h1 * ~pairs, eri * np.equal.outer(pairs, pairs)


def dense(h1, eri, nelec):
    """H on all determinants, by PySCF."""
    from pyscf.fci import direct_spin1

    addresses, block = direct_spin1.pspace(h1, eri, len(h1), nelec, np=10**5)
    matrix = np.empty_like(block)
    matrix[np.ix_(addresses, addresses)] = block
    return matrix


def close(got, want, within=1e-9, equal_nan=False):
    assert np.size(got) > 0 or np.size(want) == 0
    np.testing.assert_allclose(got, want, rtol=0, atol=within, equal_nan=equal_nan)


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
