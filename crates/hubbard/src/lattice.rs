//! The built-in lattices and the clusters that are cut from them.

use fock::blocked::Labels;
use hashbrown::{HashMap, HashSet};
use itertools::iproduct;

use crate::Error;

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

    /// Cartesian coordinates of a vector in primitive coordinates.
    pub(crate) fn cartesian(self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        if self.is_hexagonal() { [x + 0.5 * y, 0.75f64.sqrt() * y, z] } else { [x, y, z] }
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

pub(crate) fn dot(a: Vector, b: Vector) -> i64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn plus(a: Vector, b: Vector) -> Vector {
    std::array::from_fn(|k| a[k] + b[k])
}

pub(crate) fn minus(a: Vector, b: Vector) -> Vector {
    std::array::from_fn(|k| a[k] - b[k])
}

pub(crate) fn transpose(m: Matrix) -> Matrix {
    std::array::from_fn(|i| std::array::from_fn(|j| m[j][i]))
}

/// The determinant, and the rows c_j with m_i · c_j = det δ_ij.
pub(crate) fn cofactors(m: Matrix) -> (i64, Matrix) {
    let cross = |a: Vector, b: Vector| -> Vector {
        std::array::from_fn(|k| a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3])
    };
    let rows: Matrix = std::array::from_fn(|j| cross(m[(j + 1) % 3], m[(j + 2) % 3]));
    (dot(m[0], rows[0]), rows)
}

/// Integer vectors modulo three spanning vectors: the cells of a cluster, or its momenta.
#[derive(Clone, Debug)]
pub(crate) struct Torus {
    pub vectors: Matrix,
    /// v · duals\[j\] / points.len() is the coordinate of v along `vectors[j]`.
    duals: Matrix,
    /// The points with coordinates in [0, 1): the origin, then the others with x running fastest.
    pub points: Vec<Vector>,
    volume: i64,
    index: HashMap<Vector, usize>,
}

impl Torus {
    fn new(vectors: Matrix) -> Self {
        let (determinant, duals) = cofactors(vectors);
        let duals = duals.map(|row| row.map(|entry| entry * determinant.signum()));
        let mut torus =
            Self { vectors, duals, points: vec![[0; 3]], volume: determinant.abs(), index: HashMap::new() };
        let mut seen: HashSet<Vector> = HashSet::from([[0; 3]]);
        let mut next = 0;
        while let Some(&point) = torus.points.get(next) {
            for step in [[1, 0, 0], [0, 1, 0], [0, 0, 1]] {
                let (neighbour, _) = torus.wrap(plus(point, step));
                if seen.insert(neighbour) {
                    torus.points.push(neighbour);
                }
            }
            next += 1;
        }
        torus.points.sort_by_key(|&[x, y, z]| ([x, y, z] != [0; 3], [z, y, x]));
        torus.index = torus.points.iter().copied().zip(0..).collect();
        torus
    }

    /// The coordinates of `v` along the spanning vectors, times the number of points.
    pub fn coordinates(&self, v: Vector) -> Vector {
        self.duals.map(|dual| dot(v, dual))
    }

    /// The equivalent point, and how many of each spanning vector were taken off.
    fn wrap(&self, v: Vector) -> (Vector, Vector) {
        let windings = self.coordinates(v).map(|c| c.div_euclid(self.volume));
        (minus(v, transpose(self.vectors).map(|column| dot(column, windings))), windings)
    }

    /// The index of the equivalent point.
    pub fn find(&self, v: Vector) -> usize {
        self.index[&self.wrap(v).0]
    }
}

/// What happens at the end of a supercell vector.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Boundary {
    Open,
    /// Periodic up to the phase 2π × twist; 0.5 is antiperiodic.
    Twisted(f64),
}

/// A finite piece of a lattice.
#[derive(Clone, Debug)]
pub struct Cluster {
    pub(crate) lattice: Lattice,
    pub(crate) cells: Torus,
    /// Integers m with K·A_j = 2π m_j for the supercell vectors A_j.
    pub(crate) momenta: Torus,
    pub(crate) boundaries: [Boundary; 3],
}

impl Cluster {
    /// The largest entry of a supercell vector.
    pub const MAX_ENTRY: i64 = 2048;

    /// The cluster spanned by the rows of `cell`, with one boundary for each.
    pub fn new(lattice: Lattice, cell: &[Vec<i64>], boundaries: &[Boundary]) -> Result<Self, Error> {
        let dimension = lattice.dimension();
        assert!(cell.len() == dimension && boundaries.len() == dimension, "one of each for every axis");
        if cell.iter().flatten().any(|entry| entry.unsigned_abs() > Self::MAX_ENTRY as u64) {
            return Err(Error::TooManySites(Self::MAX_ENTRY));
        }
        let entry = |i: usize, j: usize| if i.max(j) < dimension { cell[i][j] } else { i64::from(i == j) };
        let vectors: Matrix = std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j)));
        match cofactors(vectors).0.unsigned_abs() as usize * lattice.sublattices().len() {
            0 => return Err(Error::FlatCell),
            sites if sites > fock::MAX_ORBITALS => return Err(Error::TooManySites(Self::MAX_ENTRY)),
            _ => {}
        }
        let boundaries =
            std::array::from_fn(|k| boundaries.get(k).copied().unwrap_or(Boundary::Twisted(0.0)));
        Ok(Self { lattice, cells: Torus::new(vectors), momenta: Torus::new(transpose(vectors)), boundaries })
    }

    pub fn dimension(&self) -> usize {
        self.lattice.dimension()
    }

    pub fn cell_count(&self) -> usize {
        self.cells.points.len()
    }

    pub fn sites(&self) -> usize {
        self.cell_count() * self.lattice.sublattices().len()
    }

    pub fn is_open(&self, axis: usize) -> bool {
        self.boundaries[axis] == Boundary::Open
    }

    pub fn has_open_axis(&self) -> bool {
        self.boundaries.contains(&Boundary::Open)
    }

    /// In twelfths. Site = sublattice + sites per cell × cell.
    pub(crate) fn position(&self, site: usize) -> Vector {
        let sublattices = self.lattice.sublattices();
        let cell = self.cells.points[site / sublattices.len()];
        plus(cell.map(|c| FINE * c), sublattices[site % sublattices.len()])
    }

    /// Where a site is, in units of the first primitive vector's length.
    pub fn cartesian(&self, site: usize) -> [f64; 3] {
        self.lattice.cartesian(self.position(site).map(|c| c as f64 / FINE as f64))
    }

    /// The site at a position in twelfths, unless there is none or it lies beyond an open end.
    pub(crate) fn site_at(&self, position: Vector) -> Option<usize> {
        let sublattices = self.lattice.sublattices();
        let sublattice = sublattices.iter().position(|&s| s == position.map(|c| c.rem_euclid(FINE)))?;
        let (cell, windings) = self.cells.wrap(position.map(|c| c.div_euclid(FINE)));
        let outside = (0..3).any(|axis| self.is_open(axis) && windings[axis] != 0);
        (!outside).then(|| sublattice + sublattices.len() * self.cells.index[&cell])
    }

    /// The lattice momenta, as integers m with K·A_j = 2π m_j.
    pub fn momenta(&self) -> &[Vector] {
        &self.momenta.points
    }

    /// The addition of momenta, by their places in [`momenta`](Self::momenta).
    pub fn momentum_labels(&self) -> Labels {
        let momenta = self.momenta();
        let add = |a: usize, b: usize| self.momenta.find(plus(momenta[a], momenta[b]));
        Labels::new((0..momenta.len()).collect(), momenta.len(), add)
    }

    /// A momentum in Cartesian coordinates, in units of 2π.
    pub fn wave_vector(&self, momentum: Vector) -> [f64; 3] {
        let [x, y, z] =
            transpose(self.cells.duals).map(|column| dot(momentum, column) as f64 / self.cell_count() as f64);
        if self.lattice.is_hexagonal() { [x, (y - 0.5 * x) / 0.75f64.sqrt(), z] } else { [x, y, z] }
    }

    /// K·R / 2π in units of 1 / cells, for a lattice vector R.
    pub(crate) fn turns(&self, momentum: Vector, translation: Vector) -> i64 {
        dot(momentum, self.cells.coordinates(translation)).rem_euclid(self.cell_count() as i64)
    }

    /// K·r for the position of a site.
    pub fn phase(&self, momentum: Vector, site: usize) -> f64 {
        let turns = dot(momentum, self.cells.coordinates(self.position(site)));
        std::f64::consts::TAU * turns as f64 / (FINE as f64 * self.cell_count() as f64)
    }

    /// The twist's phase along a displacement in twelfths. It is spread evenly over the bonds, so
    /// that translations stay plain permutations.
    pub(crate) fn twist_phase(&self, displacement: Vector) -> f64 {
        let along = self.cells.coordinates(displacement);
        let turns = (0..3).map(|axis| match self.boundaries[axis] {
            Boundary::Twisted(twist) => twist * along[axis] as f64,
            Boundary::Open => 0.0,
        });
        std::f64::consts::TAU * turns.sum::<f64>() / (FINE as f64 * self.cell_count() as f64)
    }
}
