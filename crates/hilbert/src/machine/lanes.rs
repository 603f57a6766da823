//! Building blocks of the vectorised products: tiles of lanes, shared outputs, scratch.

use std::marker::PhantomData;
use std::ops::DerefMut;
use std::sync::{Mutex, PoisonError};

use bytemuck::{cast_slice, cast_slice_mut};
use triofm::Vector;
pub use triofm::lanes::{Cpu, Instructions, Lanes, Real, Square, WIDTH, prefetch};
pub use triofm::vectorised;

/// A square of lanes that starts on a cache line.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Tile<R = f64>(pub Square<R>);

impl<R: Real> Tile<R> {
    pub const ZERO: Self = Self([[R::ZERO; WIDTH]; WIDTH]);
}

/// A table of numbers in both precisions.
pub struct Both(Box<[f64]>, Box<[f32]>);

impl Both {
    pub fn new(values: Vec<f64>) -> Self {
        let rounded = values.iter().map(|&value| value as f32).collect();
        Self(values.into(), rounded)
    }

    #[inline(always)]
    pub fn get<R: Real>(&self) -> &[R] {
        if size_of::<R>() == size_of::<f64>() { cast_slice(&self.0) } else { cast_slice(&self.1) }
    }
}

/// Scratch that starts on a cache line, for either precision.
pub struct Buffer(Vector<f64>);

impl Default for Buffer {
    fn default() -> Self {
        Self(Vector::zeros(0))
    }
}

impl Buffer {
    /// This many numbers. They hold whatever was there before, unless the buffer had to grow.
    pub fn take<R: Real>(&mut self, len: usize) -> &mut [R] {
        let words = (len * size_of::<R>()).div_ceil(size_of::<f64>());
        if self.0.len() < words {
            self.0 = Vector::zeros(0);
            self.0 = Vector::zeros(words + words / 8);
        }
        &mut cast_slice_mut(&mut self.0)[..len]
    }
}

/// A slice whose interleaved parts are written by several threads.
pub struct Shared<'a, T> {
    start: *mut T,
    len: usize,
    borrow: PhantomData<&'a mut [T]>,
}

// SAFETY: the only access is `part`, whose callers keep the threads' parts disjoint.
unsafe impl<T: Send> Sync for Shared<'_, T> {}

impl<'a, T> Shared<'a, T> {
    pub fn new(slice: &'a mut [T]) -> Self {
        Self { start: slice.as_mut_ptr(), len: slice.len(), borrow: PhantomData }
    }

    /// The address of one entry, for a prefetch.
    #[inline(always)]
    pub fn address(&self, entry: usize) -> *const T {
        self.start.wrapping_add(entry)
    }

    /// # Safety
    /// No other part that overlaps this one may be alive.
    #[inline(always)]
    #[expect(clippy::mut_from_ref, reason = "disjointness is the caller's promise")]
    pub unsafe fn part(&self, first: usize, len: usize) -> &mut [T] {
        assert!(first <= self.len && len <= self.len - first);
        // SAFETY: the range is inside the borrowed slice, and the caller has it alone.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(first), len) }
    }
}

/// Scratch that outlives one product, so that its pages are not faulted in again and again.
pub struct Pool<T>(Mutex<Vec<T>>);

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(Mutex::new(Vec::new()))
    }
}

impl<T> Pool<T> {
    /// A free item, or else a new one. It goes back when it is dropped.
    pub fn lease(&self, new: impl FnOnce() -> T) -> impl DerefMut<Target = T> {
        let items = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let free = items().pop();
        scopeguard::guard(free.unwrap_or_else(new), move |item| items().push(item))
    }
}
