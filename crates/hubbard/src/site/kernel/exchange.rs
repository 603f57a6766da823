//! The product when processes share a vector by stripes of up orbits: a layer around [`Pass`].
//!
//! The down hops stay inside a stripe. The up hops need a down panel's cells from every stripe, so
//! each process takes some down panels: in each round it collects their cells, runs the pass on
//! them, and sends the results back. The down hops run while the first cells are under way.
//! Under a transposition there are none, and a panel needs the stripe of its own segments as well.
//! Crossed terms read rows from anywhere, which are fetched for a few panels at a time.

use std::ops::Range;

use hilbert::machine::exchange::{ROUND_REALS, Round};
use hilbert::machine::lanes::{Buffer, Real, Shared};
use hilbert::offsets;
use hilbert::operator::Spin;
use triofm::parallel::{self};

use super::pass::Pass;
use super::rows::Rows;
use super::tables::SiteHamiltonian;
use crate::site::storage::layout::Layout;

/// The buffers of a round: cells to send, cells collected, and their product.
pub(crate) const BUFFERS: usize = 3;

/// The reals in one buffer, for panels of this size.
pub(crate) fn buffer_reals(panel: f64, threads: usize) -> f64 {
    (ROUND_REALS as f64).max(2.0 * threads.min(8) as f64 * panel)
}

impl Layout {
    /// Where the cells of one stripe and these down segments lie in the whole vector. They are adjacent.
    fn run(&self, up: usize, downs: &Range<usize>) -> Range<usize> {
        match self.transposition {
            Some(_) if downs.contains(&up) => self.stripes[up]..self.stripes[up + 1],
            Some(_) if up < downs.start => self.stripes[up]..self.stripes[up],
            _ => self.cell(up, downs.start)..self.cell(up, downs.end),
        }
    }

    /// The down segments of some panels.
    fn downs_of(&self, panels: Range<usize>) -> Range<usize> {
        let panels = &self.orbits(Spin::Down).panels[panels];
        panels.first().zip(panels.last()).map_or(0..0, |(first, last)| first.start..last.end)
    }
}

impl SiteHamiltonian {
    /// Fetches what the crossed terms read for some panels of the first pass. Collective.
    fn fetch_rows<R: Real>(&self, rows: &mut Rows<'_, R>, panels: Range<usize>) {
        let resting = rows.resting();
        let strings = panels.flat_map(|panel| resting.representatives(panel));
        let sources =
            |string| self.crossed.iter().flat_map(move |crossed| crossed.sources(&resting.strings, string));
        rows.fetch(strings.flat_map(sources).map(|source| source.0.rank()));
    }

    /// The pass within this process's stripes.
    fn down_pass<R: Real>(
        &self,
        shift: f64,
        x: &[R],
        y: &mut [R],
        rows: Option<&Rows<'_, R>>,
        panels: Range<usize>,
    ) {
        let start = self.layout.own_reals().start;
        let locate = &|up, down| self.layout.cell(up, down) - start;
        Pass { h: self, moving: Spin::Down, shift, x: [x], y: [Shared::new(y)], rows, locate }.run(panels);
    }

    /// The pass within this process's stripes, where crossed terms need rows to be fetched for so many panels at a
    /// time. Collective.
    fn crossed_down_pass<R: Real>(
        &self,
        shift: f64,
        x: &[R],
        y: &mut [R],
        mut rows: Rows<'_, R>,
        together: usize,
    ) {
        let mut left = self.layout.panels_of(self.layout.world.rank());
        while self.layout.world.any(!left.is_empty()) {
            let now = left.start..left.end.min(left.start + together.max(1));
            left.start = now.end;
            self.fetch_rows(&mut rows, now.clone());
            self.down_pass(shift, x, y, Some(&rows), now);
        }
    }

    pub(crate) fn shared_product<R: Real>(&self, shift: f64, x: &[R], y: &mut [R]) {
        let (layout, world) = (&*self.layout, &self.layout.world);
        let (count, start) = (layout.orbits(Spin::Down).panels.len(), layout.own_reals().start);
        let reals = (layout.reals() * (3 - layout.moving_spins().len())) as f64;
        let buffer = buffer_reals(reals / count as f64, parallel::threads());
        let each = ((buffer * count as f64 / reals) as usize).clamp(1, count.div_ceil(world.size()));
        let [mut mailbox, mut collected, mut product] =
            [0; BUFFERS].map(|_| self.buffers.lease(Buffer::default));
        let copy = &mut *self.copies.lease(Buffer::default);
        let mut rows = self.crossed.as_ref().map(|_| Rows::new(layout, x, copy));
        let mut left = layout.panels_of(world.rank());
        if let Some(rows) = rows.take_if(|_| layout.transposition.is_none()) {
            let together = buffer * layout.orbits(Spin::Up).panels.len() as f64 / layout.reals() as f64;
            self.crossed_down_pass(shift, x, y, rows, together as usize);
            left.start = left.end;
        }

        for first in (0..count).step_by(each * world.size()) {
            let panels =
                |worker: usize| count.min(first + worker * each)..count.min(first + (worker + 1) * each);
            let round = Round::new(world, |worker, holder| {
                let runs =
                    layout.segments_of(holder).map(|up| layout.run(up, &layout.downs_of(panels(worker))));
                runs.map(|run| (run.start, run.len())).collect()
            });
            let [cells, results] =
                [&mut collected, &mut product].map(|buffer| buffer.take::<R>(round.reals()));
            let read = |at: &usize, piece: &mut [R]| piece.copy_from_slice(&x[at - start..][..piece.len()]);
            round.collect(&mut mailbox, cells, &read, &mut || match layout.transposition {
                Some(_) if first == 0 => parallel::fill(y, R::ZERO),
                None if first == 0 => self.down_pass(shift, x, y, None, left.clone()),
                _ => {}
            });

            let (own, downs) = (panels(world.rank()), layout.downs_of(panels(world.rank())));
            let offsets = offsets((0..layout.stripes.len() - 1).map(|up| layout.run(up, &downs).len()));
            let locate =
                &|up: usize, down| offsets[up] + layout.cell(up, down) - layout.run(up, &downs).start;
            parallel::fill(results, R::ZERO);
            rows.iter_mut().for_each(|rows| self.fetch_rows(rows, own.clone()));
            Pass {
                h: self,
                rows: rows.as_ref(),
                moving: Spin::Up,
                shift,
                x: [cells],
                y: [Shared::new(results)],
                locate,
            }
            .run(own);

            let target = Shared::new(y);
            round.deliver(&mut mailbox, results, &|at, piece| {
                // SAFETY: pieces are added one worker's at a time, and those lie in different stripes.
                let y = unsafe { target.part(at - start, piece.len()) };
                y.iter_mut().zip(piece).for_each(|(y, more)| *y += *more);
            });
        }
    }
}
