//! What one pass of a [product](super::product) works on.

use std::ops::Range;

use hilbert::machine::lanes::{Lanes, Real, Shared};
use hilbert::operator::Spin;

use super::rows::Rows;
use super::tables::SiteHamiltonian;
use super::tiles::Shape;
use crate::site::storage::blocks::View;
use crate::site::storage::layout::Layout;

#[inline(always)]
pub(crate) fn leading<R, const L: usize>(lanes: &Lanes<R>) -> &[R; L] {
    lanes.first_chunk().expect("a panel is no wider than a tile")
}

/// One spin's hops on some panels of `C` vectors.
pub(crate) struct Pass<'a, R, const C: usize> {
    pub h: &'a SiteHamiltonian,
    pub moving: Spin,
    /// Taken from H.
    pub shift: f64,
    pub x: [&'a [R]; C],
    pub y: [Shared<'a, R>; C],
    /// A pass that applies the crossed terms reads these rows.
    pub rows: Option<&'a Rows<'a, R>>,
    /// Where the cell of an up and a down segment starts in `x` and `y`. Cells must not overlap.
    pub locate: &'a (dyn Fn(usize, usize) -> usize + Sync),
}

/// The cell of a resting and a moving segment.
pub(crate) struct Cell<'a> {
    pub stored: Range<usize>,
    pub shape: Shape,
    pub view: &'a View,
    /// −1 if the transpose of an odd state stands in for it.
    pub sign: f64,
    /// A cell that is stored as a triangle has so many reals when it is whole.
    pub whole: Option<usize>,
}

impl<R: Real, const C: usize> Pass<'_, R, C> {
    #[inline(always)]
    pub fn cell(&self, own: usize, other: usize) -> Cell<'_> {
        Cell::new(&self.h.layout, self.moving, [own, other], self.locate)
    }
}

impl<'a> Cell<'a> {
    /// The cell of the resting segment `own`. `locate` says where that of an up and a down segment starts.
    #[inline(always)]
    pub fn new(
        layout: &'a Layout,
        moving: Spin,
        [own, other]: [usize; 2],
        locate: impl Fn(usize, usize) -> usize,
    ) -> Self {
        let lanes = &layout.orbits(moving.other()).segments[own];
        let rows = &layout.orbits(moving).segments[other];
        let turned = layout.transposition.filter(|_| other < own);
        let moving = if turned.is_some() { Spin::Down } else { moving };
        let (start, block) = match moving {
            Spin::Up => (locate(other, own), layout.block(rows.class, lanes.class)),
            Spin::Down => (locate(own, other), layout.block(lanes.class, rows.class)),
        };
        let stride = layout.field.reals_per_entry();
        let shape = Shape { moving, rows: rows.width, lanes: lanes.width, first_lane: lanes.lane, stride };
        let reals = block.slots * shape.area();
        let triangle = layout.triangle(own, other);
        Cell {
            stored: start..start + triangle.map_or(reals, |triangle| triangle.reals(rows.width)),
            shape,
            view: &block.views[moving as usize],
            sign: turned.map_or(1.0, hilbert::Parity::sign),
            whole: triangle.map(|_| reals),
        }
    }
}
