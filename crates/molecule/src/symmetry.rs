//! Abelian symmetry, found from the integrals themselves.
//!
//! A parity gives each orbital a bit. It is conserved if the bits of every nonzero integral's
//! orbitals sum to zero, so the parities are the null space of those equations over GF(2).

use bitvec::prelude::*;
use fock::blocked::Labels;

use crate::{Integrals, MAX_ORBITALS};

/// Parities beyond those that ORBSYM names. Three make D2h; more would only add sectors to search.
const MOST_FOUND: usize = 3;

type Bits = BitArr!(for 2 * MAX_ORBITALS, in u64);

/// A subspace of bit vectors in reduced echelon form: each pivot is set in its own row only.
#[derive(Default)]
struct Span(Vec<(usize, Bits)>);

impl Span {
    /// Adds a vector, and says whether it was new.
    fn insert(&mut self, mut vector: Bits) -> bool {
        for (pivot, row) in &self.0 {
            if vector[*pivot] {
                vector ^= row;
            }
        }
        let Some(pivot) = vector.first_one() else { return false };
        self.0.iter_mut().filter(|(_, row)| row[pivot]).for_each(|(_, row)| *row ^= &vector);
        self.0.push((pivot, vector));
        true
    }

    fn is_orthogonal_to(&self, vector: &Bits) -> bool {
        self.0.iter().all(|(_, row)| (*row & vector).count_ones().is_multiple_of(2))
    }

    /// A basis of the vectors of this length that are orthogonal to it.
    fn null_space(&self, length: usize) -> impl Iterator<Item = Bits> {
        let free = (0..length).filter(|&column| self.0.iter().all(|(pivot, _)| *pivot != column));
        free.map(|column| {
            bits(self.0.iter().filter(|(_, row)| row[column]).map(|(pivot, _)| *pivot).chain([column]))
        })
    }
}

/// The sum of the unit vectors at these positions.
fn bits(positions: impl IntoIterator<Item = usize>) -> Bits {
    let mut words = [0u64; 2 * MAX_ORBITALS / 64];
    positions.into_iter().for_each(|at| words[at / 64] ^= 1 << (at % 64));
    Bits::new(words)
}

/// How a file's ORBSYM relates to its integrals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Naming {
    /// It agrees with them, and counts irreps from this number.
    From(i64),
    /// The file has none.
    Missing,
    /// Integrals that it forbids are not zero.
    Contradicted,
}

/// The conserved parities: those of ORBSYM in the low bits of a label, then those that were found.
pub(crate) struct Parities {
    /// For the up and the down orbitals.
    pub labels: [Labels; 2],
    pub naming: Naming,
    /// For each of the low bits, its value in ORBSYM.
    named: Vec<i64>,
}

impl Parities {
    /// Integrals no larger than `threshold` count as zero.
    pub fn new(integrals: &Integrals, orbsym: Option<&[i64]>, threshold: f64) -> Self {
        let functions = integrals.functions();
        let mut equations = Span::default();
        let one = (0..functions * functions)
            .filter(|&k| integrals.one[k].l1_norm() > threshold)
            .map(|k| bits([k / functions, k % functions]));
        let two = integrals
            .two
            .iter()
            .filter(|(_, value)| value.l1_norm() > threshold)
            .map(|(key, _)| bits(key.map(usize::from)));
        one.chain(two).for_each(|equation| _ = equations.insert(equation));

        // Irreps of D2h and its subgroups multiply by XOR once counted from 0. PySCF counts from 0,
        // and adds multiples of 10 for linear molecules.
        let parity = |orbsym: &[i64], base: i64, value: i64| {
            bits((0..functions).filter(|&f| (orbsym[f] % 10 - base) & value != 0))
        };
        let agrees = |orbsym: &[i64], base: i64| {
            orbsym
                .iter()
                .all(|&label| (0..8).contains(&if base == 0 { label % 10 } else { label.saturating_sub(1) }))
                && [1, 2, 4].iter().all(|&value| equations.is_orthogonal_to(&parity(orbsym, base, value)))
        };
        let naming = orbsym.map_or(Naming::Missing, |orbsym| {
            [1, 0].into_iter().find(|&base| agrees(orbsym, base)).map_or(Naming::Contradicted, Naming::From)
        });
        let named: Vec<(i64, Bits)> = match (orbsym, naming) {
            (Some(orbsym), Naming::From(base)) => [1, 2, 4]
                .into_iter()
                .map(|value| (value, parity(orbsym, base, value)))
                .filter(|(_, bits)| bits.any())
                .collect(),
            _ => Vec::new(),
        };

        // The number of electrons of each spin is fixed anyway.
        let mut known = Span::default();
        let counts = [0, 1].map(|spin| bits((0..integrals.orbitals).map(|p| integrals.first(spin) + p)));
        counts.into_iter().chain(named.iter().map(|(_, bits)| *bits)).for_each(|bits| _ = known.insert(bits));
        let found = equations.null_space(functions).filter(|&bits| known.insert(bits)).take(MOST_FOUND);
        let parities: Vec<Bits> = named.iter().map(|(_, bits)| *bits).chain(found).collect();
        let label = |f: usize| parities.iter().enumerate().map(|(k, bits)| usize::from(bits[f]) << k).sum();
        let labels = [0, 1].map(|spin| {
            Labels::new(
                (0..integrals.orbitals).map(|p| label(integrals.first(spin) + p)).collect(),
                1 << parities.len(),
                |a, b| a ^ b,
            )
        });
        Self { labels, naming, named: named.into_iter().map(|(value, _)| value).collect() }
    }

    pub fn order(&self) -> usize {
        self.labels[0].order()
    }

    /// The irrep of a sector, numbered as ORBSYM does.
    pub fn irrep(&self, label: usize) -> Option<i64> {
        let Naming::From(base) = self.naming else { return None };
        Some(
            base + self
                .named
                .iter()
                .enumerate()
                .map(|(k, value)| value * (label >> k & 1) as i64)
                .sum::<i64>(),
        )
    }

    /// The parities of a sector that ORBSYM does not name, as the bits of a number.
    pub fn unnamed(&self, label: usize) -> Option<usize> {
        (self.order() > 1 << self.named.len()).then(|| label >> self.named.len())
    }
}
