//! The built-in lattices, and vectors of whole numbers.

use itertools::iproduct;
use num_traits::Num;

/// A vector in primitive coordinates. Axes beyond the lattice's dimension are 0.
pub type Vector = [i64; 3];
/// Rows are vectors.
pub type Matrix = [Vector; 3];

/// Positions are in twelfths of a primitive vector, so that all sites and centres are integers.
pub(crate) const FINE: i64 = 12;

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
    pub(crate) fn sublattices(self) -> &'static [Vector] {
        match self {
            Self::Honeycomb => &[[0, 0, 0], [4, 4, 0]],
            Self::Kagome => &[[0, 0, 0], [6, 0, 0], [0, 6, 0]],
            _ => &[[0, 0, 0]],
        }
    }

    /// A point with the lattice's whole point group, in twelfths: a site, or a hexagon's centre.
    pub(crate) fn centre(self) -> Vector {
        match self {
            Self::Honeycomb => [8, 8, 0],
            Self::Kagome => [6, 6, 0],
            _ => [0, 0, 0],
        }
    }

    /// The directions of the bonds that can each have a hopping of their own.
    pub(crate) fn bond_axes(self) -> &'static [Vector] {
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
    pub(crate) fn product(self, a: Vector, b: Vector) -> i64 {
        2 * dot(a, b) + if self.is_hexagonal() { a[0] * b[1] + a[1] * b[0] } else { 0 }
    }

    /// All integer vectors of this dimension with entries in `range`.
    pub(crate) fn grid(self, range: std::ops::RangeInclusive<i64>) -> impl Iterator<Item = Vector> + Clone {
        let axis = |k: usize| if k < self.dimension() { range.clone() } else { 0..=0 };
        iproduct!(axis(2), axis(1), axis(0)).map(|(z, y, x)| [x, y, z])
    }

    /// The displacements, in twelfths, from a sublattice to its first (0) or second (1) neighbours.
    pub(crate) fn shell(self, sublattice: usize, shell: usize) -> Vec<Vector> {
        let from = self.sublattices()[sublattice];
        let all: Vec<Vector> = iproduct!(self.grid(-2..=2), self.sublattices())
            .map(|(cell, to)| std::array::from_fn(|k| FINE * cell[k] + to[k] - from[k]))
            .collect();
        let mut lengths: Vec<i64> = all.iter().map(|&d| self.product(d, d)).collect();
        lengths.sort_unstable();
        lengths.dedup();
        all.into_iter().filter(|&d| self.product(d, d) == lengths[shell + 1]).collect()
    }
}

pub(crate) fn dot<T: Num + Copy>(a: [T; 3], b: [T; 3]) -> T {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn plus(a: Vector, b: Vector) -> Vector {
    std::array::from_fn(|k| a[k] + b[k])
}

pub(crate) fn minus(a: Vector, b: Vector) -> Vector {
    std::array::from_fn(|k| a[k] - b[k])
}

pub(crate) fn transpose<T: Copy>(m: [[T; 3]; 3]) -> [[T; 3]; 3] {
    std::array::from_fn(|i| std::array::from_fn(|j| m[j][i]))
}

/// The determinant, and the rows c_j with m_i · c_j = det δ_ij.
pub(crate) fn cofactors<T: Num + Copy>(m: [[T; 3]; 3]) -> (T, [[T; 3]; 3]) {
    let cross = |a: [T; 3], b: [T; 3]| -> [T; 3] {
        std::array::from_fn(|k| a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3])
    };
    let rows = std::array::from_fn(|j| cross(m[(j + 1) % 3], m[(j + 2) % 3]));
    (dot(m[0], rows[0]), rows)
}
