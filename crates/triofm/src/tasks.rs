//! Sums over long vectors, in an order that does not depend on the threads.

/// Rows in one task. It fixes the order of every sum.
pub(crate) const TASK: usize = 8192;

/// A short vector is summed in so many tasks, if they have at least so many rows. Its dense algebra would otherwise keep only one thread busy.
const LEAST_TASKS: usize = 16;
const LEAST_ROWS: usize = 1024;

/// Consecutive rows of some vectors.
pub(crate) trait Piece: Sized + Send {
    fn len(&self) -> usize;

    fn split_at(self, row: usize) -> (Self, Self);
}

/// Calls `task(first row, pieces)` on all rows from `first` on, and adds what it returns.
pub(crate) fn sum_tasks<P: Piece>(
    first: usize,
    pieces: Vec<P>,
    task: &(dyn Fn(usize, &mut [P]) -> Vec<f64> + Sync),
) -> Vec<f64> {
    let rows = (pieces[0].len() / LEAST_TASKS).next_power_of_two().clamp(LEAST_ROWS, TASK);
    sum_halves([first, rows], pieces, task)
}

fn sum_halves<P: Piece>(
    [first, rows]: [usize; 2],
    mut pieces: Vec<P>,
    task: &(dyn Fn(usize, &mut [P]) -> Vec<f64> + Sync),
) -> Vec<f64> {
    let tasks = pieces[0].len().div_ceil(rows);
    if tasks <= 1 {
        return task(first, &mut pieces);
    }
    let middle = tasks / 2 * rows;
    let (low, high) = pieces.into_iter().map(|piece| piece.split_at(middle)).unzip();
    let (mut sums, more) = crate::parallel::join(
        || sum_halves([first, rows], low, task),
        || sum_halves([first + middle, rows], high, task),
    );
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
    sums
}
