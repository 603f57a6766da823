//! H one column at a time, for sparse storage.

use std::sync::Arc;

use fock::Electrons;
use fock::sparse::{Bits, Pair, Rules, lowest_determinants};
use itertools::{Itertools, iproduct};
use num_complex::Complex64;

use super::tables::Tables;

pub(crate) struct MolecularRules {
    tables: Arc<Tables>,
    electrons: Electrons,
    total: usize,
    /// (ii|jj) between the spins, and (ii|jj) − (ij|ji) within each.
    coulomb: [Vec<f64>; 3],
}

/// c†_to c_from on one string.
struct Single<B> {
    /// The number of the pair (from, to) within its irrep.
    pair: usize,
    string: B,
    sign: f64,
}

impl MolecularRules {
    pub fn new(tables: Arc<Tables>, electrons: Electrons, total: usize) -> Self {
        let coulomb = [[0, 0], [1, 1], [0, 1]]
            .map(|spins| tables.molecule.integrals.pair_energies(spins, f64::from(spins[0] == spins[1])));
        Self { tables, electrons, total, coulomb }
    }
}

impl Rules for MolecularRules {
    fn diagonal<B: Bits>(&self, key: &Pair<B>) -> f64 {
        let integrals = &self.tables.molecule.integrals;
        let n = integrals.orbitals;
        let mut energy = integrals.core;
        for (spin, string) in key.0.iter().enumerate() {
            for i in string.occupied() {
                let earlier = string.occupied().take_while(|&j| j < i);
                let within: f64 = earlier.map(|j| self.coulomb[spin][i * n + j]).sum();
                let repulsion = || key.0[1].occupied().map(|j| self.coulomb[2][i * n + j]).sum();
                let between = if spin == 0 { repulsion() } else { 0.0 };
                let function = integrals.first(spin) + i;
                energy += integrals.h(function, function).re + within + between;
            }
        }
        energy
    }

    /// The tables give the row ⟨key|H|other⟩, whose conjugate this is.
    #[inline(always)]
    fn column<B: Bits>(&self, key: &Pair<B>, mut visit: impl FnMut(Pair<B>, Complex64)) {
        let tables = &*self.tables;
        let molecule = &*tables.molecule;
        let matrix = &tables.matrices[0];
        let n = molecule.integrals.orbitals;
        let occupied = key.0.map(|string| string.occupied().collect_vec());
        let empty = key.0.map(|string| (0..n).filter(|&q| !string.holds(q)).collect_vec());
        let mut emit = |other: Pair<B>, value: Complex64| {
            if value.re.abs() + value.im.abs() > 0.0 {
                visit(other, value.conj());
            }
        };
        for spin in 0..2 {
            tables.same_spin(spin).excitations(
                &occupied[spin],
                &empty[spin],
                #[inline(always)]
                |orbitals, mut value| {
                    if let &[p, q] = orbitals {
                        let coulomb = |&r| matrix.get(if spin == 0 { [p, q, r, r] } else { [r, r, p, q] });
                        value += occupied[1 - spin].iter().map(coulomb).sum::<Complex64>();
                    }
                    let (string, sign) = key.0[spin].toggle(orbitals);
                    emit(key.with(spin, string), value * sign);
                },
            );
        }

        let mut downs: Vec<Vec<Single<B>>> = matrix.right.counts.iter().map(|_| Vec::new()).collect();
        for (&from, &to) in iproduct!(&occupied[1], &empty[1]) {
            let (irrep, pair) = matrix.right.place(from, to);
            let (string, sign) = key.0[1].toggle(&[from, to]);
            downs[irrep].push(Single { pair, string, sign });
        }
        for (&from, &to) in iproduct!(&occupied[0], &empty[0]) {
            let (up, sign) = key.0[0].toggle(&[from, to]);
            let real = matrix.row(0, from, to);
            let imaginary = molecule.is_complex.then(|| matrix.row(1, from, to));
            for down in &downs[matrix.left.place(from, to).0] {
                let value = Complex64::new(real[down.pair], imaginary.map_or(0.0, |row| row[down.pair]));
                emit(Pair([up, down.string]), value * (sign * down.sign));
            }
        }
    }

    fn seeds<B: Bits>(&self, count: usize) -> Vec<Pair<B>> {
        let molecule = &self.tables.molecule;
        let spins = [0, 1].map(|s| (&molecule.parities.labels[s], &molecule.orbital_energies[s][..]));
        lowest_determinants(spins, self.electrons, self.total, count)
    }
}
