//! A product with H, stripe by stripe, on one process or on several.

use std::ops::Range;

use hilbert::machine::exchange::{ROUND_REALS, Round};
use hilbert::machine::lanes::{Buffer, Lanes, Real, WIDTH, vectorised};
use hilbert::{Exchange, cut};
use itertools::Itertools;
use triofm::parallel::{self, Parallel};

use super::panel::Target;
use super::window::for_each_window;
use super::{Blocks, Stripe, Window, window};

/// Vectors shorter than this are not worth waking other threads for.
const SERIAL: usize = 4000;
/// The vectors that share one walk through the tables.
const BLOCK: usize = 4;

/// H, as what it adds to the panel `out` of one stripe. Under spin flip the transpose of the result is
/// added too, so the up spin's own terms are left out, and the diagonal is halved.
pub trait Kernel<R>: Sync {
    /// The terms that stay within the stripe's rows, which `panel` holds.
    fn within(&self, stripe: &Stripe, panel: &[Lanes<R>], out: &mut [Lanes<R>]);

    /// The terms that read other rows, as far as those are in view. There is a window and a panel for each
    /// vector, and all windows show the same rows.
    fn across(&self, stripe: &Stripe, windows: &[Window<'_, R>], outs: &mut [&mut [Lanes<R>]]);
}

/// What sharing a vector of so many `reals`, with this many `rows` in a block, costs each process.
pub fn exchange_bytes(reals: f64, rows: f64, has_spin_flip: bool, ranks: usize) -> Exchange {
    let ranks = ranks as f64;
    let window = (window::WINDOW as f64).max(rows * window::LEAST_COLUMNS as f64).min(reals);
    let panels = reals / ranks * if has_spin_flip { 2.0 } else { 1.0 };
    let messages = (3.0 * window).max(2.0 * panels.min(ROUND_REALS as f64));
    let sent = reals + if has_spin_flip { 2.0 * panels } else { 0.0 };
    Exchange { buffers: 8.0 * (panels + messages), traffic: 8.0 * sent * (1.0 - ranks.recip()) }
}

fn panel<R: Real>(buffer: &mut Buffer, len: usize) -> &mut [Lanes<R>] {
    buffer.take(len * WIDTH).as_chunks_mut().0
}

impl Blocks {
    fn whole_panel(&self, stripe: &Stripe) -> usize {
        self.panel_len(self.columns(stripe.label).len())
    }

    /// How much of a diagonal term a [`Kernel`] adds.
    pub fn diagonal_share(&self) -> f64 {
        if self.spin_flip.is_some() { 0.5 } else { 1.0 }
    }

    /// y ← H x, for several vectors. Collective.
    pub fn product<R: Real>(&self, kernel: &impl Kernel<R>, x: &[&[R]], y: &mut [&mut [R]]) {
        for (x, y) in x.chunks(BLOCK).zip(y.chunks_mut(BLOCK)) {
            let y = y.iter_mut().map(|y| Target::zeroed(self, y)).collect_vec();
            match self.world.size() {
                1 => self.local_product(kernel, x, &y),
                _ => x.iter().zip(&y).for_each(|(x, y)| self.shared_product(kernel, x, y)),
            }
        }
    }

    fn local_product<R: Real>(&self, kernel: &impl Kernel<R>, x: &[&[R]], y: &[Target<'_, R>]) {
        let together = if x[0].len() < SERIAL { self.stripes.len().max(1) } else { 1 };
        let windows = x.iter().map(|x| Window::whole(self, x)).collect_vec();
        // The last rows of a triangle read the most, so they go first.
        parallel::entries(&mut self.stripes.iter().rev().collect_vec(), together, |_, stripe| {
            let scratch = &mut *self.scratch.lease(Buffer::default);
            let len = self.whole_panel(stripe);
            let (rows, outs) = panel(scratch, (1 + x.len()) * len).split_at_mut(len);
            outs.fill([R::ZERO; WIDTH]);
            let mut outs = outs.chunks_mut(len).collect_vec();
            let columns = 0..self.columns(stripe.label).len();
            for (x, out) in x.iter().zip(&mut outs) {
                vectorised!(|cpu| self.pack(cpu, x, stripe, columns.clone(), rows));
                kernel.within(stripe, rows, out);
            }
            kernel.across(stripe, &windows, &mut outs);
            for (out, y) in outs.into_iter().zip(y) {
                vectorised!(|cpu| self.unpack(cpu, out, stripe, columns.clone(), y));
            }
        });
    }

    /// The stripes whose panels a process works out. Under spin flip they all take work, whatever they store.
    fn work_of(&self, rank: usize) -> Vec<&Stripe> {
        match self.spin_flip {
            None => self.stripes[self.stripes_of(rank)].iter().collect(),
            Some(_) => self.stripes.iter().skip(rank).step_by(self.world.size()).collect(),
        }
    }

    /// The panels stay for the whole product, while all of x passes by in windows.
    fn shared_product<R: Real>(&self, kernel: &impl Kernel<R>, x: &[R], y: &Target<'_, R>) {
        let stripes = self.work_of(self.world.rank());
        let lengths = stripes.iter().map(|stripe| self.whole_panel(stripe));
        let mut buffer = Buffer::default();
        let mut panels = cut(panel::<R>(&mut buffer, lengths.clone().sum()), lengths);
        let [mut mailbox, mut pieces] = [Buffer::default(), Buffer::default()];
        for round in self.rounds() {
            let pieces = pieces.take::<R>(round.reals());
            let pack = |piece: &Piece<'_>, out: &mut [R]| {
                vectorised!(|cpu| self.pack(
                    cpu,
                    x,
                    piece.stripe,
                    piece.columns.clone(),
                    out.as_chunks_mut().0
                ));
            };
            round.collect(&mut mailbox, pieces, &pack, &mut || ());
            for (piece, reals) in round.pieces(pieces) {
                let part = self.part_of(panels[piece.panel], piece);
                part.copy_from_slice(&reals[..part.len()]);
            }
        }
        stripes.iter().zip(&mut panels).par_each(|(stripe, out)| {
            let scratch = &mut *self.scratch.lease(Buffer::default);
            let rows = panel(scratch, out.len());
            rows.copy_from_slice(out);
            out.fill([R::ZERO; WIDTH]);
            kernel.within(stripe, rows, out);
        });
        for_each_window(self, x, |window| {
            stripes
                .iter()
                .zip(&mut panels)
                .par_each(|(stripe, out)| kernel.across(stripe, std::slice::from_ref(window), &mut [out]));
        });
        for round in self.rounds() {
            let pieces = pieces.take::<R>(round.reals());
            for (piece, reals) in round.pieces(pieces) {
                let part = self.part_of(panels[piece.panel], piece);
                reals[..part.len()].copy_from_slice(part);
            }
            round.deliver(&mut mailbox, pieces, &|piece, reals| {
                vectorised!(|cpu| self.unpack(
                    cpu,
                    reals.as_chunks_mut().0,
                    piece.stripe,
                    piece.columns.clone(),
                    y
                ));
            });
        }
    }

    fn part_of<'a, R>(&self, panel: &'a mut [Lanes<R>], piece: &Piece<'_>) -> &'a mut [R] {
        panel[piece.columns.start * self.reals_per_entry..piece.columns.end * self.reals_per_entry]
            .as_flattened_mut()
    }

    /// Each round has a few panels of every process. Collective.
    fn rounds<'a>(&'a self) -> impl Iterator<Item = Round<'a, Piece<'a>>> {
        let all = (0..self.world.size()).map(|rank| self.work_of(rank)).collect_vec();
        let widest = self.stripes.iter().map(|stripe| self.whole_panel(stripe)).max().unwrap_or(1);
        let each =
            (ROUND_REALS / (WIDTH * widest)).max(self.world.least(parallel::threads() as f64) as usize);
        (0..all.iter().map(Vec::len).max().unwrap_or(0)).step_by(each).map(move |first| {
            Round::new(&self.world, |worker, holder| {
                let stripes = all[worker].iter().enumerate().skip(first).take(each);
                let piece = |(panel, &stripe): (usize, &&'a Stripe)| {
                    let columns = self.held(holder, stripe.label, stripe.rows.start);
                    let reals = WIDTH * self.panel_len(columns.len());
                    (Piece { panel, stripe, columns }, reals)
                };
                stripes.map(piece).collect()
            })
        })
    }
}

/// The columns of a stripe that one process holds.
struct Piece<'a> {
    /// The place of the stripe among those of its worker.
    panel: usize,
    stripe: &'a Stripe,
    columns: Range<usize>,
}
