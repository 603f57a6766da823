//! Building blocks of the vectorised products: rows of 16 lanes, transposes, shared outputs.
//!
//! Loops over a whole [`Lanes`] have a fixed length, so the compiler turns them into the vector
//! instructions that [`vectorised`] selects at run time.

use std::marker::PhantomData;
use std::ops::DerefMut;
use std::sync::{Mutex, PoisonError};

/// Strings that a kernel handles side by side.
pub const WIDTH: usize = 16;

/// One value for each of [`WIDTH`] strings.
pub type Lanes = [f64; WIDTH];

/// A square of lanes that starts on a cache line.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Tile(pub [Lanes; WIDTH]);

impl Tile {
    pub const ZERO: Self = Self([[0.0; WIDTH]; WIDTH]);
}

/// What the processor can do. It is a constant wherever [`vectorised`] hands it out, so asking costs nothing.
#[derive(Clone, Copy)]
pub struct Cpu {
    fused: bool,
    #[cfg(target_arch = "x86_64")]
    avx: Option<pulp::x86::V3>,
}

/// Runs a closure of a [`Cpu`], compiled for the best instruction set of this processor. All that it
/// calls must be `#[inline(always)]`.
#[macro_export]
macro_rules! vectorised {
    (|$cpu:pat_param| $body:expr) => {
        $crate::lanes::dispatch(
            #[inline(always)]
            |$cpu| $body,
        )
    };
}
pub use vectorised;

#[inline(always)]
pub fn dispatch<R>(work: impl FnOnce(Cpu) -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        return simd.vectorize(
            #[inline(always)]
            || work(Cpu { fused: true, avx: Some(simd) }),
        );
    }
    work(Cpu {
        fused: cfg!(target_arch = "aarch64"),
        #[cfg(target_arch = "x86_64")]
        avx: None,
    })
}

impl Cpu {
    /// a b + c.
    #[inline(always)]
    pub fn mul_add(self, a: f64, b: f64, c: f64) -> f64 {
        if self.fused { a.mul_add(b, c) } else { a * b + c }
    }

    /// sum += factor × x.
    #[inline(always)]
    pub fn add_scaled<const N: usize>(self, sum: &mut [f64; N], factor: f64, x: &[f64; N]) {
        for lane in 0..N {
            sum[lane] = self.mul_add(factor, x[lane], sum[lane]);
        }
    }

    /// out\[j\]\[i\] = rows\[i\]\[j\].
    #[inline(always)]
    pub fn transpose(self, rows: &[Lanes; WIDTH], out: &mut [Lanes; WIDTH]) {
        #[cfg(target_arch = "x86_64")]
        if let Some(pulp::x86::V3 { avx, .. }) = self.avx {
            use std::arch::x86_64::__m256d;
            for i in (0..WIDTH).step_by(4) {
                for j in (0..WIDTH).step_by(4) {
                    let load = |row: usize, at: usize| -> __m256d {
                        let (low, high) = (&rows[i + row][j + at..], &rows[i + row + 2][j + at..]);
                        avx._mm256_set_m128d(pulp::cast([high[0], high[1]]), pulp::cast([low[0], low[1]]))
                    };
                    for at in [0, 2] {
                        let (even, odd) = (load(0, at), load(1, at));
                        let first: [f64; 4] = pulp::cast(avx._mm256_unpacklo_pd(even, odd));
                        let second: [f64; 4] = pulp::cast(avx._mm256_unpackhi_pd(even, odd));
                        out[j + at][i..i + 4].copy_from_slice(&first);
                        out[j + at + 1][i..i + 4].copy_from_slice(&second);
                    }
                }
            }
            return;
        }
        *out = std::array::from_fn(|j| std::array::from_fn(|i| rows[i][j]));
    }
}

/// Asks for the cache lines of `len` values from `start` on. A wrong address does no harm.
#[inline(always)]
pub fn prefetch<T>(start: *const T, len: usize) {
    #[cfg(target_arch = "x86_64")]
    for line in 0..(len * size_of::<T>()).div_ceil(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: SSE is part of x86-64, and a prefetch neither reads the address nor faults.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(start.cast::<i8>().wrapping_add(64 * line)) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (start, len);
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
