//! Sums over long vectors, in an order that does not depend on the threads.

/// Rows in one task. It fixes the order of every sum.
pub(crate) const TASK: usize = 8192;

/// Consecutive rows of some vectors.
pub(crate) trait Piece: Sized + Send {
    fn len(&self) -> usize;

    fn split_at(self, row: usize) -> (Self, Self);
}

/// Calls `task(first row, pieces)` on all rows from `first` on, and adds what it returns.
pub(crate) fn sum_tasks<P: Piece>(
    first: usize,
    mut pieces: Vec<P>,
    task: &(dyn Fn(usize, &mut [P]) -> Vec<f64> + Sync),
) -> Vec<f64> {
    let tasks = pieces[0].len().div_ceil(TASK);
    if tasks <= 1 {
        return task(first, &mut pieces);
    }
    let middle = tasks / 2 * TASK;
    let (low, high) = pieces.into_iter().map(|piece| piece.split_at(middle)).unzip();
    let (mut sums, more) =
        crate::parallel::join(|| sum_tasks(first, low, task), || sum_tasks(first + middle, high, task));
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
    sums
}
