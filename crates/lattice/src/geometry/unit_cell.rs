//! The unit cell of a lattice, built in or not, and the hoppings that start in it.

use std::array::from_fn;
use std::f64::consts::TAU;

use hilbert::{Error, Key, Result};
use num_complex::Complex64;

use crate::Lattice;
use crate::geometry::vectors::{FINE, LatticeVector, cofactors, dot, plus, transpose};

/// The primitive vectors of a lattice, and the orbitals of one cell.
#[derive(Clone, Debug)]
pub struct UnitCell {
    pub(crate) lattice: Option<Lattice>,
    dimension: usize,
    /// Rows, in Cartesian coordinates.
    vectors: [[f64; 3]; 3],
    /// The positions are in twelfths of the primitive vectors.
    orbitals: Vec<[f64; 3]>,
}

impl From<Lattice> for UnitCell {
    fn from(lattice: Lattice) -> Self {
        let second = if lattice.is_hexagonal() { [0.5, 0.75f64.sqrt(), 0.0] } else { [0.0, 1.0, 0.0] };
        Self {
            lattice: Some(lattice),
            dimension: lattice.dimension(),
            vectors: [[1.0, 0.0, 0.0], second, [0.0, 0.0, 1.0]],
            orbitals: lattice.sublattices().iter().map(|site| site.map(|c| c as f64)).collect(),
        }
    }
}

impl UnitCell {
    /// Takes one to three Cartesian primitive vectors, and the position of each orbital in units of them.
    pub fn new(vectors: &[Vec<f64>], orbitals: &[Vec<f64>]) -> Result<Self> {
        let dimension = vectors.len();
        let is_sound = |row: &Vec<f64>| row.len() == dimension && row.iter().all(|x| x.abs() <= 1e100);
        if !(1..=3).contains(&dimension)
            || orbitals.is_empty()
            || !vectors.iter().chain(orbitals).all(is_sound)
        {
            let message = "a cell has 1 to 3 vectors and at least one orbital, each with a finite number for every axis";
            return Err(Error::at(Key::Other("vectors"), message));
        }
        let entry = |i: usize, j: usize| if i.max(j) < dimension { vectors[i][j] } else { f64::from(i == j) };
        let vectors: [[f64; 3]; 3] = from_fn(|i| from_fn(|j| entry(i, j)));
        let lengths: f64 = vectors.iter().map(|&vector| dot(vector, vector).sqrt()).product();
        if cofactors(vectors).0.abs() <= 1e-9 * lengths {
            return Err(Error::at(Key::Other("vectors"), "the primitive vectors are linearly dependent"));
        }
        let in_twelfths = |place: &Vec<f64>| from_fn(|k| FINE as f64 * place.get(k).copied().unwrap_or(0.0));
        Ok(Self { lattice: None, dimension, vectors, orbitals: orbitals.iter().map(in_twelfths).collect() })
    }
}

#[doc(hidden)]
impl UnitCell {
    pub fn lattice(&self) -> Option<Lattice> {
        self.lattice
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// A primitive vector, in Cartesian coordinates.
    pub fn vector(&self, axis: usize) -> [f64; 3] {
        self.vectors[axis]
    }

    pub fn orbitals(&self) -> usize {
        self.orbitals.len()
    }

    /// The position of an orbital, in units of the primitive vectors.
    pub(crate) fn fractions(&self, orbital: usize) -> [f64; 3] {
        self.orbitals[orbital].map(|twelfths| twelfths / FINE as f64)
    }

    /// The position is in twelfths of the primitive vectors.
    pub(crate) fn position(&self, cell: LatticeVector, orbital: usize) -> [f64; 3] {
        from_fn(|k| (FINE * cell[k]) as f64 + self.orbitals[orbital][k])
    }

    /// The step from a hopping's first orbital to its second, in twelfths.
    pub(crate) fn step(&self, &Hopping { orbitals: [a, b], cells, .. }: &Hopping) -> [f64; 3] {
        let end = self.position(cells, b);
        from_fn(|k| end[k] - self.orbitals[a][k])
    }

    pub(crate) fn cartesian(&self, twelfths: [f64; 3]) -> [f64; 3] {
        transpose(self.vectors).map(|column| dot(column, twelfths) / FINE as f64)
    }

    /// The Cartesian wave vector with these products with the primitive vectors.
    pub fn reciprocal(&self, products: [f64; 3]) -> [f64; 3] {
        let (volume, duals) = cofactors(self.vectors);
        transpose(duals).map(|column| dot(column, products) / volume)
    }
}

/// `amplitude` Σσ c†(a, r) c(b, r + `cells`) + h.c., for the `orbitals` a and b of every cell r. A graph is one cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hopping {
    /// a and b.
    pub orbitals: [usize; 2],
    /// The step in primitive vectors, which is 0 along the axes that the lattice lacks.
    pub cells: LatticeVector,
    /// The coefficient in H.
    pub amplitude: Complex64,
    /// Whether its bond carries V and J.
    pub interacts: bool,
}

impl Hopping {
    /// A hopping with the amplitude −t e^(2πi `turns`), whose bond carries V and J.
    pub fn new(orbitals: [usize; 2], cells: LatticeVector, t: f64, turns: f64) -> Self {
        Self { orbitals, cells, amplitude: -t * Complex64::cis(TAU * turns.fract()), interacts: true }
    }

    /// What tells its bond from every other, whichever way it is written.
    #[doc(hidden)]
    pub fn bond(&self) -> ([usize; 2], LatticeVector) {
        let [a, b] = self.orbitals;
        ([a, b], self.cells).min(([b, a], self.cells.map(|c| -c)))
    }
}

impl Lattice {
    /// Each bond of a cell to its first (0), second (1) or third (2) neighbours, with t = 1.
    #[doc(hidden)]
    pub fn bonds(self, shell: usize) -> Vec<Hopping> {
        let sublattices = self.sublattices();
        let of_end = |a: usize, end: LatticeVector| {
            let b = sublattices.iter().position(|&site| site == end.map(|c| c.rem_euclid(FINE)));
            Hopping::new([a, b.expect("a shell leads to sites")], end.map(|c| c.div_euclid(FINE)), 1.0, 0.0)
        };
        let from = |a: usize| {
            self.shell(a, shell).into_iter().map(move |step| of_end(a, plus(sublattices[a], step)))
        };
        (0..sublattices.len())
            .flat_map(from)
            .filter(|bond| bond.bond() == (bond.orbitals, bond.cells))
            .collect()
    }

    /// The hoppings to the first neighbours, with one `t` or one for each of the bonds' axes, and to the second.
    #[doc(hidden)]
    pub fn hoppings(self, t: &[f64], t_prime: f64) -> Vec<Hopping> {
        let first = |Hopping { orbitals, cells, .. }| {
            let axis = self.bond_axes().iter().position(|&axis| axis == cells || axis == cells.map(|c| -c));
            Hopping::new(orbitals, cells, t[axis.unwrap_or(0) % t.len()], 0.0)
        };
        let second = |Hopping { orbitals, cells, .. }| Hopping {
            interacts: false,
            ..Hopping::new(orbitals, cells, t_prime, 0.0)
        };
        let seconds = if t_prime == 0.0 { Vec::new() } else { self.bonds(1) };
        self.bonds(0).into_iter().map(first).chain(seconds.into_iter().map(second)).collect()
    }
}
