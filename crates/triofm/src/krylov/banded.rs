//! The eigenvalues of a block tridiagonal matrix, in a time that grows only with the square of its order.
//!
//! Rotations make it tridiagonal (Schwarz, Numer. Math. 12, 231, 1968), and QR steps then make it diagonal. No eigenvector
//! is formed: the rotations act only on a few given vectors.

use bytemuck::cast_slice_mut;
use num_complex::Complex64;

use super::lanczos::diagonalize;
use crate::matrix::Matrix;

/// The lower triangle of a Hermitian matrix, with room for one entry beyond its band.
struct Lower {
    order: usize,
    width: usize,
    values: Vec<Complex64>,
}

impl Lower {
    fn at(&mut self, i: usize, j: usize) -> &mut Complex64 {
        &mut self.values[j * (self.width + 2) + i - j]
    }

    /// Rotates the rows and the columns k and k + 1 so that the entry at k + 1 in this `column` vanishes.
    fn eliminate(&mut self, k: usize, column: usize, vectors: &mut Matrix) {
        let (kept, removed) = (*self.at(k, column), *self.at(k + 1, column));
        let radius = kept.norm().hypot(removed.norm());
        let (c, s) = (kept / radius, removed / radius);
        let rotated = |x: Complex64, y: Complex64| (c.conj() * x + s.conj() * y, c * y - s * x);
        for j in column..k {
            (*self.at(k, j), *self.at(k + 1, j)) = rotated(*self.at(k, j), *self.at(k + 1, j));
        }
        *self.at(k + 1, column) = Complex64::ZERO;
        let (a, b, d) = (*self.at(k, k), *self.at(k + 1, k), *self.at(k + 1, k + 1));
        let (left, right) = (rotated(a, b), rotated(b.conj(), d));
        let (upper, lower) = (rotated(left.0.conj(), right.0.conj()), rotated(left.1.conj(), right.1.conj()));
        (*self.at(k, k), *self.at(k + 1, k), *self.at(k + 1, k + 1)) =
            (upper.0.re.into(), upper.1, lower.1.re.into());
        for i in k + 2..self.order.min(k + self.width + 2) {
            let (x, y) = rotated(self.at(i, k).conj(), self.at(i, k + 1).conj());
            (*self.at(i, k), *self.at(i, k + 1)) = (x.conj(), y.conj());
        }
        for j in 0..vectors.columns {
            (vectors[(k, j)], vectors[(k + 1, j)]) = rotated(vectors[(k, j)], vectors[(k + 1, j)]);
        }
    }
}

/// The eigenvalues of the matrix with these blocks on its `diagonal` and `below` it. Each has a row with the overlaps of
/// its eigenvector with the columns of `first`, which lie in the first block.
pub(super) fn eigenvalues(diagonal: &[Matrix], below: &[Matrix], first: &Matrix) -> (Vec<f64>, Matrix) {
    let (order, width) = (diagonal.iter().map(|block| block.rows).sum(), (2 * first.rows).max(2) - 1);
    let mut matrix = Lower { order, width, values: vec![Complex64::ZERO; order * (width + 2)] };
    let mut corner = 0;
    for (own, below) in diagonal.iter().zip(below) {
        for j in 0..own.rows {
            let column = (j..own.rows).map(|i| own[(i, j)]).chain((0..below.rows).map(|i| below[(i, j)]));
            (corner + j..order).zip(column).for_each(|(i, z)| *matrix.at(i, corner + j) = z);
        }
        corner += own.rows;
    }
    let mut vectors = Matrix { rows: order, ..first.clone() };
    vectors.values.resize(order * first.columns, Complex64::ZERO);
    for j in 0..order {
        for i in (j + 2..order.min(j + width + 1)).rev() {
            // Each rotation leaves an entry outside the band, which the next one removes.
            let (mut row, mut column) = (i, j);
            while row < order && *matrix.at(row, column) != Complex64::ZERO {
                matrix.eliminate(row - 1, column, &mut vectors);
                (row, column) = (row + width, row - 1);
            }
        }
    }
    // A phase for each row makes the entries beside the diagonal real.
    let (mut beside, mut phase) = (Vec::new(), Complex64::ONE);
    for k in 1..order {
        let entry = *matrix.at(k, k - 1) * phase;
        beside.push(entry.norm());
        phase = if entry == Complex64::ZERO { Complex64::ONE } else { entry / entry.norm() };
        (0..vectors.columns).for_each(|j| vectors[(k, j)] *= phase.conj());
    }
    let (reals, numbers) = (2 * vectors.columns, cast_slice_mut::<_, f64>(&mut vectors.values));
    let values = diagonalize((0..order).map(|k| matrix.at(k, k).re).collect(), beside, |k, cos, sin| {
        let (upper, lower) = numbers[k * reals..][..2 * reals].split_at_mut(reals);
        upper.iter_mut().zip(lower).for_each(|(x, y)| (*x, *y) = (cos * *x + sin * *y, cos * *y - sin * *x));
    });
    (values, vectors)
}
