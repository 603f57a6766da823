//! Vectors of three whole numbers, in units of the primitive vectors.

use num_traits::Num;

/// A vector in primitive coordinates. Axes beyond the lattice's dimension are 0.
pub type LatticeVector = [i64; 3];
/// Rows are vectors.
pub type Matrix = [LatticeVector; 3];

/// Positions are in twelfths of a primitive vector, so that all sites and centres are integers.
pub(crate) const FINE: i64 = 12;

pub(crate) fn dot<T: Num + Copy>(a: [T; 3], b: [T; 3]) -> T {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn plus(a: LatticeVector, b: LatticeVector) -> LatticeVector {
    std::array::from_fn(|k| a[k] + b[k])
}

pub(crate) fn minus(a: LatticeVector, b: LatticeVector) -> LatticeVector {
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

/// A place or a step, in Cartesian coordinates.
pub type Point = [f64; 3];

/// The step from `b` to `a`.
pub(crate) fn apart(a: Point, b: Point) -> Point {
    std::array::from_fn(|k| a[k] - b[k])
}

pub(crate) fn length(step: Point) -> f64 {
    dot(step, step).sqrt()
}
