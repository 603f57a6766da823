//! Where each amplitude of a sector is stored.
//!
//! A vector is a sequence of *stripes*, one for each segment of up orbits. A stripe has one *cell*
//! for each segment of down orbits, and a cell has one tile x\[up orbit\]\[down orbit\] for each slot
//! of its [`Block`]. Nothing is stored twice, so a vector has exactly the sector's dimension, and
//! the hops of either spin read and write it in runs of whole tiles.
//!
//! Spin flip makes ψ its own transpose, up to a sign. So does the particle-hole operation, if the down
//! orbits are the complements of the up ones. A stripe then ends with the [`Triangle`] of its own segment.

use std::ops::Range;
use std::sync::Arc;

use hilbert::operator::Spin;
use hilbert::{Parity, World, offsets};
use lattice::Field;
use triofm::parallel::{self};

use super::blocks::Block;
use super::group::Group;
use super::orbits::Orbits;
use super::triangle::Triangle;

pub(crate) struct Layout {
    pub group: Group,
    pub field: Field,
    pub transposition: Option<Parity>,
    /// Every down string.
    pub downs: Vec<u32>,
    orbits: [Arc<Orbits>; 2],
    blocks: Vec<Block>,
    /// Under a transposition each class has a triangle.
    triangles: Vec<Triangle>,
    /// Where each stripe starts, and where the last ends.
    pub stripes: Vec<usize>,
    /// For each up class, where each cell starts in a stripe of width 1, and where the last ends.
    pub cells: Vec<Vec<usize>>,
    /// The first up panel of each process, and the number of panels.
    shares: Vec<usize>,
    pub world: World,
}

impl Layout {
    pub fn new(
        [up, down]: [Arc<Orbits>; 2],
        group: Group,
        field: Field,
        transposition: Option<Parity>,
        world: &World,
    ) -> Self {
        let kinds = down.classes.len();
        let mut spans = vec![(usize::MAX, 0); kinds];
        for (index, segment) in down.segments.iter().enumerate() {
            spans[segment.class] = (spans[segment.class].0.min(index), index);
        }
        let block = |k: usize| match transposition {
            Some(_) if spans[k / kinds].1 < spans[k % kinds].0 => Block::default(),
            _ => Block::new(
                &up.classes[k / kinds],
                &down.classes[k % kinds],
                &group,
                field,
                1 + usize::from(transposition.is_some()),
            ),
        };
        let blocks: Vec<Block> = parallel::tabulate(up.classes.len() * kinds, 16, block);
        let of_classes = |parity: Parity| {
            blocks.iter().step_by(kinds + 1).map(|block| Triangle::new(block, parity.sign())).collect()
        };
        let triangles: Vec<Triangle> = transposition.map_or(Vec::new(), of_classes);
        let widths = |row: &[Block]| offsets(down.segments.iter().map(|s| s.width * row[s.class].slots));
        let cells: Vec<Vec<usize>> = blocks.chunks(kinds).map(widths).collect();
        let stripes =
            offsets(up.segments.iter().enumerate().map(|(index, s)| match triangles.get(s.class) {
                Some(triangle) => s.width * cells[s.class][index] + triangle.reals(s.width),
                None => s.width * cells[s.class][down.segments.len()],
            }));
        let downs = (0..down.strings.count() as u32).collect();
        let starts = up.panels.iter().map(|panel| stripes[panel.start]).chain(stripes.last().copied());
        let shares = world.share(&starts.collect::<Vec<_>>());
        let world = world.clone();
        Self {
            shares,
            world,
            group,
            field,
            transposition,
            downs,
            orbits: [up, down],
            blocks,
            triangles,
            stripes,
            cells,
        }
    }

    /// The spins whose hops need a pass, in order.
    pub fn moving_spins(&self) -> &'static [Spin] {
        if self.transposition.is_some() { &[Spin::Up] } else { &[Spin::Down, Spin::Up] }
    }

    /// How the cell of two segments is stored, if not whole.
    #[inline(always)]
    pub fn triangle(&self, up: usize, down: usize) -> Option<&Triangle> {
        if up == down && self.transposition.is_some() {
            self.triangles.get(self.orbits[0].segments[up].class)
        } else {
            None
        }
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

    /// The down segments whose amplitudes with an up string a process holds.
    pub fn held(&self, up: usize, rank: usize) -> Range<usize> {
        let (segment, own) = (self.orbits[0].places[up].segment as usize, self.segments_of(rank));
        match self.transposition {
            Some(_) if own.contains(&segment) => 0..own.end,
            Some(_) if segment < own.start => own,
            None if own.contains(&segment) => 0..self.orbits[1].segments.len(),
            _ => 0..0,
        }
    }

    /// Where the cell of two segments starts.
    #[inline(always)]
    pub fn cell(&self, up: usize, down: usize) -> usize {
        let segment = &self.orbits[0].segments[up];
        self.stripes[up] + segment.width * self.cells[segment.class][down]
    }
}
