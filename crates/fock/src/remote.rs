//! Rows of a vector that other processes hold, fetched a batch at a time for measuring.

use std::sync::{PoisonError, RwLock};

use hashbrown::HashMap;
use itertools::Itertools;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::Basis;
use crate::ranks::{exchange_lists, world};

/// The amplitudes that one process asks for in one batch: 16 MiB of them.
const BATCH_AMPLITUDES: usize = 1 << 20;

/// How many rows one process takes at a time, if each reads this many rows of a `basis`.
pub fn rows_in_batch(basis: &dyn Basis, reads: usize) -> usize {
    if world().size() == 1 {
        usize::MAX
    } else {
        (BATCH_AMPLITUDES / (basis.down().count() * reads.max(1))).max(1)
    }
}

/// The fetched rows, each over its [`support`](Basis::support).
#[derive(Default)]
pub struct RemoteRows(RwLock<HashMap<usize, Vec<Complex64>>>);

impl RemoteRows {
    /// Replaces the rows by those of `ups` that `owner` places elsewhere. Collective.
    pub fn fetch(&self, basis: &dyn Basis, x: &[f64], ups: &[usize], owner: impl Fn(usize) -> usize) {
        if world().size() == 1 {
            return;
        }
        self.0.write().unwrap_or_else(PoisonError::into_inner).clear();
        let mut wanted = vec![Vec::new(); world().size()];
        ups.iter()
            .unique()
            .filter(|&&up| owner(up) != world().rank())
            .for_each(|&up| wanted[owner(up)].push(up as f64));
        let row = |&up: &f64| {
            let mut row = vec![Complex64::ZERO; basis.support(up as usize).len()];
            basis.gather(x, up as usize, basis.support(up as usize), &mut row);
            row.into_iter().flat_map(|z| [z.re, z.im])
        };
        let answers: Vec<Vec<f64>> =
            exchange_lists(&wanted).iter().map(|ups| ups.par_iter().flat_map_iter(row).collect()).collect();
        let received = exchange_lists(&answers);
        let mut rows = self.0.write().unwrap_or_else(PoisonError::into_inner);
        for (ups, values) in wanted.iter().zip(&received) {
            let mut values = values.iter().tuples().map(|(&re, &im)| Complex64::new(re, im));
            rows.extend(
                ups.iter().map(|&up| {
                    (up as usize, values.by_ref().take(basis.support(up as usize).len()).collect())
                }),
            );
        }
    }

    /// Calls `read` on a row that was fetched.
    pub fn read(&self, up: usize, read: impl FnOnce(&[Complex64])) {
        read(
            self.0
                .read()
                .unwrap_or_else(PoisonError::into_inner)
                .get(&up)
                .expect("rows are fetched before they are read"),
        );
    }
}

/// Runs `work` on a process's stripes of a new vector, as many at a time as the rows that they
/// read can be fetched. Collective.
pub fn in_batches<S>(
    basis: &dyn Basis,
    mut stripes: Vec<S>,
    ups: impl Fn(&S) -> &[u32],
    fetch: crate::Fetch<'_>,
    work: impl Fn(Vec<S>),
) {
    let batch = rows_in_batch(basis, basis.up().orbitals()).div_ceil(crate::lanes::WIDTH);
    while crate::ranks::any(!stripes.is_empty()) {
        let now = stripes.split_off(stripes.len().saturating_sub(batch));
        if world().size() > 1 {
            fetch(&now.iter().flat_map(&ups).map(|&up| up as usize).collect_vec());
        }
        work(now);
    }
}
