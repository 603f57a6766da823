//! The product when processes share a vector by stripes of up orbits: a layer around [`Pass`].
//!
//! The down hops stay inside a stripe. The up hops need a down panel's cells from every stripe, so
//! each process takes some down panels: in each round it collects their cells, runs the pass on
//! them, and sends the results back. The down hops run while the first cells are under way.
//! Under a transposition there are none, and a panel needs the stripe of its own segments as well.
//! Crossed terms read rows from anywhere, which are fetched for a few panels at a time.

use std::ops::Range;

use fock::lanes::{Buffer, Real, Shared};
use fock::operator::Spin;
use fock::{cut, offsets};
use rayon::prelude::*;

use super::layout::Layout;
use super::pass::Pass;
use super::rows::Rows;
use super::tables::SiteHamiltonian;

/// The reals that a process collects in one round, unless its panels are larger: 4 MiB.
const ROUND: usize = 1 << 19;
/// The buffers of a round: cells to send, cells collected, and their product.
pub(super) const BUFFERS: usize = 3;

/// The reals in one buffer, for panels of this size.
pub(super) fn buffer_reals(panel: f64, threads: usize) -> f64 {
    (ROUND as f64).max(2.0 * threads.min(8) as f64 * panel)
}

/// The cells of some up and down segments, packed stripe after stripe.
struct Patch<'a> {
    layout: &'a Layout,
    ups: Range<usize>,
    downs: Range<usize>,
}

impl Patch<'_> {
    /// Where one stripe's cells are in the whole vector. They are adjacent.
    fn run(&self, up: usize) -> Range<usize> {
        let layout = self.layout;
        match layout.transposition {
            Some(_) if self.downs.contains(&up) => layout.stripes[up]..layout.stripes[up + 1],
            Some(_) if up < self.downs.start => layout.stripes[up]..layout.stripes[up],
            _ => layout.cell(up, self.downs.start)..layout.cell(up, self.downs.end),
        }
    }

    /// Each stripe's run, with its piece of the patch's buffer.
    fn runs_in<'b, R>(&self, buffer: &'b mut [R]) -> Vec<(Range<usize>, &'b mut [R])> {
        let runs = self.ups.clone().map(|up| self.run(up));
        runs.clone().zip(cut(buffer, runs.map(|run| run.len()))).collect()
    }

    fn len(&self) -> usize {
        self.ups.clone().map(|up| self.run(up).len()).sum()
    }
}

/// Cuts a buffer, growing it if need be, into pieces of these lengths.
fn pieces<R: Real>(buffer: &mut Buffer, lengths: impl Iterator<Item = usize> + Clone) -> Vec<&mut [R]> {
    cut(buffer.take(lengths.clone().sum()), lengths)
}

fn borrowed<'a, R>(pieces: &'a [&mut [R]]) -> Vec<&'a [R]> {
    pieces.iter().map(|piece| &**piece).collect()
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

    pub(super) fn shared_product<R: Real>(&self, shift: f64, x: &[R], y: &mut [R]) {
        let layout = &*self.layout;
        let [rank, size] = [layout.world.rank(), layout.world.size()];
        let down_panels = &layout.orbits(Spin::Down).panels;
        let start = layout.own_reals().start;
        let reals = (layout.reals() * (3 - layout.moving_spins().len())) as f64;
        let buffer = buffer_reals(reals / down_panels.len() as f64, rayon::current_num_threads());
        let each = (buffer * down_panels.len() as f64 / reals) as usize;
        let each = each.clamp(1, down_panels.len().div_ceil(size));
        let rounds = down_panels.len().div_ceil(each * size);
        let first = |turn: usize| (turn * each).min(down_panels.len());
        let panels = |round: usize, rank: usize| [0, 1].map(|end| first(round * size + rank + end));
        let patch = |ups: Range<usize>, [first, end]: [usize; 2]| Patch {
            layout,
            ups,
            downs: if first < end { down_panels[first].start..down_panels[end - 1].end } else { 0..0 },
        };
        let [mut outbox, mut collected, mut product] =
            [0; BUFFERS].map(|_| self.buffers.lease(Buffer::default));
        let copy = &mut *self.copies.lease(Buffer::default);
        let mut rows = self.crossed.as_ref().map(|_| Rows::new(layout, x, copy));
        let mut left = layout.panels_of(rank);
        if let Some(mut rows) = rows.take_if(|_| layout.transposition.is_none()) {
            let count =
                (buffer * layout.orbits(Spin::Up).panels.len() as f64 / layout.reals() as f64) as usize;
            while layout.world.any(!left.is_empty()) {
                let now = left.start..left.end.min(left.start + count.max(1));
                left.start = now.end;
                self.fetch_rows(&mut rows, now.clone());
                self.down_pass(shift, x, y, Some(&rows), now);
            }
        }

        for round in 0..rounds {
            let ours: Vec<Patch<'_>> =
                (0..size).map(|other| patch(layout.segments_of(rank), panels(round, other))).collect();
            let theirs: Vec<Patch<'_>> =
                (0..size).map(|other| patch(layout.segments_of(other), panels(round, rank))).collect();
            // This process's own cells go straight to where they are needed.
            let foreign = (0..size).map(|other| if other == rank { 0 } else { ours[other].len() });
            let mut outgoing = pieces(&mut outbox, foreign);
            let mut incoming = pieces(&mut collected, theirs.iter().map(Patch::len));
            for (other, patch) in ours.iter().enumerate() {
                let buffer =
                    if other == rank { std::mem::take(&mut incoming[rank]) } else { &mut *outgoing[other] };
                let runs = patch.runs_in(buffer).into_par_iter();
                runs.for_each(|(run, piece)| piece.copy_from_slice(&x[run.start - start..run.end - start]));
            }
            layout.world.exchange(&borrowed(&outgoing), &mut incoming, &mut || {
                if round == 0 && layout.transposition.is_some() {
                    y.par_chunks_mut(1 << 16).for_each(|y| y.fill(R::ZERO));
                } else if round == 0 {
                    self.down_pass(shift, x, y, None, left.clone());
                }
            });

            let whole = patch(0..layout.stripes.len() - 1, panels(round, rank));
            let offsets = offsets(whole.ups.clone().map(|up| whole.run(up).len()));
            let [cells, results] = [&mut collected, &mut product].map(|buffer| buffer.take::<R>(whole.len()));
            results.par_chunks_mut(1 << 16).for_each(|piece| piece.fill(R::ZERO));
            let locate = |up: usize, down| offsets[up] + layout.cell(up, down) - whole.run(up).start;
            let [first, end] = panels(round, rank);
            rows.iter_mut().for_each(|rows| self.fetch_rows(rows, first..end));
            Pass {
                h: self,
                rows: rows.as_ref(),
                moving: Spin::Up,
                shift,
                x: [&*cells],
                y: [Shared::new(results)],
                locate: &locate,
            }
            .run(first..end);

            let mut results = pieces(&mut product, theirs.iter().map(Patch::len));
            let own = std::mem::take(&mut results[rank]);
            let mut add = |patch: &Patch<'_>, buffer: &mut [R]| {
                let target = Shared::new(y);
                patch.runs_in(buffer).into_par_iter().for_each(|(run, piece)| {
                    // SAFETY: the runs of a patch are in different stripes.
                    let y = unsafe { target.part(run.start - start, run.len()) };
                    y.iter_mut().zip(piece).for_each(|(y, more)| *y += *more);
                });
            };
            layout.world.exchange(&borrowed(&results), &mut outgoing, &mut || add(&ours[rank], own));
            for (patch, buffer) in ours.iter().zip(outgoing).filter(|(_, buffer)| !buffer.is_empty()) {
                add(patch, buffer);
            }
        }
    }
}
