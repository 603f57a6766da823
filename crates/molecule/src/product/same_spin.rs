//! The terms of H that act on one spin alone, by the Slater-Condon rules.

use fock::blocked::{Sorted, Sparse};
use fock::{Electrons, binomial};
use itertools::Itertools;
use num_complex::Complex64;

use super::pairs::PairMatrix;
use crate::Molecule;

pub(super) struct SameSpin<'a> {
    pub molecule: &'a Molecule,
    pub pairs: &'a PairMatrix,
    pub sorted: &'a Sorted,
    pub spin: usize,
}

impl SameSpin<'_> {
    /// The rows of these strings, with columns by position within their common label. Each spin
    /// carries half of the core energy.
    pub fn matrix(&self, strings: &[u32]) -> Sparse {
        Sparse::new(strings.len(), 1 + usize::from(self.molecule.is_complex), |k| {
            self.row(strings[k] as usize)
        })
    }

    fn row(&self, string: usize) -> Vec<(usize, Complex64)> {
        let (integrals, strings) = (&self.molecule.integrals, &self.sorted.strings);
        let (first, labels) =
            (integrals.first(self.spin), &self.molecule.parities.labels[self.spin].orbitals);
        let (occupied, empty) = (strings.occupied(string).collect_vec(), strings.empty(string).collect_vec());
        let antisymmetrised = |p, q, r, s| self.pairs.get([p, q, r, s]) - self.pairs.get([p, s, r, q]);
        let field = |p, q| occupied.iter().map(|&r| antisymmetrised(p, q, r, r)).sum::<Complex64>();
        let diagonal: f64 =
            occupied.iter().map(|&p| (integrals.h(first + p, first + p) + 0.5 * field(p, p)).re).sum();
        let mut row =
            vec![(self.sorted.positions[string] as usize, (diagonal + 0.5 * integrals.core).into())];
        let mut add = |orbitals: &[usize], value: Complex64| {
            if value != Complex64::ZERO {
                let other = strings.toggle(string, orbitals, strings);
                row.push((self.sorted.positions[other.rank()] as usize, value * other.sign()));
            }
        };
        for (i, &p) in occupied.iter().enumerate() {
            for (j, &q) in empty.iter().enumerate() {
                if labels[p] == labels[q] {
                    add(&[p, q], integrals.h(first + p, first + q) + field(p, q));
                }
                for &r in &occupied[i + 1..] {
                    let label = labels[p] ^ labels[q] ^ labels[r];
                    empty[j + 1..]
                        .iter()
                        .filter(|&&s| labels[s] == label)
                        .for_each(|&s| add(&[p, r, s, q], antisymmetrised(p, q, r, s)));
                }
            }
        }
        row
    }
}

/// The memory of one spin's whole matrix.
pub(super) fn bytes(molecule: &Molecule, electrons: Electrons, spin: usize) -> f64 {
    let (orbitals, n) = (molecule.integrals.orbitals, [electrons.up, electrons.down][spin]);
    let counts = molecule.parities.labels[spin].counts(n);
    let strings: f64 = counts.iter().sum();
    let same_label = counts.iter().map(|count| (count / strings).powi(2)).sum::<f64>();
    // A sparse Hamiltonian, such as a lattice model's, has few of the double excitations.
    let filled = (8.0 * molecule.integrals.two.len() as f64 / (orbitals as f64).powi(4)).min(same_label);
    let elements =
        1.0 + (n * (orbitals - n)) as f64 * same_label + binomial(n, 2) * binomial(orbitals - n, 2) * filled;
    Sparse::bytes(strings, strings * elements) * if molecule.is_complex { 4.0 } else { 1.0 }
}
