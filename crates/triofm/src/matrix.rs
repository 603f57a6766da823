//! Matrices of a few rows, such as the coefficients of a band Lanczos run, and the overlaps of long vectors.

use std::ops::{Add, Index, IndexMut, Mul, Sub};

use bytemuck::cast_slice;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::small::eigh;

/// So many entries of each vector are copied side by side at a time.
const PANEL: usize = 512;

/// A complex matrix, by rows. Checkpoints store these fields.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    pub values: Vec<Complex64>,
}

impl Matrix {
    pub fn new(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> Complex64) -> Self {
        let mut values = Vec::with_capacity(rows * columns);
        (0..rows).for_each(|i| values.extend((0..columns).map(|j| entry(i, j))));
        Self { rows, columns, values }
    }

    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, values: vec![Complex64::ZERO; rows * columns] }
    }

    pub fn identity(order: usize) -> Self {
        Self::new(order, order, |i, j| f64::from(i == j).into())
    }

    /// ⟨x|y⟩ for each pair of some vectors, which are given by their real numbers.
    pub fn of_overlaps(x: &[&[f64]], y: &[&[f64]], is_complex: bool) -> Self {
        fn sum<T: faer::traits::ComplexField + bytemuck::Pod + Into<Complex64>>(
            sides: [&[&[f64]]; 2],
            one: T,
        ) -> Matrix {
            let mut sums = Mat::<T>::zeros(sides[0].len(), sides[1].len());
            let entries = sides[0].first().map_or(0, |x| cast_slice::<f64, T>(x).len());
            let mut copies = [Vec::<T>::new(), Vec::new()];
            for first in (0..entries).step_by(PANEL) {
                let length = PANEL.min(entries - first);
                for (copy, side) in copies.iter_mut().zip(sides) {
                    copy.clear();
                    side.iter().for_each(|x| copy.extend_from_slice(&cast_slice(x)[first..][..length]));
                }
                let [x, y] =
                    [0, 1].map(|k| MatRef::from_column_major_slice(&copies[k], length, sides[k].len()));
                matmul(&mut sums, Accum::Add, x.adjoint(), y, one, Par::Seq);
            }
            Matrix::new(sums.nrows(), sums.ncols(), |i, j| sums[(i, j)].into())
        }
        if is_complex { sum([x, y], Complex64::ONE) } else { sum([x, y], 1.0) }
    }

    pub fn row(&self, i: usize) -> &[Complex64] {
        &self.values[i * self.columns..][..self.columns]
    }

    pub fn adjoint(&self) -> Self {
        Self::new(self.columns, self.rows, |i, j| self[(j, i)].conj())
    }

    pub fn map(mut self, new: impl Fn(Complex64) -> Complex64) -> Self {
        self.values.iter_mut().for_each(|z| *z = new(*z));
        self
    }

    /// The square block of this order whose first entry stands at a row and a column.
    pub fn block(&self, [row, column]: [usize; 2], order: usize) -> Self {
        Self::new(order, order, |i, j| self[(row + i, column + j)])
    }

    /// Σ |entry|².
    pub fn squared_size(&self) -> f64 {
        self.values.iter().map(Complex64::norm_sqr).sum()
    }

    /// The X of `self` X = `right`, by elimination with partial pivoting. It is not finite if the matrix is singular.
    pub fn solve(mut self, mut right: Self) -> Self {
        let order = self.rows;
        for k in 0..order {
            let size = |&i: &usize| self[(i, k)].l1_norm();
            let pivot = (k..order).max_by(|i, j| size(i).total_cmp(&size(j))).unwrap_or(k);
            self.swap_rows(k, pivot);
            right.swap_rows(k, pivot);
            let inverse = self[(k, k)].finv();
            for matrix in [&mut self, &mut right] {
                let columns = matrix.columns;
                matrix.values[k * columns..][..columns].iter_mut().for_each(|z| *z *= inverse);
            }
            for i in (0..order).filter(|&i| i != k) {
                let factor = self[(i, k)];
                if factor != Complex64::ZERO {
                    self.subtract_row(i, factor, k);
                    right.subtract_row(i, factor, k);
                }
            }
        }
        right
    }

    /// The product of the pivots of an elimination.
    pub fn determinant(mut self) -> Complex64 {
        let mut product = Complex64::ONE;
        for k in 0..self.rows {
            let pivot = (k..self.rows)
                .max_by(|&i, &j| self[(i, k)].norm().total_cmp(&self[(j, k)].norm()))
                .unwrap_or(k);
            self.swap_rows(k, pivot);
            product *= if pivot == k { self[(k, k)] } else { -self[(k, k)] };
            for i in (k + 1..self.rows).filter(|_| product != Complex64::ZERO) {
                self.subtract_row(i, self[(i, k)] / self[(k, k)], k);
            }
        }
        product
    }

    pub fn inverse(self) -> Self {
        let identity = Self::identity(self.rows);
        self.solve(identity)
    }

    fn swap_rows(&mut self, i: usize, j: usize) {
        (0..self.columns).for_each(|k| self.values.swap(i * self.columns + k, j * self.columns + k));
    }

    fn subtract_row(&mut self, i: usize, factor: Complex64, j: usize) {
        let rows = [i, j].map(|row| row * self.columns..(row + 1) * self.columns);
        let [own, other] = self.values.get_disjoint_mut(rows).expect("the rows differ");
        own.iter_mut().zip(other).for_each(|(own, other)| *own -= factor * *other);
    }

    /// The eigenvalues of a Hermitian matrix, ascending, with its eigenvectors as columns.
    pub fn eigenpairs(&self) -> Result<(Vec<f64>, Self), Error> {
        if let [only] = self.values[..] {
            return only.is_finite().then(|| (vec![only.re], Self::identity(1))).ok_or(Error::NotFinite);
        }
        let (values, vectors) = eigh(MatRef::from_row_major_slice(&self.values, self.rows, self.columns))?;
        Ok((values, Self::new(self.rows, self.columns, |i, j| vectors[(i, j)])))
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = Complex64;

    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &Complex64 {
        &self.values[i * self.columns + j]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut Complex64 {
        &mut self.values[i * self.columns + j]
    }
}

impl Mul for &Matrix {
    type Output = Matrix;

    fn mul(self, other: Self) -> Matrix {
        let mut product = Matrix::zeros(self.rows, other.columns);
        for (i, out) in product.values.chunks_mut(other.columns.max(1)).enumerate() {
            for (k, &factor) in self.row(i).iter().enumerate().filter(|entry| *entry.1 != Complex64::ZERO) {
                out.iter_mut().zip(other.row(k)).for_each(|(out, z)| *out += factor * z);
            }
        }
        product
    }
}

impl Add<&Self> for Matrix {
    type Output = Self;

    fn add(mut self, other: &Self) -> Self {
        self.values.iter_mut().zip(&other.values).for_each(|(own, other)| *own += other);
        self
    }
}

impl Sub<&Self> for Matrix {
    type Output = Self;

    fn sub(mut self, other: &Self) -> Self {
        self.values.iter_mut().zip(&other.values).for_each(|(own, other)| *own -= other);
        self
    }
}
