"""Jobs of spins, against Kronecker products that are written from the manual's formulas."""

import itertools
import pickle
from functools import partial, reduce

import numpy as np
import pytest
import scipy.sparse as sparse
import trifci
from conftest import chain, close
from trifci import JobError, Wavefunction
from trifci.operators import SdotS, Sm, Sp, Sx, Sz

HEXAGONAL = [[1, 0], [0.5, 0.75**0.5]]
# The primitive vectors, and the sites of a cell in those.
LATTICES = {
    "chain": ([[1]], [[0]]),
    "square": (np.eye(2), [[0, 0]]),
    "cubic": (np.eye(3), [[0, 0, 0]]),
    "triangular": (HEXAGONAL, [[0, 0]]),
    "honeycomb": (HEXAGONAL, [[0, 0], [1 / 3, 1 / 3]]),
    "kagome": (HEXAGONAL, [[0, 0], [0.5, 0], [0, 0.5]]),
}


def components(spins):
    """Sx, Sy and Sz of each site."""

    def of_one(s):
        m = np.arange(-s, s + 1)
        plus = np.diag(np.sqrt(s * (s + 1) - m[:-1] * m[1:]), -1)
        return (plus + plus.T) / 2, (plus - plus.T) / 2j, np.diag(m)

    def placed(site, matrix):
        return reduce(
            partial(sparse.kron, format="csr"),
            [matrix if k == site else np.eye(int(2 * s + 1)) for k, s in enumerate(spins)],
        )

    return [[placed(site, matrix) for matrix in of_one(s)] for site, s in enumerate(spins)]


def exchange(spin, i, j, matrix):
    return sum(matrix[a][b] * spin[i][a] @ spin[j][b] for a in range(3) for b in range(3))


def steps(lattice, size, is_open):
    """Each pair of sites with each of its steps across cells, and the distance of that."""
    vectors, places = map(np.array, LATTICES[lattice])

    def number(site, cell):
        return site + len(places) * np.ravel_multi_index(cell[::-1], size[::-1], mode="wrap")

    sites, cells = range(len(places)), list(itertools.product(*map(range, size)))
    for a, b, cell, step in itertools.product(sites, sites, cells, itertools.product(range(-3, 4), repeat=len(size))):
        distance = round(np.linalg.norm((places[b] + step - places[a]) @ vectors), 6)
        there = np.add(cell, step)
        is_inside = not is_open or ((there >= 0) & (there < size)).all()
        yield (number(a, cell), number(b, there)) if is_inside else None, (a, b, step), distance


def shells(lattice, size, is_open=False):
    found = list(steps(lattice, size, is_open))
    lengths = sorted({distance for _, _, distance in found})[1:4]
    return [[pair for pair, _, own in found if own == length and pair and pair[0] != pair[1]] for length in lengths]


def lowest(h, count):
    return np.linalg.eigvalsh(h.toarray())[:count]


@pytest.mark.filterwarnings("ignore::trifci.JobWarning")
@pytest.mark.parametrize("boundary", ["periodic", "open"])
@pytest.mark.parametrize(
    ("lattice", "size"),
    [
        ("chain", [9]),
        ("square", [4, 2]),
        ("square", [3, 3]),
        ("cubic", [2, 2, 2]),
        ("triangular", [3, 3]),
        ("honeycomb", [2, 2]),
        ("kagome", [3, 1]),
    ],
)
def test_three_shells_on_every_lattice(lattice, size, boundary):
    strengths = [np.diag([1, 1, 0.6]), np.diag([0.3, -0.2, 0.5]), [[0.1, 0.2, 0], [0.2, 0, -0.1], [0, -0.1, 0.3]]]
    spin = components([0.5] * np.prod(size) * len(LATTICES[lattice][1]))
    pairs = shells(lattice, size, boundary == "open")
    h = sum(exchange(spin, *pair, j) / 2 for j, shell in zip(strengths, pairs, strict=True) for pair in shell)
    h -= sum(0.1 * x + 0.2 * y + 0.3 * z for x, y, z in spin)
    keys = {"J": 1, "Delta": 0.6, "J2": [0.3, -0.2, 0.5], "J3": strengths[2], "field": [0.1, 0.2, 0.3]}
    job = {"spins": {"lattice": lattice, "size": size, "boundary": boundary, **keys}, "solver": {"states": 6}}
    close(trifci.run(job).energies, lowest(h, 6))


@pytest.mark.filterwarnings("ignore::trifci.JobWarning")
def test_kitaev_and_gamma_bonds_have_their_axes():
    """The field tells the three axes apart, and so does the oblong cluster."""
    spin, h = components([0.5] * 12), 0
    for pair, (a, b, step), _ in steps("honeycomb", [3, 2], False):
        if (a, b) == (0, 1) and step in [(-1, 0), (0, -1), (0, 0)]:
            axis, j = [(-1, 0), (0, -1), (0, 0)].index(step), np.zeros((3, 3))
            j[axis, axis], j[axis - 1, axis - 2], j[axis - 2, axis - 1] = -1, 0.4, 0.4
            h += exchange(spin, *pair, j + 0.2 * np.eye(3))
    h -= sum(0.1 * x + 0.25 * y + 0.05 * z for x, y, z in spin)
    keys = {"J": 0.2, "kitaev": -1, "gamma": 0.4, "field": [0.1, 0.25, 0.05]}
    result = trifci.run({"spins": {"lattice": "honeycomb", "size": [3, 2], **keys}, "solver": {"tolerance": 1e-9}})
    close(h @ result.vector(), result.energies[0] * result.vector(), 1e-8)


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_a_custom_cell_with_mixed_spins_and_terms_of_three_sites(boundary):
    spin, turned = components([1, 0.5] * 4), [[1, 0.3, 0], [-0.3, 1, 0], [0, 0, 0.8]]
    h = sum(exchange(spin, 2 * r, 2 * r + 1, turned) + 0.3 * spin[2 * r][2] @ spin[2 * r][2] for r in range(4))
    for r in range(4 if boundary == "periodic" else 3):
        h += exchange(spin, 2 * r + 1, (2 * r + 2) % 8, 0.7 * np.eye(3))
        h += 0.2 * spin[2 * r][0] @ spin[2 * r + 1][1] @ spin[(2 * r + 2) % 8][2]
    keys = {"S": [1, 0.5], "D": [0.3, 0], "cell_terms": ["0.2 Sx(0) Sy(1) Sz(2)"], "boundary": boundary}
    cell = {"orbitals": [[0], [0.5]], "couplings": [[0, 1, [0], turned], [1, 0, [1], 0.7]]}
    result = trifci.run({"spins": {"lattice": "custom", "size": [4], **cell, **keys}, "solver": {"states": 3}})
    close(result.energies, lowest(h, 3))
    close(h @ result.vector(2), result.energies[2] * result.vector(2), 1e-6)


def test_a_twist_moves_the_band_of_one_magnon():
    job = {"spins": {"lattice": "chain", "size": [7], "J": 1, "Delta": 0, "twist": [0.1]}}
    for k in range(7):
        result = trifci.run({**job, "sector": {"Sz": -2.5, "momentum": [k]}})
        close(result.energies, [np.cos(2 * np.pi * (k + 0.1) / 7)])


def ring(sector=None, **keys):
    return {"spins": {"lattice": "chain", "size": [6], "J": 1, **keys}, "sector": sector or {}}


@pytest.mark.parametrize("field", [0.3, [0.4, 0, 0.3], [0, 0.4, 0.3]])
@pytest.mark.parametrize("jy", [1, 0.5])
def test_h_as_an_operator_is_the_kronecker_product(field, jy):
    spin = components([1] * 6)
    h = sum(exchange(spin, i, (i + 1) % 6, np.diag([1, jy, 0.7])) for i in range(6))
    h -= sum(size * one[axis] for one in spin for axis, size in enumerate([0, 0, field] if field == 0.3 else field))
    keys, rng = {"S": 1, "J": [1, jy, 0.7], "field": field}, np.random.default_rng(0)
    x = rng.normal(size=729) + 1j * rng.normal(size=729)
    close(trifci.hamiltonian(ring(**keys)) @ x, h @ x)
    named = [{"momentum": [0], "irrep": "B"}, {"momentum": [1]}]
    for sector in named + ([{"Sz": 1}, {"Sz": 0, "momentum": [2]}] if (field, jy) == (0.3, 1) else []):
        own = trifci.hamiltonian(ring(sector, **keys))
        kept = sum(one[2] for one in spin).diagonal() == sector["Sz"] if "Sz" in sector else slice(None)
        y = x[: own.shape[0]]
        close(own.expand(own @ y), h[kept][:, kept] @ own.expand(y))
        close(np.linalg.norm(own.expand(y)), np.linalg.norm(y))


def test_a_ground_state_as_an_object():
    result = trifci.run({**ring(), "solver": {"tolerance": 1e-10, "states": 4}})
    assert [state.Sz for state in result.states[:1]] == [0] and result.magnetization_curve is None
    assert sorted(state.Sz for state in result.states[1:]) == [-1, 0, 1]
    psi = result.wavefunction()
    close(6 * psi.expect(SdotS(0, 1)), -1 - 13**0.5 / 2)
    close((sum(Sp(i) for i in range(6)) * psi).norm(), 0)
    close(psi.apply(Sx(0)).norm(), 0.5)
    neel = Wavefunction.product(ring(), "ududud")
    close(abs(neel.overlap(psi)), abs(psi.vector()[list(psi.basis()).index("ududud")]))
    close(neel.apply(Sm(0) * Sp(1)).overlap(Wavefunction.product(ring(), "duudud")), 1)
    close(pickle.loads(pickle.dumps(psi)).overlap(psi), 1)
    close(Wavefunction.from_vector(ring({"Sz": 0}), psi.vector()).overlap(psi), 1)
    close(Wavefunction.product(ring(S=1.5), "d12u1u").measure("magnetization")[:4, 2], [-1.5, -0.5, 0.5, 1.5])
    close(trifci.run(ring(J2=0.1), start=psi).energies, trifci.run(ring(J2=0.1)).energies)
    for other in [trifci.run(chain()).wavefunction(), Wavefunction.product(ring(S=1), "ududud")]:
        with pytest.raises(JobError):
            psi.overlap(other)
    with pytest.raises(JobError, match="spins"):
        result.rdm1()
    close(psi.expect(Sz(0) * Sz(0)), 0.25)


def test_the_magnetization_curve_of_a_dimer():
    job = {"spins": {"lattice": "graph", "sites": 2, "S": 1, "bonds": [[0, 1, 2.0]]}}
    result = trifci.run({**job, "observables": {"measure": ["magnetization_curve"]}})
    close(
        [[step.Sz, step.energy, step.field] for step in result.magnetization_curve], [[0, -4, 0], [1, -2, 2], [2, 2, 4]]
    )
    assert "magnetization_curve" in result.figures()
