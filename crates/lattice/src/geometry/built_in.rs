//! The built-in lattices.

use itertools::iproduct;

use super::vectors::{FINE, LatticeVector, dot};

/// A built-in lattice. The manual gives its primitive vectors and the order of its sites.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lattice {
    Chain,
    Square,
    Triangular,
    Honeycomb,
    Kagome,
    Cubic,
}

impl Lattice {
    pub fn dimension(self) -> usize {
        match self {
            Self::Chain => 1,
            Self::Cubic => 3,
            _ => 2,
        }
    }

    /// The sites of one cell, in twelfths.
    pub(crate) fn sublattices(self) -> &'static [LatticeVector] {
        match self {
            Self::Honeycomb => &[[0, 0, 0], [4, 4, 0]],
            Self::Kagome => &[[0, 0, 0], [6, 0, 0], [0, 6, 0]],
            _ => &[[0, 0, 0]],
        }
    }

    /// A point with the lattice's whole point group, in twelfths: a site, or a hexagon's centre.
    pub(crate) fn centre(self) -> LatticeVector {
        match self {
            Self::Honeycomb => [8, 8, 0],
            Self::Kagome => [6, 6, 0],
            _ => [0, 0, 0],
        }
    }

    /// The directions of the bonds that can each have a hopping of their own.
    pub(crate) fn bond_axes(self) -> &'static [LatticeVector] {
        match self {
            Self::Triangular => &[[1, 0, 0], [0, 1, 0], [-1, 1, 0]],
            Self::Honeycomb | Self::Kagome => &[],
            _ => &[[1, 0, 0], [0, 1, 0], [0, 0, 1]][..self.dimension()],
        }
    }

    #[doc(hidden)]
    pub fn hoppings_by_axis(self) -> usize {
        self.bond_axes().len().max(1)
    }

    pub(crate) fn is_hexagonal(self) -> bool {
        matches!(self, Self::Triangular | Self::Honeycomb | Self::Kagome)
    }

    /// Twice the scalar product, which is an integer.
    pub(crate) fn product(self, a: LatticeVector, b: LatticeVector) -> i64 {
        2 * dot(a, b) + if self.is_hexagonal() { a[0] * b[1] + a[1] * b[0] } else { 0 }
    }

    /// All integer vectors of this dimension with entries in `range`.
    pub(crate) fn grid(
        self,
        range: std::ops::RangeInclusive<i64>,
    ) -> impl Iterator<Item = LatticeVector> + Clone {
        let axis = |k: usize| if k < self.dimension() { range.clone() } else { 0..=0 };
        iproduct!(axis(2), axis(1), axis(0)).map(|(z, y, x)| [x, y, z])
    }

    /// The displacements, in twelfths, from a sublattice to its first (0), second (1) or third (2) neighbours.
    pub(crate) fn shell(self, sublattice: usize, shell: usize) -> Vec<LatticeVector> {
        let from = self.sublattices()[sublattice];
        let all: Vec<LatticeVector> = iproduct!(self.grid(-3..=3), self.sublattices())
            .map(|(cell, to)| std::array::from_fn(|k| FINE * cell[k] + to[k] - from[k]))
            .collect();
        let mut lengths: Vec<i64> = all.iter().map(|&d| self.product(d, d)).collect();
        lengths.sort_unstable();
        lengths.dedup();
        all.into_iter().filter(|&d| self.product(d, d) == lengths[shell + 1]).collect()
    }
}
