//! The squared singular values of a large matrix, of which often only a few matter.
//!
//! Products with noise find the range of the matrix a block at a time (Halko, Martinsson and Tropp, 2011). The weight that
//! this range misses is known exactly, and bounds what all values together are too small by.

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use faer::linalg::matmul::matmul;
use faer::traits::{ComplexField, Conjugate};
use faer::{Accum, Mat, MatRef, Par, Side};
use num_complex::Complex64;

use crate::Error;
use crate::matrix::Matrix;
use crate::noise::fill_with_noise;
use crate::parallel::Parallel;

/// The range grows by so many columns at a time.
const BLOCK: usize = 48;
/// One task of a product writes so many rows.
const PANEL: usize = 192;
/// If the first block misses more than this share of the weight, the values fall too slowly to gain from it.
const SLOW: f64 = 1e-2;

/// A matrix by rows, with two `reals` for each complex entry.
#[derive(Clone, Copy)]
pub struct Dense<'a> {
    pub reals: &'a [f64],
    pub shape: [usize; 2],
    pub is_complex: bool,
}

trait Entry: ComplexField<Real = f64> + Pod + Into<Complex64> + From<f64> {}
impl Entry for f64 {}
impl Entry for Complex64 {}

fn product<T: Entry, L: Conjugate<Canonical = T>, R: Conjugate<Canonical = T>>(
    left: MatRef<'_, L>,
    right: MatRef<'_, R>,
) -> Mat<T> {
    let mut all = Mat::zeros(left.nrows(), right.ncols());
    let mut rest = all.as_mut();
    let mut panels = Vec::new();
    for first in (0..left.nrows()).step_by(PANEL) {
        let (panel, later) = rest.split_at_row_mut(PANEL.min(left.nrows() - first));
        panels.push((left.subrows(first, panel.nrows()), panel));
        rest = later;
    }
    panels
        .into_iter()
        .par_each(|(rows, panel)| matmul(panel, Accum::Replace, rows, right, T::from(1.0), Par::Seq));
    all
}

/// The eigenvalues of M M†.
fn of_whole<T: Entry>(m: MatRef<'_, T>) -> Result<Vec<f64>, Error> {
    product(m, m.adjoint()).self_adjoint_eigenvalues(Side::Lower).map_err(|_| Error::NotFinite)
}

fn squares<T: Entry>(m: MatRef<'_, T>, weight: f64, missed: f64) -> Result<Vec<f64>, Error> {
    let (rows, columns) = m.shape();
    let (mut range, mut seen, mut left) = (Mat::<T>::zeros(rows, 0), Mat::<T>::zeros(columns, 0), weight);
    while left > missed {
        let known = range.ncols();
        if 3 * (known + BLOCK) > rows || (known > 0 && left > SLOW * weight) {
            return of_whole(m);
        }
        let mut noise = vec![T::from(0.0); columns * BLOCK];
        fill_with_noise(cast_slice_mut(&mut noise), [known as u64, 0], 0);
        let mut more = product(m, MatRef::from_column_major_slice(&noise, columns, BLOCK));
        // A second pass clears what rounding leaves of the known range where little else is left.
        for _ in 0..2 {
            more -= product(range.as_ref(), product(range.adjoint(), more.as_ref()).as_ref());
            more = more.qr().compute_thin_Q();
        }
        let new = product(m.adjoint(), more.as_ref());
        left -= new.squared_norm_l2();
        range.resize_with(rows, known + BLOCK, |i, j| more[(i, j - known)]);
        seen.resize_with(columns, known + BLOCK, |i, j| new[(i, j - known)]);
    }
    if seen.ncols() == 0 { Ok(Vec::new()) } else { of_whole(seen.transpose()) }
}

impl Dense<'_> {
    /// About how many more entries [`squares`](Self::squares) holds for a matrix of this shape.
    pub fn room(shape: [usize; 2]) -> f64 {
        let (short, long) = (shape[0].min(shape[1]), shape[0].max(shape[1]));
        2.0 * (short as f64).powi(2) + if short < 3 * BLOCK { 0.0 } else { (3 * BLOCK) as f64 * long as f64 }
    }

    fn view<T: Entry>(&self) -> MatRef<'_, T> {
        MatRef::from_row_major_slice(cast_slice(self.reals), self.shape[0], self.shape[1])
    }

    /// The squared singular values, in no order. Together they are too small by at most what may be `missed`.
    pub fn squares(&self, missed: f64) -> Result<Vec<f64>, Error> {
        fn of<T: Entry>(m: MatRef<'_, T>, weight: f64, missed: f64) -> Result<Vec<f64>, Error> {
            squares(if m.nrows() <= m.ncols() { m } else { m.transpose() }, weight, missed)
        }
        let weight = self
            .reals
            .chunks(1 << 16)
            .par_map(|part| faer::ColRef::from_slice(part).squared_norm_l2())
            .into_iter()
            .sum();
        if self.is_complex {
            of::<Complex64>(self.view(), weight, missed)
        } else {
            of::<f64>(self.view(), weight, missed)
        }
    }

    /// M M†.
    pub fn gram(&self) -> Matrix {
        fn of<T: Entry>(m: MatRef<'_, T>) -> Matrix {
            let gram = product(m, m.adjoint());
            Matrix::new(m.nrows(), m.nrows(), |i, j| gram[(i, j)].into())
        }
        if self.is_complex { of::<Complex64>(self.view()) } else { of::<f64>(self.view()) }
    }
}
