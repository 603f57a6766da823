//! Up to 16 rows of a block: the unit of work that one thread owns.

use std::ops::Range;

use super::Sparse;
use crate::lanes::{Cpu, Lanes, Tile, WIDTH, prefetch};

/// Where a row starts in a vector, and its factor.
pub type Term = (usize, f64);

/// Σ factor × row, over N columns from `column` on. Columns past the end of a row come from
/// whatever follows it, and are for the caller to ignore.
#[inline(always)]
pub fn combine_rows<const N: usize>(cpu: Cpu, x: &[f64], terms: &[Term], column: usize) -> [f64; N] {
    let mut sum = [0.0; N];
    for &(row, factor) in terms {
        // There are more rows in flight than the hardware's prefetcher follows.
        prefetch(x.as_ptr().wrapping_add(row + column + N), N);
        match x.get(row + column..row + column + N).and_then(<[f64]>::first_chunk) {
            Some(run) => cpu.add_scaled(&mut sum, factor, run),
            None => return combine_last_rows(x, terms, column),
        }
    }
    sum
}

/// [`combine_rows`] where a run would pass the end of the vector.
#[cold]
fn combine_last_rows<const N: usize>(x: &[f64], terms: &[Term], column: usize) -> [f64; N] {
    let mut sum = [0.0; N];
    for &(row, factor) in terms {
        sum.iter_mut().zip(&x[row + column..]).for_each(|(sum, x)| *sum += factor * x);
    }
    sum
}

pub struct Stripe<'a> {
    /// The label of its up strings.
    pub label: usize,
    pub ups: &'a [u32],
    /// The reals in a row.
    pub width: usize,
    pub y: &'a mut [f64],
}

impl Stripe<'_> {
    /// panel\[column\]\[lane\] = `factor` Σ of the rows of x that `lanes[lane]` lists. The panel's
    /// length must be a multiple of 16.
    #[inline(always)]
    pub fn pack(cpu: Cpu, x: &[f64], lanes: &[&[Term]], factor: f64, panel: &mut [Lanes]) {
        let mut tile = Tile::ZERO;
        for (k, square) in panel.as_chunks_mut::<WIDTH>().0.iter_mut().enumerate() {
            for (row, terms) in tile.0.iter_mut().zip(lanes) {
                let sum: Lanes = combine_rows(cpu, x, terms, k * WIDTH);
                for lane in 0..WIDTH {
                    row[lane] = factor * sum[lane];
                }
            }
            cpu.transpose(&tile.0, square);
        }
    }

    /// y\[lane\]\[column\] = (matrix × panel)\[column\]\[lane\].
    #[inline(always)]
    pub fn assign(&mut self, cpu: Cpu, matrix: &Sparse, panel: &[Lanes]) {
        let [mut by_column, mut by_lane] = [Tile::ZERO; 2];
        for first in (0..self.width).step_by(WIDTH) {
            let count = WIDTH.min(self.width - first);
            for (k, lanes) in by_column.0[..count].iter_mut().enumerate() {
                *lanes = matrix.apply(cpu, first + k, panel);
            }
            cpu.transpose(&by_column.0, &mut by_lane.0);
            for (y, row) in self.y.chunks_exact_mut(self.width).zip(&by_lane.0) {
                y[first..first + count].copy_from_slice(&row[..count]);
            }
        }
    }

    /// Adds each row's own terms to some `columns`, at which the terms start. Neighbouring strings
    /// share most of their source rows, so the columns go outermost and those rows' pieces are still
    /// in cache for the next string.
    #[inline(always)]
    pub fn add_terms(&mut self, cpu: Cpu, x: &[f64], terms: &[impl AsRef<[Term]>], columns: Range<usize>) {
        for first in (0..columns.len()).step_by(2 * WIDTH) {
            for (y, terms) in self.y.chunks_exact_mut(self.width).zip(terms) {
                let sum: [f64; 2 * WIDTH] = combine_rows(cpu, x, terms.as_ref(), first);
                for (y, sum) in y[columns.start + first..columns.end].iter_mut().zip(sum) {
                    *y += sum;
                }
            }
        }
    }
}
