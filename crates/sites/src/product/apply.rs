//! The four passes of a round. An amplitude is `C` real numbers.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use bytemuck::cast_slice;
use hilbert::World;
use hilbert::machine::exchange::Round;
use hilbert::machine::lanes::{Buffer, Lanes, Pool, Real, Shared, WIDTH, prefetch, vectorised};
use itertools::Itertools;
use triofm::parallel::{self, Parallel};

use super::rounds::{Chunk, RoundTables};
use super::sheets::Sheet;
use super::tables::Tables;

/// So many amplitudes at the start of the next cell are asked for ahead of their turn.
const AHEAD: usize = 96;
/// A stream is asked for so many amplitudes ahead.
const STREAM_AHEAD: usize = 1024;

/// The scratch of a product.
#[derive(Default)]
pub struct Scratch {
    streams: Pool<[Buffer; 2]>,
    sheets: Pool<Buffer>,
    chunks: Pool<Buffer>,
}

/// This rank's segments of x and of y.
pub struct Segments<'a, R, const C: usize> {
    pub x: Vec<&'a [[R; C]]>,
    pub y: Vec<Mutex<&'a mut [[R; C]]>>,
}

/// What one of this rank's segments gives to one rank.
struct Supplied<'a> {
    segment: usize,
    entries: &'a [u16],
}

impl Tables {
    /// y += H x, for the terms that change configurations. `shares` are the first segments of the ranks. Collective.
    pub fn apply<R: Real, const C: usize>(
        &self,
        (world, shares): (&World, &[usize]),
        scratch: &Scratch,
        Segments { x, y }: &Segments<'_, R, C>,
    ) {
        let read = |Supplied { segment, entries }: &Supplied<'_>, out: &mut [R]| {
            let x = x[*segment];

            in_step(out.as_chunks_mut().0, entries, x.as_ptr_range(), |out, entry| *out = x[entry]);
        };
        let add = |Supplied { segment, entries }: &Supplied<'_>, results: &mut [R]| {
            let y: &mut [[R; C]] = &mut y[*segment].lock().unwrap_or_else(PoisonError::into_inner);

            in_step(results.as_chunks_mut::<C>().0, entries, y.as_ptr_range(), |result, entry| {
                let sum = &mut y[entry];
                *sum = std::array::from_fn(|part| sum[part] + result[part]);
            });
        };
        let [stream, mailbox] = &mut *scratch.streams.lease(Default::default);
        for tables in &self.rounds {
            let round = Round::new(world, |worker, holder| {
                tables.pieces::<C>(worker, (holder == world.rank(), shares[holder]..shares[holder + 1]))
            });
            let stream = stream.take::<R>(round.reals());
            round.collect(mailbox, stream, &read, &mut || ());
            let shared = Shared::new(stream.as_chunks_mut::<C>().0);
            // A few large sheets would leave many threads idle, unless those share each sheet.
            let is_shared = tables.sheets.len() < 4 * parallel::threads() && parallel::threads() > 2;
            tables
                .sheets
                .iter()
                .par_each(|(sheet, chunks)| self.sheet(sheet, chunks, &shared, (scratch, is_shared)));
            round.deliver(mailbox, stream, &add);
        }
    }

    fn sheet<R: Real, const C: usize>(
        &self,
        sheet: &Sheet,
        chunks: &[Chunk],
        stream: &Shared<'_, [R; C]>,
        (scratch, is_shared): (&Scratch, bool),
    ) {
        let mut buffer = scratch.sheets.lease(Buffer::default);
        let lines: &mut [Lanes<R>] = buffer.take::<R>(sheet.lines * WIDTH).as_chunks_mut().0;
        let parts = chunks.iter().zip(hilbert::cut(lines, chunks.iter().map(|chunk| chunk.lines.len())));
        let unpack = |(chunk, lines): (&Chunk, &mut [Lanes<R>])| {
            self.unpack(chunk, stream, lines.as_flattened_mut().as_chunks_mut().0)
        };
        if is_shared {
            parts.par_each(unpack)
        } else {
            parts.for_each(unpack)
        }
        let finish = |chunk: &Chunk| {
            let mut buffer = scratch.chunks.lease(Buffer::default);
            let results = buffer.take::<R>(chunk.lines.len() * WIDTH);
            self.multiply(sheet, chunk.lines.clone(), lines, results.as_chunks_mut().0);
            self.pack(chunk, results.as_chunks().0, stream);
        };
        if is_shared { chunks.iter().par_each(finish) } else { chunks.iter().for_each(finish) }
    }

    fn unpack<R: Real, const C: usize>(
        &self,
        chunk: &Chunk,
        stream: &Shared<'_, [R; C]>,
        slots: &mut [[R; C]],
    ) {
        if chunk.slots.len() < slots.len() {
            slots.fill([R::ZERO; C]);
        }
        let phases: &[[R; 4]] = self.phases.get().as_chunks().0;
        chunk.each_cell(stream, |own, cell| {
            if C == 1 {
                for (z, &slot) in cell.iter().zip(&chunk.slots[own]) {
                    slots[usize::from(slot / 2)][0] = signed(z[0], slot);
                }
            } else {
                for ((z, &slot), &code) in cell.iter().zip(&chunk.slots[own.clone()]).zip(&chunk.codes[own]) {
                    let phase = phases[usize::from(code)];
                    slots[usize::from(slot / 2)] =
                        std::array::from_fn(|part| phase[part] * z[0] + phase[2 + part] * z[C - 1]);
                }
            }
        });
    }

    /// The adjoint of `unpack`.
    fn pack<R: Real, const C: usize>(&self, chunk: &Chunk, slots: &[[R; C]], stream: &Shared<'_, [R; C]>) {
        let phases: &[[R; 4]] = self.phases.get().as_chunks().0;
        chunk.each_cell(stream, |own, cell| {
            if C == 1 {
                for (z, &slot) in cell.iter_mut().zip(&chunk.slots[own]) {
                    z[0] = signed(slots[usize::from(slot / 2)][0], slot);
                }
            } else {
                for ((z, &slot), &code) in
                    cell.iter_mut().zip(&chunk.slots[own.clone()]).zip(&chunk.codes[own])
                {
                    let (phase, w) = (phases[usize::from(code)], slots[usize::from(slot / 2)]);
                    *z = std::array::from_fn(|part| phase[2 * part] * w[0] + phase[2 * part + 1] * w[C - 1]);
                }
            }
        });
    }

    /// Writes some lines of the product of a sheet with its matrices.
    fn multiply<R: Real>(
        &self,
        sheet: &Sheet,
        wanted: Range<usize>,
        lines: &[Lanes<R>],
        results: &mut [Lanes<R>],
    ) {
        let mut results = results.iter_mut();
        vectorised!(|cpu| for piece in sheet.pieces(wanted) {
            let (matrix, weights) = (&self.matrices[piece.run.class], piece.run.weights.map(R::of));
            let panel = &lines[piece.first_line..][..matrix.columns()];
            for (column, result) in piece.columns.zip(&mut results) {
                let mut weighted = [R::ZERO; WIDTH];
                cpu.add_product(&mut weighted, &weights, &matrix.column(cpu, panel, column));
                *result = weighted;
            }
        });
    }
}

/// Calls `work` with each amplitude of a stream and its entry in a `segment`. Both lists are asked for well ahead. So is the
/// next segment, which the same thread is likely to take, unless few of its entries are needed.
#[inline(always)]
fn in_step<T>(
    stream: &mut [T],
    entries: &[u16],
    segment: Range<*const T>,
    mut work: impl FnMut(&mut T, usize),
) {
    let ((lines, rest), (of_lines, of_rest)) =
        (stream.as_chunks_mut::<WIDTH>(), entries.as_chunks::<WIDTH>());
    let step = (segment.end.addr() - segment.start.addr()) / size_of::<T>() / lines.len().max(1) + 1;
    let step = if step <= 4 * WIDTH { step } else { 0 };
    for (number, (line, entries)) in lines.iter_mut().zip(of_lines).enumerate() {
        prefetch(segment.end.wrapping_add(number * step), step);
        prefetch(line.as_ptr().wrapping_add(STREAM_AHEAD), WIDTH);
        prefetch(entries.as_ptr().wrapping_add(STREAM_AHEAD), 1);
        line.iter_mut().zip(entries).for_each(|(z, &entry)| work(z, entry.into()));
    }
    rest.iter_mut().zip(of_rest).for_each(|(z, &entry)| work(z, entry.into()));
}

/// A number with its sign changed if the slot's lowest bit is set. Integer units do that with no branch.
#[inline(always)]
fn signed<R: Real>(value: R, slot: u16) -> R {
    match cast_slice::<R, u32>(&[value]) {
        [bits] => cast_slice(&[bits ^ u32::from(slot) << 31])[0],
        _ => cast_slice(&[(value.as_f64().to_bits() ^ u64::from(slot) << 63)])[0],
    }
}

impl Chunk {
    /// Calls `work` with each cell's range among the chunk's amplitudes, and with its part of the stream.
    #[inline(always)]
    fn each_cell<T>(&self, stream: &Shared<'_, T>, mut work: impl FnMut(Range<usize>, &mut [T])) {
        let mut done = 0;
        for (number, cell) in self.cells.iter().enumerate() {
            if let Some(later) = self.cells.get(number + 2) {
                prefetch(stream.address(later.start as usize), AHEAD.min(later.len as usize));
            }
            let len = cell.len as usize;

            // SAFETY: no two cells of a round overlap, and one task at a time works on a chunk.
            work(done..done + len, unsafe { stream.part(cell.start as usize, len) });
            done += len;
        }
    }
}

impl RoundTables {
    /// What the `segments` of one rank give to a `worker`. Of another rank's segments only the lengths are known.
    fn pieces<const C: usize>(
        &self,
        worker: usize,
        (are_own, segments): (bool, Range<usize>),
    ) -> Vec<(Supplied<'_>, usize)> {
        let supply = &self.supplies[worker];
        let starts = if are_own { &supply.starts[..] } else { &self.starts[segments.start..=segments.end] };
        let piece = |(segment, (&start, &end)): (usize, (&usize, &usize))| {
            (
                Supplied { segment, entries: if are_own { &supply.entries[start..end] } else { &[] } },
                C * (end - start),
            )
        };
        starts.iter().tuple_windows().enumerate().map(piece).collect()
    }
}
