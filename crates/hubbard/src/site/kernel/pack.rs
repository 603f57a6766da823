//! From storage to a panel.

use std::ops::Range;

use hilbert::machine::lanes::{Cpu, Real, Shared, Tile, WIDTH, prefetch};

use itertools::iproduct;

use super::hops::Row;
use super::pass::{Cell, Pass, leading};
use super::tiles::Shape;
use crate::site::storage::blocks::View;

/// Up to so many numbers of a coset are moved one by one.
const FEW_NUMBERS: usize = 48;
/// The tiles that are fetched lie so many ahead.
const AHEAD: usize = 3;

/// One stored cell of one vector.
#[derive(Clone, Copy)]
struct Source<'a, R> {
    cell: &'a [R],
    shape: Shape,
    view: &'a View,
    sign: f64,
}

impl<R: Real> Source<'_, R> {
    /// Writes the cell into the rows of its `members`, one number at a time.
    #[inline(always)]
    fn by_lanes<'b, const L: usize, const PLANES: usize>(
        &self,
        members: &[u32],
        row: impl Fn(u32) -> &'b mut [[R; L]; PLANES],
    ) {
        let Self { cell, shape, view, sign } = *self;
        let (row_step, lane_step) = shape.steps();
        for lane in 0..shape.lanes {
            for (coset, strings) in members.chunks_exact(shape.rows).enumerate() {
                let (slot, link) = view.link(coset);
                let Some(last) = link.reals.checked_sub(1) else { continue };
                let [u, v] = link.weights_in::<R>(sign);
                let [first, second] = [shape.span(slot, 0).start, shape.span(slot, last).start];
                for (r, &string) in strings.iter().enumerate() {
                    let at = r * row_step + lane * lane_step;
                    for (plane, lanes) in row(string).iter_mut().enumerate() {
                        let mut value = u[plane] * cell[first + at];
                        if PLANES == 2 {
                            value += v[plane] * cell[second + at];
                        }
                        lanes[shape.first_lane + lane] = value;
                    }
                }
            }
        }
    }

    /// Writes a cell that fills the lanes into the rows of each coset's `members`.
    #[inline(always)]
    fn by_tiles<'b, const L: usize, const PLANES: usize>(
        &self,
        cpu: Cpu,
        members: &[u32],
        [first, second]: &mut [Tile<R>; 2],
        row: impl Fn(u32) -> &'b mut [[R; L]; PLANES],
    ) {
        let Self { cell, shape, view, sign } = *self;
        let members = |coset: u16| &members[usize::from(coset) * shape.rows..][..shape.rows];
        for &string in view.forbidden().iter().flat_map(|&coset| members(coset)) {
            *row(string) = [[R::ZERO; L]; PLANES];
        }
        for cosets in view.groups() {
            let (slot, head) = view.link(cosets[0].into());
            prefetch(cell.as_ptr().wrapping_add((slot + AHEAD) * shape.area()), PLANES * shape.area());
            let first = shape.load(cpu, &cell[shape.span(slot, 0)], first);
            let second = if PLANES == 2 && head.reals == 2 {
                shape.load(cpu, &cell[shape.span(slot, 1)], second)
            } else {
                first
            };
            for &coset in cosets {
                let [u, v] = view.link(coset.into()).1.weights_in::<R>(sign);
                for ((&string, first), second) in members(coset).iter().zip(first).zip(second) {
                    let mut value = [[R::ZERO; L]; PLANES];
                    for plane in 0..PLANES {
                        cpu.add_scaled(&mut value[plane], u[plane], leading(first));
                        if PLANES == 2 {
                            cpu.add_scaled(&mut value[plane], v[plane], leading(second));
                        }
                    }
                    *row(string) = value;
                }
            }
        }
    }

    /// Writes the amplitudes of one coset into its lanes of each plane, where a lane is a row of a tile.
    #[inline(always)]
    fn by_runs<const PLANES: usize>(&self, cpu: Cpu, coset: usize, planes: &mut [Tile<R>; 2]) {
        let Self { cell, shape, view, sign } = *self;
        let (slot, link) = view.link(coset);
        let weights = link.weights_in::<R>(sign);
        prefetch(cell.as_ptr().wrapping_add((slot + 2 * AHEAD) * shape.area()), PLANES * shape.area());
        for lane in 0..shape.lanes {
            let mut value = [[R::ZERO; WIDTH]; PLANES];
            for (k, weights) in weights.iter().enumerate().take(link.reals.min(PLANES)) {
                let run = shape.lane(&cell[shape.span(slot, k).start..], lane);
                for plane in 0..PLANES {
                    cpu.add_scaled(&mut value[plane], weights[plane], &run);
                }
            }
            for plane in 0..PLANES {
                planes[plane].0[shape.first_lane + lane] = value[plane];
            }
        }
    }
}

/// Fills the rows of some `members` from the cells that share their lanes.
#[inline(always)]
fn pack_cells<'b, R: Real, const L: usize, const PLANES: usize>(
    cpu: Cpu,
    sources: &[Source<'_, R>],
    members: &[u32],
    [tiles, turned]: &mut [[Tile<R>; 2]; 2],
    row: impl Fn(u32) -> &'b mut [[R; L]; PLANES],
) {
    let Shape { rows, lanes, first_lane, .. } = sources[sources.len() - 1].shape;
    if let [source] = sources
        && source.shape.fills_lanes()
        && lanes == L
    {
        source.by_tiles(cpu, members, tiles, row);
    } else if rows * (first_lane + lanes) <= FEW_NUMBERS {
        for &string in members {
            *row(string) = [[R::ZERO; L]; PLANES];
        }
        for source in sources {
            source.by_lanes(members, &row);
        }
    } else {
        tiles.iter_mut().for_each(|tile| tile.0[first_lane + lanes..].fill([R::ZERO; WIDTH]));
        for (coset, strings) in members.chunks_exact(rows).enumerate() {
            for source in sources {
                source.by_runs::<PLANES>(cpu, coset, tiles);
            }
            for plane in 0..PLANES {
                cpu.transpose(&tiles[plane].0, &mut turned[plane].0);
            }
            for (r, &string) in strings.iter().enumerate() {
                for (lanes, turned) in row(string).iter_mut().zip(&*turned) {
                    *lanes = *leading(&turned.0[r]);
                }
            }
        }
    }
}

impl<R: Real, const C: usize> Pass<'_, R, C> {
    /// Fills the rows of the moving segments `others`, in a panel of the resting segments `own`.
    #[inline(always)]
    pub fn pack<const L: usize, const PLANES: usize>(
        &self,
        cpu: Cpu,
        own: Range<usize>,
        others: Range<usize>,
        panel: &Shared<'_, Row<R, L, PLANES, C>>,
    ) {
        let layout = &self.h.layout;
        let orbits = layout.orbits(self.moving);
        let (mut tiles, mut expanded) = ([[Tile::ZERO; 2]; 2], Vec::new());
        // SAFETY: a string belongs to one segment, a segment to one task, and rows are taken one at a time.
        let row = |string: u32| unsafe { &mut panel.part(string as usize, 1)[0] };
        for (other, (column, x)) in iproduct!(others.clone(), self.x.iter().enumerate()) {
            let ahead = self.cell(own.start, (other + 2).min(others.end - 1)).stored;
            prefetch(x[ahead.start..].as_ptr(), ahead.len().min(AHEAD * WIDTH * WIDTH));
            if let Some(triangle) = layout.triangle(other, other).filter(|_| own.contains(&other)) {
                let Cell { stored, shape, whole, .. } = self.cell(other, other);
                expanded.resize(whole.unwrap_or(0), R::ZERO);
                triangle.expand(layout.field, shape.rows, &x[stored], &mut expanded);
            }
            let source = |resting: usize| {
                let Cell { stored, shape, view, sign, whole } = self.cell(resting, other);
                Source { cell: whole.map_or(&x[stored.start..], |_| &expanded), shape, view, sign }
            };
            let (first, several);
            let sources: &[Source<'_, R>] = if own.len() == 1 {
                first = [source(own.start)];
                &first
            } else {
                several = Vec::from_iter(own.clone().map(source));
                &several
            };
            let members = orbits.members_of(other..other + 1);
            pack_cells(
                cpu,
                sources,
                members,
                &mut tiles,
                #[inline(always)]
                |string| &mut row(string)[column],
            );
        }
    }
}
