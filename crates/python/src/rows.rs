//! A caller's sparse matrix, and its products.

use std::sync::{Mutex, PoisonError};

use itertools::Itertools;
use num_complex::Complex64;
use triofm::parallel::Parallel;
use triofm::{Scalar, SinglePrecision, vectorised};

/// The rows of one task. Their elements stay in the cache while all columns pass.
const ROWS: usize = 2048;
/// From `FEW` vectors on, up to `LANES` are interleaved, so that each element is read once for all.
const FEW: usize = 3;
const LANES: usize = 16;
/// An element takes about so many seconds for each of those vectors.
const ELEMENT_SECONDS: f64 = 1e-10;

/// The matrix is scaled so that a typical row has a norm of about 1. The rounding of a larger element than this would drown such rows.
const LARGEST: f64 = 1e4;

/// The three arrays of SciPy's CSR format.
pub struct Rows<T> {
    pub starts: Vec<usize>,
    pub columns: Vec<u32>,
    pub values: Vec<T>,
}

/// Calls `task` with the first row of each run of rows, and with that run of every vector.
fn in_runs<T: Send>(y: &mut [&mut [T]], task: impl Fn(usize, Vec<&mut [T]>) + Sync) {
    let rows = y.first().map_or(0, |y| y.len());
    let mut pieces = y.iter_mut().map(|y| y.chunks_mut(ROWS)).collect_vec();
    let run = |first| (first, pieces.iter_mut().filter_map(Iterator::next).collect_vec());
    (0..rows).step_by(ROWS).map(run).par_each(|(first, pieces)| task(first, pieces));
}

impl<T: Copy> Rows<T> {
    /// The columns and values of a row.
    #[inline(always)]
    fn row(&self, row: usize) -> impl Iterator<Item = (usize, T)> {
        let range = self.starts[row]..self.starts[row + 1];
        self.columns[range.clone()]
            .iter()
            .map(|&column| column as usize)
            .zip(self.values[range].iter().copied())
    }
}

impl<T: Scalar> Rows<T> {
    pub fn apply(&self, x: &[&[T]], y: &mut [&mut [T]]) {
        in_runs(y, |first, pieces| {
            for (x, y) in x.iter().zip(pieces) {
                for (row, y) in (first..).zip(y) {
                    *y = self.row(row).map(|(column, value)| value * x[column]).sum();
                }
            }
        });
    }

    /// The same matrix in `f32`, if it is real and has no huge element.
    pub fn rounded(&self) -> Option<Rounded> {
        let is_huge = |&value: &T| Into::<Complex64>::into(value).re.abs() > LARGEST;
        if T::IS_COMPLEX || self.values.iter().any(is_huge) {
            return None;
        }
        let (rows, elements) = (self.starts.len() - 1, self.values.len());
        let mut beside = Rows {
            starts: vec![0],
            columns: Vec::with_capacity(elements),
            values: Vec::with_capacity(elements),
        };
        let mut diagonal = vec![0.0; rows];
        for (row, own) in diagonal.iter_mut().enumerate() {
            for (column, value) in self.row(row) {
                let value = Into::<Complex64>::into(value).re;
                if column == row {
                    *own += value;
                } else {
                    beside.columns.push(column as u32);
                    beside.values.push(value as f32);
                }
            }
            beside.starts.push(beside.values.len());
        }
        Some(Rounded { beside, diagonal, lines: Mutex::default() })
    }
}

/// The diagonal stays in `f64`, since a shift is taken from it before it is rounded.
pub struct Rounded {
    beside: Rows<f32>,
    diagonal: Vec<f64>,
    /// Room for the interleaved vectors.
    lines: Mutex<Vec<[f32; LANES]>>,
}

impl Rounded {
    /// The time of a product for each row of one vector among many.
    pub fn seconds(&self) -> f64 {
        ELEMENT_SECONDS * (10.0 + self.beside.values.len() as f64 / self.diagonal.len() as f64)
    }

    fn apply_each(&self, shift: f64, x: &[&[f32]], y: &mut [&mut [f32]]) {
        in_runs(y, |first, pieces| {
            for (x, y) in x.iter().zip(pieces) {
                for (row, y) in (first..).zip(y) {
                    let own = (self.diagonal[row] - shift) as f32 * x[row];
                    *y = self.beside.row(row).fold(own, |sum, (column, value)| sum + value * x[column]);
                }
            }
        });
    }

    fn apply_interleaved(&self, shift: f64, x: &[&[f32]], y: &mut [&mut [f32]]) {
        let lines = &mut *self.lines.lock().unwrap_or_else(PoisonError::into_inner);
        lines.resize(self.diagonal.len(), [0.0; LANES]);
        lines.chunks_mut(ROWS).enumerate().par_each(|(run, lines)| {
            for (first, lines) in (run * ROWS..).step_by(LANES).zip(lines.chunks_mut(LANES)) {
                for (lane, x) in x.iter().enumerate() {
                    lines.iter_mut().zip(&x[first..]).for_each(|(line, &x)| line[lane] = x);
                }
            }
        });
        let lines = &lines[..];
        in_runs(y, |first, mut pieces| {
            vectorised!(|cpu| for at in (0..pieces[0].len()).step_by(LANES) {
                let mut sums = [[0.0; LANES]; LANES];
                for (row, out) in (first + at..lines.len()).zip(&mut sums) {
                    let mut sum = [0.0; LANES];
                    cpu.add_scaled(&mut sum, (self.diagonal[row] - shift) as f32, &lines[row]);
                    for (column, value) in self.beside.row(row) {
                        cpu.add_scaled(&mut sum, value, &lines[column]);
                    }
                    *out = sum;
                }
                for (lane, y) in pieces.iter_mut().enumerate() {
                    y[at..].iter_mut().zip(&sums).for_each(|(y, sum)| *y = sum[lane]);
                }
            })
        });
    }
}

impl SinglePrecision for Rounded {
    fn apply(&self, shift: f64, x: &[&[f32]], y: &mut [&mut [f32]]) {
        for (x, y) in x.chunks(LANES).zip(y.chunks_mut(LANES)) {
            if x.len() < FEW { self.apply_each(shift, x, y) } else { self.apply_interleaved(shift, x, y) }
        }
    }

    fn together(&self) -> usize {
        LANES
    }
}
