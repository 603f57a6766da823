//! Rows of 16 lanes in either precision, and the instructions that work on them.
//!
//! Loops over a whole [`Lanes`] have a fixed length, so the compiler turns one source into the AVX-512,
//! AVX2 or NEON that [`vectorised`](crate::vectorised) selects at run time. All three give the same bits.

use std::cell::Cell;
use std::fmt::Debug;

use bytemuck::Pod;
#[cfg(target_arch = "x86_64")]
use bytemuck::{cast_slice, cast_slice_mut};
use num_traits::{Float, NumAssign};
#[cfg(target_arch = "x86_64")]
use pulp::x86::{V3, V4};

/// Values that a kernel handles side by side.
pub const WIDTH: usize = 16;

/// One value for each of [`WIDTH`] strings or rows.
pub type Lanes<R = f64> = [R; WIDTH];
pub type Square<R> = [Lanes<R>; WIDTH];

/// Sums over so many numbers are rounded to the numbers' own precision, and then added up in `f64`.
pub(crate) const RUN: usize = 512;

/// The sum of 8 or 16 lanes, in one order on every processor.
#[inline(always)]
pub(crate) fn total<R: Real, const N: usize>(lanes: &[R; N]) -> f64 {
    let mut sums = [0.0; 4];
    for four in lanes.as_chunks::<4>().0 {
        for k in 0..4 {
            sums[k] += four[k].as_f64();
        }
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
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

/// `f64`, or `f32` for corrections.
pub trait Real: Pod + Float + NumAssign + Debug + Default + Send + Sync {
    const ZERO: Self;

    fn of(value: f64) -> Self;

    fn count(value: i32) -> Self;

    fn as_f64(self) -> f64;
}

impl Real for f64 {
    const ZERO: Self = 0.0;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn count(value: i32) -> Self {
        value.into()
    }

    #[inline(always)]
    fn as_f64(self) -> f64 {
        self
    }
}

impl Real for f32 {
    const ZERO: Self = 0.0;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn count(value: i32) -> Self {
        value as f32
    }

    #[inline(always)]
    fn as_f64(self) -> f64 {
        self.into()
    }
}

/// The instruction sets that kernels are compiled for. On 64-bit Arm the baseline is NEON.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Instructions {
    Baseline,
    Avx2,
    Avx512,
}

thread_local!(static LIMIT: Cell<Instructions> = const { Cell::new(Instructions::Avx512) });

impl Instructions {
    /// The instruction sets that this processor has, ascending.
    pub fn available() -> Vec<Self> {
        let best = dispatch(|cpu| cpu.instructions);
        [Self::Baseline, Self::Avx2, Self::Avx512].into_iter().filter(|&set| set <= best).collect()
    }

    /// Threads that use nothing better, for tests and benchmarks.
    pub fn pool(self, threads: usize) -> rayon::ThreadPool {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(threads);
        builder.start_handler(move |_| LIMIT.set(self)).build().expect("threads can be started")
    }
}

/// What the processor can do. It is a constant wherever [`dispatch`] hands it out, so asking costs nothing.
#[derive(Clone, Copy)]
pub struct Cpu {
    pub instructions: Instructions,
    #[cfg(target_arch = "x86_64")]
    tokens: (Option<V3>, Option<V4>),
}

/// Runs a closure of a [`Cpu`], compiled for the best instruction set of this processor. All that it
/// calls must be `#[inline(always)]`.
#[macro_export]
#[doc(hidden)]
macro_rules! vectorised {
    (|$cpu:pat_param| $body:expr) => {
        $crate::lanes::dispatch(
            #[inline(always)]
            |$cpu| $body,
        )
    };
}

#[inline(always)]
pub fn dispatch<T>(work: impl FnOnce(Cpu) -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = V4::try_new().filter(|_| LIMIT.get() == Instructions::Avx512) {
        return simd.vectorize(
            #[inline(always)]
            || work(Cpu { instructions: Instructions::Avx512, tokens: (None, Some(simd)) }),
        );
    } else if let Some(simd) = V3::try_new().filter(|_| LIMIT.get() >= Instructions::Avx2) {
        return simd.vectorize(
            #[inline(always)]
            || work(Cpu { instructions: Instructions::Avx2, tokens: (Some(simd), None) }),
        );
    }
    work(Cpu {
        instructions: Instructions::Baseline,
        #[cfg(target_arch = "x86_64")]
        tokens: (None, None),
    })
}

impl Cpu {
    /// a b + c.
    #[inline(always)]
    pub fn mul_add<R: Real>(self, a: R, b: R, c: R) -> R {
        let is_fused = cfg!(target_arch = "aarch64") || !matches!(self.instructions, Instructions::Baseline);
        if is_fused { a.mul_add(b, c) } else { a * b + c }
    }

    /// sum += factor × x.
    #[inline(always)]
    pub fn add_scaled<R: Real, const N: usize>(self, sum: &mut [R; N], factor: R, x: &[R; N]) {
        self.add_product(sum, &[factor; N], x);
    }

    /// sum += a × b, lane by lane.
    #[inline(always)]
    pub fn add_product<R: Real, const N: usize>(self, sum: &mut [R; N], a: &[R; N], b: &[R; N]) {
        // Left to itself, the compiler may vectorise the caller's loop instead, with gathers.
        #[cfg(target_arch = "x86_64")]
        {
            macro_rules! by_register {
                ($lanes:ty, $simd:expr, $add:ident) => {{
                    let [a, b]: [&[$lanes]; 2] = [cast_slice(a), cast_slice(b)];
                    for (k, sum) in cast_slice_mut::<R, $lanes>(sum).iter_mut().enumerate() {
                        *sum = pulp::cast($simd.$add(pulp::cast(a[k]), pulp::cast(b[k]), pulp::cast(*sum)));
                    }
                    return;
                }};
            }
            match (self.tokens, size_of::<R>(), size_of::<[R; N]>() % 64) {
                ((_, Some(simd)), 4, 0) => by_register!([f32; 16], simd.avx512f, _mm512_fmadd_ps),
                ((_, Some(simd)), 8, 0) => by_register!([f64; 8], simd.avx512f, _mm512_fmadd_pd),
                ((Some(simd), _), 4, 0) => by_register!([f32; 8], simd.fma, _mm256_fmadd_ps),
                ((Some(simd), _), 8, 0) => by_register!([f64; 4], simd.fma, _mm256_fmadd_pd),
                _ => {}
            }
        }
        for lane in 0..N {
            sum[lane] = self.mul_add(a[lane], b[lane], sum[lane]);
        }
    }

    /// The least of the sums a + b, lane by lane and line by line.
    #[inline(always)]
    pub fn least_sum(self, a: &[[i64; WIDTH]], b: &[[i64; WIDTH]]) -> i64 {
        // Here too the compiler would vectorise across the lines, with gathers.
        #[cfg(target_arch = "x86_64")]
        match self.tokens {
            (_, Some(simd)) => return x86::least_sum_avx512(simd, cast_slice(a), cast_slice(b)),
            (Some(simd), _) => return x86::least_sum_avx2(simd, cast_slice(a), cast_slice(b)),
            _ => {}
        }
        a.as_flattened().iter().zip(b.as_flattened()).fold(i64::MAX, |least, (a, b)| least.min(a + b))
    }

    /// out\[j\]\[i\] = rows\[i\]\[j\].
    #[inline(always)]
    pub fn transpose<R: Real>(self, rows: &Square<R>, out: &mut Square<R>) {
        #[cfg(target_arch = "x86_64")]
        {
            let (rows, out) = (rows.as_flattened(), out.as_flattened_mut());
            match (self.tokens, size_of::<R>()) {
                ((_, Some(simd)), 4) => {
                    return x86::transpose_avx512_f32(simd, cast_slice(rows), cast_slice_mut(out));
                }
                ((_, Some(simd)), _) => {
                    return x86::transpose_avx512_f64(simd, cast_slice(rows), cast_slice_mut(out));
                }
                ((Some(simd), _), 4) => {
                    return x86::transpose_avx2_f32(simd, cast_slice(rows), cast_slice_mut(out));
                }
                ((Some(simd), _), _) => {
                    return x86::transpose_avx2_f64(simd, cast_slice(rows), cast_slice_mut(out));
                }
                _ => {}
            }
        }
        *out = std::array::from_fn(|j| std::array::from_fn(|i| rows[i][j]));
    }
}

/// What the compiler does not find by itself. Each slice is cut into registers, and that of a transpose is a square.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use pulp::cast;
    use pulp::x86::{V3, V4};

    #[inline(always)]
    pub fn least_sum_avx512(V4 { avx512f, .. }: V4, a: &[[[i64; 8]; 2]], b: &[[[i64; 8]; 2]]) -> i64 {
        let mut least = [cast([i64::MAX; 8]); 2];
        for (a, b) in a.iter().zip(b) {
            for k in 0..2 {
                least[k] =
                    avx512f._mm512_min_epi64(least[k], avx512f._mm512_add_epi64(cast(a[k]), cast(b[k])));
            }
        }
        avx512f._mm512_reduce_min_epi64(avx512f._mm512_min_epi64(least[0], least[1]))
    }

    /// AVX2 has no minimum of 64-bit integers, so this compares and blends.
    #[inline(always)]
    pub fn least_sum_avx2(V3 { avx2, .. }: V3, a: &[[[i64; 4]; 4]], b: &[[[i64; 4]; 4]]) -> i64 {
        let mut least = [cast([i64::MAX; 4]); 4];
        for (a, b) in a.iter().zip(b) {
            for k in 0..4 {
                let sum = avx2._mm256_add_epi64(cast(a[k]), cast(b[k]));
                least[k] = avx2._mm256_blendv_epi8(least[k], sum, avx2._mm256_cmpgt_epi64(least[k], sum));
            }
        }
        cast::<_, [i64; 16]>(least).into_iter().fold(i64::MAX, i64::min)
    }

    /// Zipping row k with row k + N/2, log₂ N times over, transposes N rows.
    macro_rules! zip_rows {
        ($rows:ident, $n:literal, $rounds:literal, $zip:expr) => {
            for _ in 0..$rounds {
                let before = $rows;
                for k in 0..$n {
                    $rows[k] = $zip(before[k / 2], before[k / 2 + $n / 2], k % 2);
                }
            }
        };
    }

    #[inline(always)]
    pub fn transpose_avx512_f32(simd: V4, rows: &[[f32; 16]], out: &mut [[f32; 16]]) {
        let order =
            |half: usize| -> [u32; 16] { std::array::from_fn(|k| (8 * half + k / 2 + k % 2 * 16) as u32) };
        let orders = [order(0), order(1)];
        let mut square = *rows.first_chunk::<16>().expect("a square");
        zip_rows!(square, 16, 4, |a, b, half: usize| {
            cast(simd.avx512f._mm512_permutex2var_ps(cast(a), cast(orders[half]), cast(b)))
        });
        out.copy_from_slice(&square);
    }

    #[inline(always)]
    pub fn transpose_avx512_f64(simd: V4, rows: &[[f64; 8]], out: &mut [[f64; 8]]) {
        let order =
            |half: usize| -> [u64; 8] { std::array::from_fn(|k| (4 * half + k / 2 + k % 2 * 8) as u64) };
        let orders = [order(0), order(1)];
        for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let mut square: [[f64; 8]; 8] = std::array::from_fn(|k| rows[2 * (8 * i + k) + j]);
            zip_rows!(square, 8, 3, |a, b, half: usize| {
                cast(simd.avx512f._mm512_permutex2var_pd(cast(a), cast(orders[half]), cast(b)))
            });
            for k in 0..8 {
                out[2 * (8 * j + k) + i] = square[k];
            }
        }
    }

    /// The halves of a register are loaded from different rows, so no shuffle crosses between them.
    #[inline(always)]
    pub fn transpose_avx2_f32(V3 { avx, .. }: V3, rows: &[[f32; 4]], out: &mut [[f32; 8]]) {
        for (i, j) in (0..8).map(|k| (k / 4, k % 4)) {
            let quarter = |row: usize| cast(rows[4 * (8 * i + row) + j]);
            let load = |k: usize| avx._mm256_set_m128(quarter(k + 4), quarter(k));
            let mut square = [load(0), load(1), load(2), load(3)];
            zip_rows!(square, 4, 2, |a, b, half| match half {
                0 => avx._mm256_unpacklo_ps(a, b),
                _ => avx._mm256_unpackhi_ps(a, b),
            });
            for k in 0..4 {
                out[2 * (4 * j + k) + i] = cast(square[k]);
            }
        }
    }

    #[inline(always)]
    pub fn transpose_avx2_f64(V3 { avx, .. }: V3, rows: &[[f64; 2]], out: &mut [[f64; 4]]) {
        for (i, j) in (0..32).map(|k| (k / 8, k % 8)) {
            let eighth = |row: usize| cast(rows[8 * (4 * i + row) + j]);
            let [even, odd] =
                [avx._mm256_set_m128d(eighth(2), eighth(0)), avx._mm256_set_m128d(eighth(3), eighth(1))];
            out[4 * (2 * j) + i] = cast(avx._mm256_unpacklo_pd(even, odd));
            out[4 * (2 * j + 1) + i] = cast(avx._mm256_unpackhi_pd(even, odd));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn transposes<R: Real>() {
        let rows: Square<R> = std::array::from_fn(|i| std::array::from_fn(|j| R::of((16 * i + j) as f64)));
        let mut out = [[R::ZERO; WIDTH]; WIDTH];
        vectorised!(|cpu| cpu.transpose(&rows, &mut out));
        assert_eq!(out, std::array::from_fn(|j| std::array::from_fn(|i| rows[i][j])));
    }

    #[test]
    fn every_instruction_set_is_reached_and_transposes() {
        for set in Instructions::available() {
            set.pool(1).install(|| {
                assert_eq!(dispatch(|cpu| cpu.instructions), set);
                transposes::<f32>();
                transposes::<f64>();
            });
        }
    }
}
