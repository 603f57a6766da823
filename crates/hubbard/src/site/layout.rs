//! Where each amplitude of a sector is stored.
//!
//! A vector is a sequence of *stripes*, one for each segment of up orbits. A stripe has one *cell*
//! for each segment of down orbits, and a cell has one tile x\[up orbit\]\[down orbit\] for each slot
//! of its [`Block`]. Nothing is stored twice, so a vector has exactly the sector's dimension, and
//! the hops of either spin read and write it in runs of whole tiles.

use std::ops::Range;
use std::sync::Arc;

use fock::{World, offsets};
use rayon::prelude::*;

use super::blocks::Block;
use super::kinds::{Field, Spin};
use super::orbits::Orbits;
use crate::symmetry::Group;

pub(super) struct Layout {
    pub group: Group,
    pub field: Field,
    /// Every down string.
    pub downs: Vec<u32>,
    orbits: [Arc<Orbits>; 2],
    blocks: Vec<Block>,
    /// Where each stripe starts, and where the last ends.
    pub stripes: Vec<usize>,
    /// For each up class, where each cell starts in a stripe of width 1, and where the last ends.
    pub cells: Vec<Vec<usize>>,
    /// The first up panel of each process, and the number of panels.
    shares: Vec<usize>,
    pub world: World,
}

impl Layout {
    pub fn new([up, down]: [Arc<Orbits>; 2], group: Group, field: Field, world: &World) -> Self {
        let kinds = down.classes.len();
        let block = |k: usize| Block::new(&up.classes[k / kinds], &down.classes[k % kinds], &group, field);
        let blocks: Vec<Block> =
            (0..up.classes.len() * kinds).into_par_iter().with_min_len(16).map(block).collect();
        let widths = |row: &[Block]| offsets(down.segments.iter().map(|s| s.width * row[s.class].slots));
        let cells: Vec<Vec<usize>> = blocks.chunks(kinds).map(widths).collect();
        let stripes = offsets(up.segments.iter().map(|s| s.width * cells[s.class][down.segments.len()]));
        let downs = (0..down.strings.count() as u32).collect();
        let starts = up.panels.iter().map(|panel| stripes[panel.start]).chain(stripes.last().copied());
        let shares = world.share(&starts.collect::<Vec<_>>());
        Self { shares, world: world.clone(), group, field, downs, orbits: [up, down], blocks, stripes, cells }
    }

    /// The real numbers in a vector.
    pub fn reals(&self) -> usize {
        self.stripes[self.stripes.len() - 1]
    }

    #[inline(always)]
    pub fn orbits(&self, spin: Spin) -> &Orbits {
        &self.orbits[spin as usize]
    }

    #[inline(always)]
    pub fn block(&self, up_class: usize, down_class: usize) -> &Block {
        &self.blocks[up_class * self.orbits[1].classes.len() + down_class]
    }

    /// The up panels that a process holds.
    pub fn panels_of(&self, rank: usize) -> Range<usize> {
        self.shares[rank]..self.shares[rank + 1]
    }

    /// The up segments that a process holds.
    pub fn segments_of(&self, rank: usize) -> Range<usize> {
        let up = &self.orbits[0];
        let [first, end] = [rank, rank + 1]
            .map(|rank| up.panels.get(self.shares[rank]).map_or(up.segments.len(), |panel| panel.start));
        first..end
    }

    /// This process's part of a vector.
    pub fn own_reals(&self) -> Range<usize> {
        let segments = self.segments_of(self.world.rank());
        self.stripes[segments.start]..self.stripes[segments.end]
    }

    /// The process that holds the row of an up string.
    pub fn owner(&self, up: usize) -> usize {
        let segment = self.orbits[0].places[up].segment as usize;
        (0..self.world.size()).find(|&rank| segment < self.segments_of(rank).end).unwrap_or(0)
    }

    /// Where the cell of two segments starts.
    #[inline(always)]
    pub fn cell(&self, up: usize, down: usize) -> usize {
        let segment = &self.orbits[0].segments[up];
        self.stripes[up] + segment.width * self.cells[segment.class][down]
    }

    /// Where, in a cell with tiles of this area, the first number of an entry is, and how far on the second.
    #[inline(always)]
    pub fn entry(&self, slot: u32, area: usize, within_tile: usize) -> (usize, usize) {
        match self.field {
            Field::Complex => (slot as usize * area + 2 * within_tile, 1),
            _ => (slot as usize * area + within_tile, area),
        }
    }
}
