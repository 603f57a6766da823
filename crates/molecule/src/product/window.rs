//! The source rows that one step of the product reads: all of x, or under MPI a panel of columns.

use std::ops::Range;

use fock::blocked::Blocks;
use fock::cut;

/// Source columns, in reals, that are handled at a time. G then stays near the first-level cache.
pub(super) const CHUNK: usize = 96;
/// The reals in a panel, unless one chunk of columns is more: 4 MiB.
pub(super) const PANEL: usize = 1 << 19;

pub(super) struct Window<'a> {
    blocks: &'a Blocks,
    pub x: &'a [f64],
    /// The block and its columns, in reals, if `x` is a panel of them.
    panel: Option<(usize, Range<usize>)>,
}

impl Window<'_> {
    /// The columns of a block that are in view. They start at a multiple of [`CHUNK`].
    #[inline(always)]
    pub fn columns(&self, label: usize) -> Range<usize> {
        match &self.panel {
            None => 0..self.blocks.width(label),
            Some((own, columns)) if *own == label => columns.clone(),
            Some(_) => 0..0,
        }
    }

    /// Where the first column in view is, for the row of a string.
    #[inline(always)]
    pub fn row(&self, up: usize) -> usize {
        match &self.panel {
            None => self.blocks.row(up),
            Some((_, columns)) => self.blocks.up.positions[up] as usize * columns.len(),
        }
    }
}

/// Calls `work` on windows that together show all of the vector whose local part is `x`. Collective.
pub(super) fn for_each_window(blocks: &Blocks, x: &[f64], mut work: impl FnMut(&Window<'_>)) {
    let world = &blocks.world;
    if world.size() == 1 {
        return work(&Window { blocks, x, panel: None });
    }
    let of_block = |label: usize| {
        let width = blocks.width(label);
        let step = (PANEL / blocks.up.members[label].len()).next_multiple_of(CHUNK).max(CHUNK);
        (0..width).step_by(step).map(move |first| (label, first..width.min(first + step)))
    };
    let panels =
        (0..blocks.partners.len()).filter(|&label| !blocks.up.members[label].is_empty()).flat_map(of_block);
    // Each panel travels while the one before it is worked on.
    let mut ready = None;
    let [mut current, mut next] = [Vec::new(), Vec::new()];
    for (label, columns) in panels {
        let members = |rank: usize| blocks.rows_of(rank, label);
        let row = |&up: &u32| &x[blocks.local_row(up as usize)..][columns.clone()];
        let own: Vec<f64> = members(world.rank()).iter().flat_map(row).copied().collect();
        next.resize(blocks.up.members[label].len() * columns.len(), 0.0);
        let mut incoming = cut(&mut next, (0..world.size()).map(|rank| members(rank).len() * columns.len()));
        world.exchange(&vec![&own[..]; world.size()], &mut incoming, &mut || {
            if let Some(panel) = ready.take() {
                work(&Window { blocks, x: &current, panel: Some(panel) });
            }
        });
        (ready, current, next) = (Some((label, columns)), next, current);
    }
    if ready.is_some() {
        work(&Window { blocks, x: &current, panel: ready });
    }
}
