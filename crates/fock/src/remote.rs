//! Rows of a vector that other processes hold, fetched a batch at a time for measuring.

use std::ops::Range;
use std::sync::{PoisonError, RwLock};

use bytemuck::{cast_slice, cast_slice_mut};
use hashbrown::HashMap;
use itertools::Itertools;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::{Basis, cut, offsets};

/// The amplitudes that one process asks for in one batch: 16 MiB of them.
const BATCH_AMPLITUDES: usize = 1 << 20;

/// How many rows one process takes at a time, if each reads this many rows of a `basis`.
pub fn rows_in_batch(basis: &dyn Basis, reads: usize) -> usize {
    let amplitudes = basis.down().count() * reads.max(1);
    if basis.world().size() == 1 { usize::MAX } else { (BATCH_AMPLITUDES / amplitudes).max(1) }
}

/// The fetched rows, each over its [`support`](Basis::support).
#[derive(Default)]
pub struct RemoteRows(RwLock<Fetched>);

/// The buffers are kept from batch to batch, since fresh pages would cost more than the messages.
#[derive(Default)]
struct Fetched {
    places: HashMap<usize, Range<usize>>,
    received: Vec<Complex64>,
    sent: Vec<Complex64>,
}

/// Cuts a buffer, growing it if need be, into one piece for each list of rows.
fn pieces<'a>(
    basis: &dyn Basis,
    buffer: &'a mut Vec<Complex64>,
    lists: &[Vec<f64>],
) -> Vec<&'a mut [Complex64]> {
    let lengths = lists.iter().map(|ups| ups.iter().map(|&up| basis.support(up as usize).len()).sum());
    buffer.resize(buffer.len().max(lengths.clone().sum()), Complex64::ZERO);
    cut(buffer, lengths)
}

impl RemoteRows {
    /// Replaces the rows by those of `ups` that `owner` places elsewhere. Collective.
    pub fn fetch(&self, basis: &dyn Basis, x: &[f64], ups: &[usize], owner: impl Fn(usize) -> usize) {
        let world = basis.world();
        if world.size() == 1 {
            return;
        }
        let mut wanted = vec![Vec::new(); world.size()];
        for &up in ups.iter().unique().filter(|&&up| owner(up) != world.rank()) {
            wanted[owner(up)].push(up as f64);
        }
        let asked = world.exchange_lists(&wanted);
        // Only this process's own rows are gathered here, and those need no lock.
        let Fetched { places, received, sent } = &mut *self.0.write().unwrap_or_else(PoisonError::into_inner);
        let mut answers = pieces(basis, sent, &asked);
        for (ups, answer) in asked.iter().zip(&mut answers) {
            let rows = cut(answer, ups.iter().map(|&up| basis.support(up as usize).len()));
            let gather =
                |(&up, row): (&f64, _)| basis.gather(x, up as usize, basis.support(up as usize), row);
            ups.par_iter().zip(rows).for_each(gather);
        }
        let mut incoming = pieces(basis, received, &wanted).into_iter().map(cast_slice_mut).collect_vec();
        let outgoing = answers.iter().map(|answer| cast_slice(answer)).collect_vec();
        world.exchange(&outgoing, &mut incoming, &mut || ());
        let ups = wanted.iter().flatten().map(|&up| up as usize);
        let starts = offsets(ups.clone().map(|up| basis.support(up).len()));
        *places = ups.zip(starts.windows(2).map(|ends| ends[0]..ends[1])).collect();
    }

    /// Calls `read` on a row that was fetched.
    pub fn read(&self, up: usize, read: impl FnOnce(&[Complex64])) {
        let fetched = self.0.read().unwrap_or_else(PoisonError::into_inner);
        let place = fetched.places.get(&up).expect("rows are fetched before they are read");
        read(&fetched.received[place.clone()]);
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
    while basis.world().any(!stripes.is_empty()) {
        let now = stripes.split_off(stripes.len().saturating_sub(batch));
        if basis.world().size() > 1 {
            fetch(&now.iter().flat_map(&ups).map(|&up| up as usize).collect_vec());
        }
        work(now);
    }
}
