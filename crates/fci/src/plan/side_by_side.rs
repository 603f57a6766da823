//! Which blocks are too small to keep all threads busy, and how many of them are solved at once.

use hilbert::machine::BASE_BYTES;
use itertools::Itertools;

use super::blocks::{Block, SearchPlan};

/// A block is small up to so many entries, and keeps one thread busy with so many in all its columns.
const SMALL: f64 = (1 << 18) as f64;
/// Work that is done ahead takes at most this share of the memory that is left, since a solve may grow.
const SHARE: f64 = 0.25;

impl SearchPlan {
    pub(crate) fn is_small(&self, block: Block) -> bool {
        self.resources.ranks == 1 && !self.settings.is_sparse() && self.entries(block) <= SMALL
    }

    /// The memory for work that is done ahead. It never makes a problem too large.
    pub(crate) fn room_ahead(&self) -> f64 {
        SHARE * (self.resources.limit() - self.working_bytes()).max(0.0)
    }

    fn bytes_ahead(&self, block: Block) -> f64 {
        self.bytes_without_tasks(block) - BASE_BYTES - super::memory::KERNEL_BYTES
    }

    /// How many of these blocks, from the first on, the threads and so much `room` suffice for. It is at least one.
    pub(crate) fn fitting_side_by_side(&self, blocks: &[Block], mut room: f64) -> usize {
        let mut threads = self.resources.threads as f64;
        let fits = |&(place, &block): &(usize, &Block)| {
            let columns = if self.is_diagonalized(block) { 1 } else { self.likely_columns(block) };
            threads -= (self.entries(block) * columns as f64 / SMALL).ceil();
            room -= if place == 0 { 0.0 } else { self.bytes_ahead(block) };
            self.is_small(block) && threads >= 0.0 && room >= 0.0
        };
        blocks.iter().enumerate().take_while(fits).count().max(1)
    }

    /// The most memory that blocks take ahead of their turn.
    pub(crate) fn side_by_side_bytes(&self) -> f64 {
        let small =
            self.blocks.iter().filter(|&&block| self.is_small(block)).map(|&block| self.bytes_ahead(block));
        let largest = small.sorted_by(|a, b| b.total_cmp(a)).skip(1).take(self.resources.threads - 1);
        largest.sum::<f64>().min(self.room_ahead())
    }
}
