//! Parallel loops whose results do not depend on the number of threads.
//!
//! They all end in one function that takes a `&dyn Fn`, so the thread pool's generic code is compiled only once.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex, PoisonError};

use rayon::prelude::*;

use crate::census::{Census, Region};

/// So many numbers are worth a task of their own, if each takes only a few operations.
pub const CHEAP: usize = 1 << 14;

/// Runs the tasks 0 to `count` − 1. Any thread may take any of them.
pub fn tasks(count: usize, task: &(dyn Fn(usize) + Sync)) {
    if count == 1 {
        task(0);
    } else if let Some(mut region) = Region::open(count) {
        for number in 0..count {
            task(number);
            region.lap();
        }
    } else {
        (0..count).into_par_iter().with_max_len(1).for_each(task);
    }
}

/// The number of threads that work should be cut for.
pub fn threads() -> usize {
    Census::cores().unwrap_or_else(rayon::current_num_threads)
}

/// Runs two tasks.
pub fn join<T: Send, U: Send>(first: impl FnOnce() -> T + Send, second: impl FnOnce() -> U + Send) -> (T, U) {
    let Some(mut region) = Region::open(2) else { return rayon::join(first, second) };
    let first = first();
    region.lap();
    (first, second())
}

/// The numbers of the tasks that one worker gets, ascending.
pub type Taken<'a> = &'a mut dyn Iterator<Item = usize>;

/// Hands out the tasks 0 to `count` − 1 in their order. No more than so many `workers` are under way at once, so each
/// may hold much memory.
pub fn queue(count: usize, workers: usize, worker: &(dyn Fn(Taken<'_>) + Sync)) {
    if let Some(mut region) = Region::open(workers) {
        return worker(&mut (0..count).inspect(|_| region.lap()));
    }
    let taken = AtomicUsize::new(0);
    let next = || Some(taken.fetch_add(1, Ordering::Relaxed)).filter(|&task| task < count);
    // Workers beyond the cores would only take memory, and push each other's out of the cache.
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(usize::MAX, usize::from));
    tasks(workers.min(count).min(*CORES), &|_| worker(&mut std::iter::from_fn(next)));
}

/// The result of each task of a [`queue`].
pub fn queued<T: Send>(count: usize, workers: usize, task: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let results: Vec<_> = (0..count).map(|_| Mutex::new(None)).collect();
    let slot = |number: usize| results[number].lock().unwrap_or_else(PoisonError::into_inner);
    queue(count, workers, &|taken| {
        taken.map(|number| (task(number), number)).for_each(|(result, number)| *slot(number) = Some(result))
    });
    (0..count).filter_map(|number| slot(number).take()).collect()
}

/// Loops in which each item is a task, such as a chunk of a vector.
pub trait Parallel: Iterator<Item: Send> + Sized {
    fn par_each(self, task: impl Fn(Self::Item) + Sync) {
        let mut slots = Vec::with_capacity(self.size_hint().0);
        self.for_each(|item| slots.push(Mutex::new(Some(item))));
        tasks(slots.len(), &|k| {
            let item = slots[k].lock().unwrap_or_else(PoisonError::into_inner).take();
            task(item.expect("each task runs once"));
        });
    }

    /// The results stand in the order of the items.
    fn par_map<T: Send>(self, task: impl Fn(Self::Item) -> T + Sync) -> Vec<T> {
        let mut slots: Vec<_> = self.map(|item| (Some(item), None)).collect();
        slots.iter_mut().par_each(|(item, result)| *result = item.take().map(&task));
        slots.into_iter().filter_map(|(_, result)| result).collect()
    }
}

impl<I: Iterator<Item: Send>> Parallel for I {}

/// Calls `write` with each row of this `width` and its number. One task takes so many rows `together`.
pub fn rows<T: Send>(
    values: &mut [T],
    width: usize,
    together: usize,
    write: impl Fn(usize, &mut [T]) + Sync,
) {
    values.chunks_mut(width * together).enumerate().par_each(|(task, chunk)| {
        for (number, row) in (task * together..).zip(chunk.chunks_mut(width)) {
            write(number, row);
        }
    });
}

/// Calls `write` with each value and its index.
pub fn entries<T: Send>(values: &mut [T], together: usize, write: impl Fn(usize, &mut T) + Sync) {
    values.chunks_mut(together).enumerate().par_each(|(task, chunk)| {
        for (offset, value) in chunk.iter_mut().enumerate() {
            write(task * together + offset, value);
        }
    });
}

/// Calls `write` with each entry of y and the same entry of x.
pub fn zipped<T: Send, U: Copy + Sync>(y: &mut [T], x: &[U], write: impl Fn(&mut T, U) + Sync) {
    y.chunks_mut(CHEAP)
        .zip(x.chunks(CHEAP))
        .par_each(|(y, x)| y.iter_mut().zip(x).for_each(|(y, &x)| write(y, x)));
}

pub fn fill<T: Copy + Send + Sync>(values: &mut [T], value: T) {
    values.chunks_mut(4 * CHEAP).par_each(|chunk| chunk.fill(value));
}

/// The values at 0 to `count` − 1.
pub fn tabulate<T: Send>(count: usize, together: usize, value: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let mut values = Vec::with_capacity(count);
    entries(&mut values.spare_capacity_mut()[..count], together, |k, slot| _ = slot.write(value(k)));
    // SAFETY: `entries` has written each of the first `count` values. After a panic this line is not reached.
    unsafe { values.set_len(count) };
    values
}

/// The lists at 0 to `count` − 1, one after the other.
pub fn concatenate<L: IntoIterator<Item: Send>>(
    count: usize,
    together: usize,
    list: impl Fn(usize) -> L + Sync,
) -> Vec<L::Item> {
    let part = |task: usize| (task * together..count.min((task + 1) * together)).flat_map(&list).collect();
    let parts: Vec<Vec<_>> = tabulate(count.div_ceil(together), 1, part);
    let mut all = Vec::with_capacity(parts.iter().map(Vec::len).sum());
    parts.into_iter().for_each(|part| all.extend(part));
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_loop_gives_what_a_serial_one_does_however_its_tasks_end() {
        for (count, together) in [(0, 3), (1, 1), (5, 8), (8, 8), (9, 8), (1000, 7)] {
            let texts: Vec<String> = (0..count).map(|k| k.to_string()).collect();
            assert_eq!(tabulate(count, together, |k| k.to_string()), texts);
            assert_eq!((0..count).par_map(|k| k.to_string()), texts);
            assert_eq!(
                concatenate(count, together, |k| 0..k % 3),
                Vec::from_iter((0..count).flat_map(|k| 0..k % 3))
            );
            assert_eq!(queued(count, together, |k| k.to_string()), texts);
            let mut values = vec![0; count];
            rows(&mut values, 3, together, |number, row| row.fill(number));
            assert_eq!(values, Vec::from_iter((0..count).map(|k| k / 3)));
        }
    }
}
