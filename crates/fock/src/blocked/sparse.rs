//! A one-spin operator on the down strings, applied to 16 up strings at a time.

use num_complex::Complex64;
use rayon::prelude::*;

use crate::lanes::{Cpu, Lanes, WIDTH};

/// Columns, ascending, and their values.
type SparseRow = (Box<[u32]>, Box<[f64]>);

/// A real sparse matrix by rows. On complex vectors each element becomes a real 2 × 2 block.
pub struct Sparse {
    rows: Vec<SparseRow>,
    /// One more than the largest column.
    columns: usize,
}

impl Sparse {
    /// `elements(row)` lists the (column, value) of a row.
    pub fn new(
        rows: usize,
        reals_per_entry: usize,
        elements: impl Fn(usize) -> Vec<(usize, Complex64)> + Sync,
    ) -> Self {
        let real_rows = |row: usize| {
            let mut elements = elements(row);
            elements.sort_unstable_by_key(|&(column, _)| column);
            (0..reals_per_entry).map(move |part| {
                let block = |&(column, z): &(usize, Complex64)| {
                    let values = if part == 0 { [z.re, -z.im] } else { [z.im, z.re] };
                    (0..reals_per_entry).map(move |k| ((column * reals_per_entry + k) as u32, values[k]))
                };
                let (columns, values): (Vec<u32>, Vec<f64>) =
                    elements.iter().flat_map(block).filter(|&(_, value)| value != 0.0).unzip();
                (columns.into_boxed_slice(), values.into_boxed_slice())
            })
        };
        let rows: Vec<_> = (0..rows).into_par_iter().with_min_len(32).flat_map_iter(real_rows).collect();
        let columns =
            rows.iter().filter_map(|(columns, _)| columns.last()).max().map_or(0, |&last| last as usize + 1);
        Self { rows, columns }
    }

    /// The memory for this many rows and elements.
    pub fn bytes(rows: f64, elements: f64) -> f64 {
        64.0 * rows + 12.0 * elements
    }

    /// The (column, value) of a row.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let (columns, values) = &self.rows[row];
        columns.iter().map(|&column| column as usize).zip(values.iter().copied())
    }

    /// One row of the matrix times `panel`.
    #[inline(always)]
    pub fn apply(&self, cpu: Cpu, row: usize, panel: &[Lanes]) -> Lanes {
        assert!(self.columns <= panel.len());
        let (columns, values) = &self.rows[row];
        let mut sum = [0.0; WIDTH];
        for (&column, &value) in columns.iter().zip(values) {
            // SAFETY: each row's columns ascend, so none is beyond `self.columns`.
            cpu.add_scaled(&mut sum, value, unsafe { panel.get_unchecked(column as usize) });
        }
        sum
    }
}
