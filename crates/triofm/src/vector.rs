//! Storage for one long vector.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering};

use memmap2::MmapMut;

use crate::Scalar;
use crate::lanes::WIDTH;
use crate::parallel::Parallel;

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;
const SHARED_PAGES: usize = 4;

/// A vector that starts on a cache line. A large one asks for huge pages. The threads of a pool touch them in
/// turn, so they are spread over the memory nodes.
#[derive(Debug)]
pub struct Vector<T> {
    memory: Memory,
    start: usize,
    len: usize,
    scalar: PhantomData<T>,
}

#[derive(Debug)]
enum Memory {
    Heap(Vec<u8>),
    Mapped(MmapMut),
}

impl<T: Scalar> Vector<T> {
    /// A vector of zeros.
    pub fn zeros(len: usize) -> Self {
        // Vectors that are streamed together must not all fall into the same cache sets.
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let stagger = COUNT.fetch_add(1, Ordering::Relaxed) % 8 * 9 * CACHE_LINE;
        let bytes = len.next_multiple_of(WIDTH) * size_of::<T>();
        // Only a huge page that lies wholly inside the vector can be had, so it begins with one.
        let mapped = (bytes >= HUGE_PAGE / 2).then(|| MmapMut::map_anon(HUGE_PAGE + bytes + stagger));
        let (memory, start) = if let Some(Ok(mut map)) = mapped {
            let first = map.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
            #[cfg(target_os = "linux")]
            let _ = map.advise_range(memmap2::Advice::HugePage, first, bytes + stagger);
            // Threads that meet on a new page would each clear a copy of it.
            if bytes >= SHARED_PAGES * HUGE_PAGE && rayon::current_thread_index().is_some() {
                map[first..][..bytes]
                    .chunks_mut(HUGE_PAGE)
                    .par_each(|page| page[0] = std::hint::black_box(0));
            }
            (Memory::Mapped(map), first + stagger)
        } else {
            let heap = vec![0u8; bytes + CACHE_LINE];
            let start = heap.as_ptr().addr().wrapping_neg() % CACHE_LINE;
            (Memory::Heap(heap), start)
        };
        Self { memory, start, len, scalar: PhantomData }
    }

    /// A copy of `values`.
    pub fn from_slice(values: &[T]) -> Self {
        let mut vector = Self::zeros(values.len());
        vector.copy_from_slice(values);
        vector
    }

    /// Takes in the zeros that fill up its last set of lanes.
    pub(crate) fn padded(self) -> Self {
        Self { len: self.len.next_multiple_of(WIDTH), ..self }
    }

    /// Reads the memory as another scalar type. A complex entry is its real and imaginary parts.
    pub fn cast<U: Scalar>(self) -> Vector<U> {
        let len = self.len * size_of::<T>() / size_of::<U>();
        Vector { memory: self.memory, start: self.start, len, scalar: PhantomData }
    }
}

impl<T: Scalar> Deref for Vector<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        let bytes: &[u8] = match &self.memory {
            Memory::Heap(heap) => heap,
            Memory::Mapped(map) => map,
        };
        bytemuck::cast_slice(&bytes[self.start..][..self.len * size_of::<T>()])
    }
}

impl<T: Scalar> DerefMut for Vector<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        let bytes: &mut [u8] = match &mut self.memory {
            Memory::Heap(heap) => heap,
            Memory::Mapped(map) => map,
        };
        bytemuck::cast_slice_mut(&mut bytes[self.start..][..self.len * size_of::<T>()])
    }
}
