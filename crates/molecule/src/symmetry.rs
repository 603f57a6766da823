//! Abelian symmetry, found from the integrals themselves.
//!
//! A parity gives each orbital a bit. It is conserved if the bits of every nonzero integral's
//! orbitals sum to zero, so the parities are the null space of those equations over GF(2).

use bitvec::prelude::*;
use fock::blocked::Labels;

use crate::orbsym::{is_forbidden, largest_forbidden};
use crate::{Integrals, MAX_ORBITALS, Naming, Orbsym};

/// Parities beyond those that ORBSYM names. Three make D2h; more would only add sectors to search.
pub(crate) const MOST_FOUND: usize = 3;
/// Integrals below this, or this share of the largest if that is under 1, break no symmetry.
pub(crate) const THRESHOLD: f64 = 1e-9;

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

    /// A basis of the vectors of this length that are orthogonal to it.
    fn null_space(&self, length: usize) -> impl Iterator<Item = Bits> {
        let free = (0..length).filter(|&column| self.0.iter().all(|(pivot, _)| *pivot != column));
        let pivots = |column: usize| self.0.iter().filter(move |row| row.1[column]).map(|row| row.0);
        free.map(move |column| bits(pivots(column).chain([column])))
    }
}

/// The sum of the unit vectors at these positions.
fn bits(positions: impl IntoIterator<Item = usize>) -> Bits {
    let mut words = [0u64; 2 * MAX_ORBITALS / 64];
    positions.into_iter().for_each(|at| words[at / 64] ^= 1 << (at % 64));
    Bits::new(words)
}

/// The conserved parities: those of ORBSYM in the low bits of a label, then those that were found.
pub(crate) struct Parities {
    /// The up and the down orbitals have labels of their own.
    pub labels: [Labels; 2],
    pub naming: Naming,
    /// The largest integral that they forbid, and that H therefore leaves out.
    pub neglected: f64,
    /// Each of the low bits has this value in ORBSYM.
    named: Vec<i64>,
    core_irrep: i64,
}

impl Parities {
    /// Finds at most `most_found` parities beyond the named ones.
    pub fn new(integrals: &Integrals, orbsym: Option<&Orbsym>, most_found: usize) -> Self {
        let functions = integrals.functions();
        let based = orbsym.and_then(|orbsym| Some((orbsym, orbsym.agreeing(integrals).next()?)));
        let naming = match based {
            Some((_, base)) => Naming::From(base),
            None if orbsym.is_some() => Naming::Contradicted,
            None => Naming::Missing,
        };
        let irreps = based.map_or(vec![0; functions], |(orbsym, base)| orbsym.irreps(base));
        let parity = |value: i64| (value, bits((0..functions).filter(|&f| irreps[f] & value != 0)));
        let named: Vec<_> = [1, 2, 4].into_iter().map(parity).filter(|(_, bits)| bits.any()).collect();

        let threshold = THRESHOLD * integrals.largest().min(1.0);
        let mut equations = Span::default();
        for (functions, size) in integrals.sizes() {
            if size > threshold && !is_forbidden(&functions, &irreps) {
                equations.insert(bits(functions));
            }
        }

        // The number of electrons of each spin is fixed anyway.
        let mut known = Span::default();
        let counts = [0, 1].map(|spin| bits((0..integrals.orbitals).map(|p| integrals.first(spin) + p)));
        counts.into_iter().chain(named.iter().map(|(_, bits)| *bits)).for_each(|bits| _ = known.insert(bits));
        let found = equations.null_space(functions).filter(|&bits| known.insert(bits)).take(most_found);
        let parities: Vec<Bits> = named.iter().map(|(_, bits)| *bits).chain(found).collect();
        let label = |f: usize| (0..parities.len()).map(|k| usize::from(parities[k][f]) << k).sum::<usize>();
        let labels = [0, 1].map(|spin| {
            let orbitals = (0..integrals.orbitals).map(|p| label(integrals.first(spin) + p));
            Labels::new(orbitals.collect(), 1 << parities.len(), |a, b| a ^ b)
        });
        let of_functions: Vec<i64> = (0..functions).map(|f: usize| label(f) as i64).collect();
        let named = named.into_iter().map(|(value, _)| value).collect();
        let core_irrep = based.map_or(0, |(orbsym, base)| orbsym.core_irrep(base));
        Self { labels, naming, neglected: largest_forbidden(integrals, &of_functions), named, core_irrep }
    }

    pub fn unnamed_only(labels: [Labels; 2]) -> Self {
        Self { labels, naming: Naming::Missing, neglected: 0.0, named: Vec::new(), core_irrep: 0 }
    }

    pub fn order(&self) -> usize {
        self.labels[0].order()
    }

    /// The irrep of a sector, numbered as ORBSYM does.
    pub fn irrep(&self, label: usize) -> Option<i64> {
        let Naming::From(base) = self.naming else { return None };
        let active: i64 =
            self.named.iter().enumerate().map(|(k, value)| value * (label >> k & 1) as i64).sum();
        Some(base + (active ^ self.core_irrep))
    }

    /// The parities of a sector that ORBSYM does not name, as the bits of a number.
    pub fn unnamed(&self, label: usize) -> Option<usize> {
        (self.order() > 1 << self.named.len()).then(|| label >> self.named.len())
    }
}
