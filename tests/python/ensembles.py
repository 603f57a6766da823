"""Lehmann sums over the whole Fock space, which share no code with the product, and random models for them."""

import functools
import itertools

import numpy as np
from conftest import four_orbitals
from scipy import sparse
from twin import adjoint, c, cdag, molecular_terms, n, text


class Fock:
    """Operators are the lists of `twin`. Sites that are `single` never hold two electrons, and `moments` hold one."""

    def __init__(self, sites, h, single=(), moments=(), spins=(0, 1)):
        self.sites, self.terms, self.spins, self.moments = sites, h, spins, moments
        bits = np.arange(4**sites)
        held = np.array([[bits >> 2 * i + spin & 1 for spin in (0, 1)] for i in range(sites)])
        allowed = (held[list(single)].sum(1) < 2).all(0) & (held[list(moments)].sum(1) == 1).all(0)
        self.bits = bits[allowed & (1 in spins or held[:, 1].sum(0) == 0)]
        up, down = held.sum(0)[:, self.bits]
        self.numbers = {"up": up, "down": down, "electrons": up + down}
        self.h = self.matrix(h)
        rows, columns = self.h.nonzero()
        conserved = [q for q in (up + down, up - down, (up + down) % 2) if (q[rows] == q[columns]).all()]
        self.labels = np.unique(conserved, axis=1, return_inverse=True)[1].ravel()

    def matrix(self, terms):
        whole = sparse.csr_array((len(self.bits),) * 2, dtype=complex)
        for z, factors in terms:
            bits, values = self.bits, np.full(len(self.bits), z, complex)
            for mode, creates in reversed(factors):
                values = values * ((bits >> mode & 1) != creates) * (-1.0) ** np.bitwise_count(bits % (1 << mode))
                bits = bits ^ 1 << mode
            kept = np.flatnonzero((values != 0) & np.isin(bits, self.bits))
            whole += sparse.csr_array((values[kept], (np.searchsorted(self.bits, bits[kept]), kept)), whole.shape)
        return whole

    @functools.cache  # noqa: B019
    def block(self, label):
        rows = np.flatnonzero(self.labels == label)
        h = self.h[rows][:, rows].toarray()
        return rows, *np.linalg.eigh(h if h.imag.any() else h.real)

    def spin_squared(self):
        raising = self.matrix([(1, [cdag(i, 0), c(i, 1)]) for i in range(self.sites)])
        sz = sparse.diags_array((self.numbers["up"] - self.numbers["down"]) / 2)
        return raising.T @ raising + sz @ sz + sz

    def ensemble(self, sector, temperature, potential=0.0):
        """The label of each block with its energies, its weights and its vectors, as far as they weigh anything."""
        named = np.ones(len(self.bits), bool)
        for key, value in sector.items():
            if key in self.numbers and value != "all":
                count = self.numbers[key]
                named &= count % 2 == (value == "odd") if isinstance(value, str) else count == value
        blocks = []
        for label in np.unique(self.labels[named]):
            rows, energies, vectors = self.block(label)
            if "spin" in sector:
                squares, basis = np.linalg.eigh(self.spin_squared()[rows][:, rows].toarray())
                basis = basis[:, abs(squares - sector["spin"] * (sector["spin"] + 1)) < 1e-6]
                energies, turn = np.linalg.eigh(basis.conj().T @ (self.h[rows][:, rows] @ basis))
                vectors = basis @ turn
            blocks.append((label, energies, energies - potential * self.numbers["electrons"][rows[0]], vectors))
        lowest = min(block[2].min(initial=np.inf) for block in blocks)
        weights = [
            np.exp((lowest - b[2]) / temperature) if temperature else 1.0 * (b[2] < lowest + 1e-9) for b in blocks
        ]
        partition = sum(own.sum() for own in weights)
        return [
            (label, energies[own > 1e-14], own[own > 1e-14] / partition, vectors[:, own > 1e-14])
            for (label, energies, _, vectors), own in zip(blocks, weights, strict=True)
            if (own > 1e-14).any()
        ]

    def mean(self, ensemble, terms):
        matrix = self.matrix(terms)
        parts = ((self.block(label)[0], weights, vectors) for label, _, weights, vectors in ensemble)
        return sum(np.sum(x.conj() * (matrix[rows][:, rows] @ x), axis=0) @ weights for rows, weights, x in parts)

    def transitions(self, ensemble, operators):
        """Each Eₙ − Eₘ, with a row of √wₘ ⟨n|O|m⟩ for all operators."""
        matrices, gaps, amplitudes = [self.matrix(terms) for terms in operators], [np.zeros(0)], []
        for label, energies, weights, vectors in ensemble:
            images = np.array([matrix[:, self.block(label)[0]] @ (vectors * np.sqrt(weights)) for matrix in matrices])
            for target in np.unique(self.labels[images.any(axis=(0, 2))]):
                rows, levels, basis = self.block(target)
                gaps.append(np.subtract.outer(levels, energies).ravel())
                amplitudes.append((basis.conj().T @ images[:, rows]).reshape(len(operators), -1).T)
        return np.concatenate(gaps), np.concatenate([np.zeros((0, len(operators))), *amplitudes])

    def nambu(self, ensemble, sites):
        """The poles and the vectors of G on (c, c†)."""
        creators = [[(1, [cdag(i, spin)])] for i in sites for spin in self.spins]
        gaps, u = self.transitions(ensemble, creators + [adjoint(one) for one in creators])
        return np.concatenate([gaps, -gaps]), np.concatenate([u.conj(), np.roll(u, len(creators), axis=1)])

    def free(self):
        """The same space without the terms of more than two factors, and with every state allowed."""
        acts = [t for t in self.terms if len(t[1]) == 2 and not any(f[0] // 2 in self.moments for f in t[1])]
        return Fock(self.sites, acts, spins=self.spins)


def resolvent(poles, vectors, points):
    seen = (abs(vectors) ** 2).sum(axis=1) > 1e-20
    return np.array([(vectors[seen].T / (z - poles[seen])) @ vectors[seen].conj() for z in points])


def hermitian(terms):
    return terms + adjoint(terms)


def hops(bonds, spins=(0, 1)):
    return hermitian([(-t, [cdag(i, spin), c(j, spin)]) for i, j, t in bonds for spin in spins])


def local(repulsions, levels, spins=(0, 1)):
    terms = [(u, n(i, 0) + n(i, 1)) for i, u in enumerate(repulsions) if len(spins) == 2]
    return terms + [(level, n(i, spin)) for i, level in enumerate(levels) for spin in spins]


def spin_product(i, j, strength):
    """Sᵢ · Sⱼ − nᵢ nⱼ / 4 for two different sites, in normal order."""
    pairs = list(itertools.product((0, 1), repeat=2))
    return [(strength / 2, [cdag(i, a), c(i, b), cdag(j, b), c(j, a)]) for a, b in pairs] + [
        (-strength / 2, n(i, a) + n(j, b)) for a, b in pairs
    ]


def ring(rng, sites):
    """The keys of a ring or of an open chain, and its bonds."""
    twist, is_open = rng.choice([0, 0, 0.5, 0.13]), rng.random() < 0.3
    keys = {"lattice": "chain", "size": [sites]} | ({"boundary": "open"} if is_open else {"twist": [twist]})
    phase = 1 if is_open else np.exp(2j * np.pi * twist / sites)
    return keys, [(i, (i + 1) % sites, phase) for i in range(sites - is_open)]


def impurity(rng, sites):
    bonds = [(0, j, round(rng.uniform(0.2, 0.8), 3)) for j in range(1, sites)]
    repulsions, levels = [rng.choice([2.0, 5.0])] + [0] * (sites - 1), rng.uniform(-1.5, 1.5, sites).round(3)
    if rng.random() < 0.3 and sites % 2 == 1:
        # Two equal baths give the graph a symmetry.
        bonds, levels[2::2] = [(0, j, bonds[(j - 1) // 2 * 2][2]) for j in range(1, sites)], levels[1::2]
    keys = {"lattice": "graph", "sites": sites, "bonds": [list(b) for b in bonds], "U": repulsions, "onsite": levels}
    return keys, hops(bonds) + local(repulsions, levels)


def random_sector(rng, sites, conserves_sz=True, most=2):
    kind = rng.choice(["all", "electrons", "spins", "spins"][: 4 if conserves_sz else 2])
    count = int(rng.integers(1, most * sites))
    up = int(rng.integers(max(0, count - sites), min(count, sites) + 1)) if rng.random() < 0.5 else (count + 1) // 2
    return {"all": {"electrons": "all"}, "electrons": {"electrons": count}}.get(kind, {"up": up, "down": count - up})


KINDS = ("ring", "impurity", "ladder", "molecule", "spin-orbit", "pairs", "tJ", "spinless", "moments")


def random_model(rng, kind, sites):
    """The tables of a job, and their twin."""
    u, mu, field = rng.choice([0, 4, 4, -3]), rng.choice([0, 0.7, 2]), rng.choice([0, 0, 0.3])
    keys, bonds = ring(rng, sites)
    zeeman = [(field * (spin - 0.5), n(i, spin)) for i in range(sites) for spin in (0, 1)]
    h, sector = hops(bonds) + local([u] * sites, [-mu] * sites) + zeeman, random_sector(rng, sites)
    keys |= {"U": u, "chemical_potential": mu, "field": field}
    match kind:
        case "ring" if "twist" in keys and rng.random() < 0.3:
            keys["basis"] = "momentum"
        case "impurity":
            keys, h = impurity(rng, sites)
        case "ladder":
            sites = sites // 2 * 2
            rungs = [(i, i + sites // 2, 1) for i in range(sites // 2)]
            legs = [(i, i + 1, 1) for i in range(sites - 1) if i + 1 != sites // 2]
            keys = {
                "lattice": "square",
                "size": [sites // 2, 2],
                "boundary": "open",
                "U": u,
                "onsite": -u / 2 + mu - 0.7,
            }
            h, sector = hops(rungs + legs) + local([u] * sites, [keys["onsite"]] * sites), random_sector(rng, sites)
        case "molecule":
            h1, eri = four_orbitals(int(rng.integers(100)), rng.random() < 0.6)
            up, down = (int(k) for k in rng.integers(1, 4, 2))
            spin = {"spin": abs(up - down) / 2 + 1} if up + down == 4 and rng.random() < 0.5 else {}
            job = {"molecule": {"h1": h1, "eri": eri, "core": -700.0}, "sector": {"up": up, "down": down, **spin}}
            return job, Fock(4, molecular_terms(h1, eri))
        case "spin-orbit" | "pairs":
            z, other = rng.choice([0.5, 0.3 + 0.4j]), c if kind == "spin-orbit" else cdag
            spins = (0, int(kind == "spin-orbit" or rng.random() < 0.6))
            terms = [(z, [cdag(i, spins[0]), other(j, spins[1])]) for i, j, _ in bonds]
            if rng.random() < 0.6 and spins[1]:
                terms += [(-z, [cdag(i, 1), other(j, 0)]) for i, j, _ in bonds]
            keys["terms"], h = [text(hermitian(terms))], h + hermitian(terms)
            words = {"electrons": str(rng.choice(["all", "all", "even", "odd"]))}
            sector = random_sector(rng, sites, False) if kind == "spin-orbit" else words
        case "tJ":
            keys |= {"U": None, "J": 0.6}
            h = (
                hops(bonds)
                + local([], [-mu] * sites)
                + zeeman
                + [t for i, j, _ in bonds for t in spin_product(i, j, 0.6)]
            )
            return {"tJ": keys, "sector": random_sector(rng, sites, most=1)}, Fock(sites, h, single=range(sites))
        case "spinless":
            keys |= {"U": None, "field": None, "spinless": True, "V": 1.5}
            h = hops(bonds, [0]) + local([], [-mu] * sites, [0]) + [(1.5, n(i, 0) + n(j, 0)) for i, j, _ in bonds]
            return {"hubbard": keys, "sector": random_sector(rng, sites, False, 1)}, Fock(sites, h, spins=(0,))
        case "moments":
            last = sites - 1
            keys, h = impurity(rng, last)
            keys |= {"sites": sites, "U": [*keys["U"], 0], "onsite": [*keys["onsite"], 0], "local_moments": [last]}
            keys["terms"] = [f"0.8 (SdotS(0,{last}) - 0.25 n(0) n({last}))"]
            twin = Fock(sites, h + spin_product(0, last, 0.8), moments=[last])
            return {"hubbard": keys, "sector": {"electrons": ["all", sites][rng.integers(2)]}}, twin
    if kind in ("impurity", "ladder") and sector.get("electrons") != "all" and rng.random() < 0.3:
        count = sector.get("electrons") or sector["up"] + sector["down"]
        least = abs(sector.get("up", 0) - sector.get("down", 0)) / 2 or count % 2 / 2
        sector["spin"] = least + (least + 1 <= min(count, 2 * sites - count) / 2) * int(rng.integers(2))
    return {"hubbard": keys, "sector": sector}, Fock(sites, h)
