//! Sums over up strings, across threads and processes.

use hilbert::Tensor;
use num_complex::Complex64;

use crate::Amplitudes;
use crate::remote::rows_in_batch;

/// Up strings with their weights.
pub type Rows = [(usize, f64)];

/// A pass over some `rows`, each of which reads the rows of `x` that `reads` lists.
pub struct RowSum<'a> {
    pub basis: &'a dyn Amplitudes,
    pub x: &'a [f64],
    pub rows: &'a Rows,
    pub reads: &'a dyn Fn(usize) -> Vec<usize>,
}

/// Partial results are added in a tree that does not depend on the threads.
fn tree<A: Send>(
    rows: &Rows,
    leaves: usize,
    leaf: &(impl Fn(&Rows) -> A + Sync),
    add: &(impl Fn(&mut A, A) + Sync),
) -> A {
    if leaves <= 1 || rows.len() < 2 {
        return leaf(rows);
    }
    let (low, high) = rows.split_at(rows.len() / 2);
    let (mut sum, more) =
        triofm::parallel::join(|| tree(low, leaves / 2, leaf, add), || tree(high, leaves / 2, leaf, add));
    add(&mut sum, more);
    sum
}

impl RowSum<'_> {
    /// The result over this process's share of the rows. Collective.
    pub fn share<A: Send>(
        &self,
        leaves: usize,
        leaf: impl Fn(&Rows) -> A + Sync,
        add: impl Fn(&mut A, A) + Sync,
    ) -> A {
        let world = self.basis.world();
        if world.size() == 1 {
            return tree(self.rows, leaves, &leaf, &add);
        }
        let batch = rows_in_batch(self.basis, self.rows.first().map_or(1, |row| (self.reads)(row.0).len()));
        let mut sum = leaf(&[]);
        // Neighbouring strings tend to be held by one process, so each batch takes some from everywhere.
        let batches = self.rows.len().div_ceil(batch * world.size());
        for first in 0..batches {
            let rows: Vec<_> = self.rows.iter().copied().skip(first).step_by(batches).collect();
            let own = &rows
                [rows.len() * world.rank() / world.size()..rows.len() * (world.rank() + 1) / world.size()];
            self.basis.fetch(self.x, &own.iter().flat_map(|row| (self.reads)(row.0)).collect::<Vec<_>>());
            add(&mut sum, tree(own, leaves, &leaf, &add));
        }
        sum
    }

    /// The sums of tensors of about this many entries over all rows. Collective.
    pub fn tensors<const N: usize>(
        &self,
        entries: usize,
        leaf: impl Fn(&Rows) -> [Tensor; N] + Sync,
    ) -> [Tensor; N] {
        let add = |sums: &mut [Tensor; N], more: [Tensor; N]| (0..N).for_each(|k| sums[k].add(&more[k]));
        let leaves = ((1 << 26) / entries.max(1)).clamp(16, 1024);
        let mut sums = self.share(leaves.min(self.rows.len() / 4), leaf, add);
        sums.iter_mut().for_each(|sum| self.basis.world().sum(bytemuck::cast_slice_mut(&mut sum.values)));
        sums
    }

    /// The sum of one number over all rows. Collective.
    pub fn number(&self, leaf: impl Fn(&Rows) -> Complex64 + Sync) -> Complex64 {
        self.tensors(1, |rows| [Tensor::matrix(1, |_, _| leaf(rows))])[0][[0, 0]]
    }
}
