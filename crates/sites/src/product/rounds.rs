//! The tables that lead from a vector to the slots of one round.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use hilbert::machine::lanes::{Shared, WIDTH};
use hilbert::{World, offsets};
use itertools::Itertools;
use triofm::parallel::Parallel;

use super::sheets::Sheet;
use crate::patches::Class;
use crate::storage::{Finder, Orbits};

/// A stretch of the stream.
#[derive(Clone, Copy)]
pub struct Cell {
    pub start: u32,
    pub len: u32,
}

pub struct Chunk {
    pub lines: Range<usize>,
    /// Its cells, by ascending segment.
    pub cells: Vec<Cell>,
    /// For each amplitude of those cells: twice its slot in the chunk, plus 1 for a minus sign.
    pub slots: Vec<u16>,
    /// Complex amplitudes have the code of their phase in place of that sign.
    pub codes: Vec<u16>,
}

/// What a rank's segments give to the stream of one rank.
pub struct Supply {
    /// Where each of those segments begins in `entries`, and where the last ends.
    pub starts: Vec<usize>,
    /// The place of each amplitude in its segment.
    pub entries: Vec<u16>,
}

pub struct RoundTables {
    pub sheets: Vec<(Sheet, Vec<Chunk>)>,
    /// Where each segment begins in this rank's stream.
    pub starts: Vec<usize>,
    /// There is one for each rank.
    pub supplies: Vec<Supply>,
}

/// A chunk whose cells still hold their segment in place of their start, with the entry of each amplitude.
fn look_up(
    orbits: &Orbits,
    classes: &[Class],
    rows: usize,
    sheet: &Sheet,
    lines: Range<usize>,
) -> (Chunk, Vec<u16>) {
    let (mut finder, mut found) = (Finder::new(orbits), Vec::with_capacity(lines.len() * rows));
    let mut counts = vec![0; (orbits.count() >> orbits.segment_bits) + 1];
    for piece in sheet.pieces(lines.clone()) {
        let (first, panel) =
            (piece.first_line + piece.columns.start - lines.start, piece.run.first_row + piece.panel * rows);
        classes[piece.run.class].look_up(
            (orbits, &mut finder),
            (panel, rows),
            piece.columns,
            |slot, place| {
                let segment = place.orbit >> orbits.segment_bits;
                counts[segment] += 1;
                let entry = place.orbit - (segment << orbits.segment_bits);
                found.push((segment as u32, [entry as u16, (first * rows + slot) as u16, place.code]));
            },
        );
    }
    let cells = (0..)
        .zip(&counts)
        .filter(|cell| *cell.1 > 0)
        .map(|(start, &len)| Cell { start, len: len as u32 })
        .collect();
    let (mut next, is_real) = (offsets(counts.into_iter()), rows == WIDTH);
    let [mut entries, mut slots, mut codes] =
        [true, true, !is_real].map(|has| vec![0; found.len() * usize::from(has)]);
    for (segment, [entry, slot, code]) in found {
        let at = next[segment as usize];
        (entries[at], slots[at], next[segment as usize]) =
            (entry, 2 * slot + code * u16::from(is_real), at + 1);
        codes.get_mut(at).into_iter().for_each(|own| *own = code);
    }
    (Chunk { lines, cells, slots, codes }, entries)
}

impl RoundTables {
    /// Takes panels of so many `rows`, and chunks of so many lines. Collective.
    pub fn new(
        orbits: &Orbits,
        classes: &[Class],
        sheets: Vec<Sheet>,
        [rows, chunk_lines]: [usize; 2],
        world: &World,
    ) -> Self {
        let parts =
            sheets.iter().flat_map(|sheet| sheet.chunks(chunk_lines).map(move |lines| (sheet, lines)));
        let mut chunks = parts.par_map(|(sheet, lines)| look_up(orbits, classes, rows, sheet, lines));
        let shares = orbits.shares(world);
        let mut lengths = vec![0; shares[world.size()]];
        for cell in chunks.iter().flat_map(|chunk| &chunk.0.cells) {
            lengths[cell.start as usize] += cell.len as usize;
        }
        let starts = offsets(lengths.into_iter());
        let (mut next, mut entries) = (starts.clone(), vec![0; starts[starts.len() - 1]]);
        for cell in chunks.iter_mut().flat_map(|chunk| &mut chunk.0.cells) {
            let next = &mut next[cell.start as usize];
            (cell.start, *next) =
                (u32::try_from(*next).expect("a round is short"), *next + cell.len as usize);
        }
        let shared = Shared::new(&mut entries);
        let place = |(chunk, own): (Chunk, Vec<u16>)| {
            let mut own = &own[..];
            for cell in &chunk.cells {
                // SAFETY: no two cells overlap.
                let part = unsafe { shared.part(cell.start as usize, cell.len as usize) };
                part.copy_from_slice(own.split_off(..part.len()).expect("each amplitude lies in a cell"));
            }
            chunk
        };
        let mut chunks = chunks.into_iter().par_map(place).into_iter();
        let with_chunks = |sheet: Sheet| {
            let own = chunks.by_ref().take(sheet.chunks(chunk_lines).count()).collect();
            (sheet, own)
        };
        let sheets = sheets.into_iter().map(with_chunks).collect();
        Self {
            sheets,
            supplies: Supply { starts: starts.clone(), entries }.shared_out(&shares, world),
            starts,
        }
    }
}

impl Supply {
    /// Sends each rank the part that its own segments give. Collective.
    fn shared_out(self, shares: &[usize], world: &World) -> Vec<Self> {
        if world.size() == 1 {
            return vec![self];
        }
        let message = |(&first, &end): (&usize, &usize)| {
            let (starts, entries) =
                (&self.starts[first..=end], &self.entries[self.starts[first]..self.starts[end]]);
            let mut message = starts.iter().map(|start| (start - starts[0]) as f64).collect_vec();
            message.resize(starts.len() + entries.len().div_ceil(4), 0.0);
            cast_slice_mut(&mut message[starts.len()..])[..entries.len()].copy_from_slice(entries);
            message
        };
        let read = |message: Vec<f64>| {
            let (starts, entries) = message.split_at(shares[world.rank() + 1] - shares[world.rank()] + 1);
            Self {
                starts: starts.iter().map(|&start| start as usize).collect(),
                entries: cast_slice(entries).to_vec(),
            }
        };
        world
            .exchange_lists(&shares.iter().tuple_windows().map(message).collect_vec())
            .into_iter()
            .map(read)
            .collect()
    }
}
