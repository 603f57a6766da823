//! Expectation values of a stored state.
//!
//! Each is summed over one up string of every orbit, and then averaged over the group. So a sector
//! is never expanded, and the work falls with the group's order as that of H does.

mod correlations;
mod density;
mod leading;
mod tensor;

use rayon::prelude::*;

pub use self::correlations::Correlations;
pub use self::density::{one_body, two_body, two_body_terms};
pub use self::leading::{Determinant, leading_determinants};
pub use self::tensor::Tensor;

/// Folds rows into partial results and adds those up, in a tree that does not depend on the threads.
fn fold_rows<A: Send>(
    rows: &[(usize, f64)],
    leaves: usize,
    leaf: &(impl Fn(&[(usize, f64)]) -> A + Sync),
    add: &(impl Fn(&mut A, A) + Sync),
) -> A {
    if leaves <= 1 || rows.len() < 8 {
        return leaf(rows);
    }
    let (low, high) = rows.split_at(rows.len() / 2);
    let (mut sum, more) =
        rayon::join(|| fold_rows(low, leaves / 2, leaf, add), || fold_rows(high, leaves / 2, leaf, add));
    add(&mut sum, more);
    sum
}

/// Partial results for tensors of this many entries: fewer when each is large.
fn leaves(entries: usize) -> usize {
    ((1 << 26) / entries.max(1)).clamp(16, 1024)
}

/// Adds one list of tensors to another.
fn add_all<const N: usize>(sums: &mut [Tensor; N], more: [Tensor; N]) {
    sums.par_iter_mut().zip(more).for_each(|(sum, more)| sum.add(&more));
}
