//! y = Hx as one pass for each spin's hops.
//!
//! A pass takes the representatives of the resting spin 16 at a time. It *packs* their amplitudes
//! against all strings of the moving spin into a panel, applies T to the panel, and *unpacks* the
//! rows that are stored.
//!
//! Where ψ is its own transpose up to a sign, the up spin's pass Y is enough, since Hψ = Y ± Yᵀ. A panel
//! then reads and writes the cells that are not stored through their transposes. Either way each entry
//! of y is the sum of two terms, whose order changes no bit.

use std::ops::Range;

use hilbert::machine::lanes::{Buffer, Cpu, Real, Shared, WIDTH, vectorised};
use hilbert::operator::Spin;
use triofm::parallel::{self, Parallel};

use super::crossed::add_lanes;

use super::hops::{RUN, Row};
use super::panels::{FEW_LANES, Panels, concurrent_panels};
use super::pass::{Pass, leading};
use super::rows::{Rows, SPARE};
use super::tables::SiteHamiltonian;
use super::unpack::Claims;
use crate::site::storage::diagonal::DiagonalLanes;

/// Vectors shorter than this are not worth waking other threads for.
const SERIAL: usize = 8000;
/// Panel rows in a task, when threads share a panel.
const TASK_ROWS: usize = 512;

impl SiteHamiltonian {
    /// y ← (H − shift) x, on one process.
    pub(crate) fn product<R: Real, const C: usize>(&self, shift: f64, x: [&[R]; C], mut y: [&mut [R]; C]) {
        let copy = &mut *self.copies.lease(Buffer::default);
        let mut rows = self.crossed.as_ref().map(|_| Rows::new(&self.layout, x[0], copy));
        for &moving in self.layout.moving_spins() {
            let (locate, rows) = (&|up, down| self.layout.cell(up, down), rows.take());
            let y = y.each_mut().map(|y| Shared::new(y));
            let pass = Pass { h: self, moving, shift, x, y, rows: rows.as_ref(), locate };
            pass.run(0..self.layout.orbits(moving.other()).panels.len());
        }
    }

    /// Adds the crossed terms to the `hopped` rows of a panel. Its packed amplitudes are done with, and serve as `scratch`.
    fn add_crossed<R: Real, const PLANES: usize>(
        &self,
        rows: &Rows<'_, R>,
        panel: usize,
        scratch: &mut [R],
        hopped: &mut [R],
        shared: bool,
    ) {
        let Some(crossed) = &self.crossed else { return };
        let moving = self.layout.orbits(self.layout.moving_spins()[0]);
        let members = moving.members_of(0..moving.segments.len());
        let strings: Vec<usize> = rows.resting().representatives(panel).collect();
        let scratch = scratch.as_chunks_mut::<PLANES>().0;
        let together = if shared { 1 } else { WIDTH };
        parallel::rows(
            &mut scratch[..members.len() * strings.len()],
            members.len(),
            together,
            |lane, out| {
                let row = &mut *self.lines.lease(Buffer::default);
                let row = row.take::<R>(members.len() * PLANES + SPARE);
                vectorised!(|cpu| crossed.lane(cpu, rows, strings[lane], row, out));
            },
        );
        let lanes: Vec<_> = scratch.chunks(members.len()).take(strings.len()).collect();
        let (width, target) = (hopped.len() / members.len(), Shared::new(hopped));
        // SAFETY: each string is a member once, so in one task, which takes its rows one at a time.
        let row = |string: u32| unsafe { target.part(string as usize * width, width) };
        let per_task = if shared { TASK_ROWS } else { members.len() };
        members.chunks(per_task).enumerate().par_each(|(task, members)| {
            vectorised!(|cpu| add_lanes(cpu, &lanes, task * per_task, members, row));
        });
    }

    pub(crate) fn panel_kind(&self, moving: Spin) -> Panels {
        let layout = &self.layout;
        let (moving, resting) = (layout.orbits(moving), layout.orbits(moving.other()));
        let orbits: usize = resting.segments.iter().map(|segment| segment.width).sum();
        let [moving, resting] = [moving, resting].map(|orbits| orbits.strings.count() as f64);
        Panels::new(moving, resting, orbits as f64, layout.group.longest_orbit(), layout.field)
    }
}

impl<R: Real, const C: usize> Pass<'_, R, C> {
    /// Several vectors need full panels of real amplitudes, and no crossed terms.
    pub fn run(self, panels: Range<usize>) {
        let kind = self.h.panel_kind(self.moving).staged_if(self.rows.is_some());
        let is_real = self.h.layout.field.planes() == 1;
        assert!(C == 1 || (is_real && kind.lanes == WIDTH && self.rows.is_none()));
        if const { C > 1 } || (is_real && kind.lanes == WIDTH) {
            self.run_as::<WIDTH, 1>(panels, kind);
        } else if kind.lanes == WIDTH {
            self.run_as::<WIDTH, 2>(panels, kind);
        } else if const { size_of::<R>() == size_of::<f64>() } {
            if is_real {
                self.run_as::<FEW_LANES, 1>(panels, kind)
            } else {
                self.run_as::<FEW_LANES, 2>(panels, kind)
            }
        } else if is_real {
            self.run_as::<{ 2 * FEW_LANES }, 1>(panels, kind);
        } else {
            self.run_as::<{ 2 * FEW_LANES }, 2>(panels, kind);
        }
    }

    fn run_as<const L: usize, const PLANES: usize>(&self, panels: Range<usize>, kind: Panels) {
        let layout = &self.h.layout;
        let strings = layout.orbits(self.moving).strings.count();
        let threads = if self.x[0].len().max(strings) < SERIAL { 1 } else { parallel::threads() };
        let bytes = (strings * size_of::<Row<R, L, PLANES, C>>()) as f64;
        let workers = concurrent_panels(panels.len(), bytes.max(kind.bytes), threads);
        let own = &layout.orbits(self.moving.other()).panels[panels.clone()];
        let shared = own.first().zip(own.last()).filter(|_| layout.transposition.is_some());
        let shared = shared.map_or(0..0, |(first, last)| first.start..last.end);
        let claims = Claims::new(shared);
        // The last panels hold the symmetric orbits and take longest, so they go first.
        parallel::queue(panels.len(), workers, &|taken| {
            let scratch = &mut *self.h.panels.lease(Buffer::default);
            let reals = scratch.take::<R>(strings * kind.copies() * L * PLANES * C);
            let (panel, hopped) =
                reals.as_chunks_mut().0.as_chunks_mut().0.as_chunks_mut().0.split_at_mut(strings);
            let mut take = || taken.next().map(|number| panels.end - 1 - number);
            // A thread that finds no panel left helps with the others', where those are worth it.
            let shared = workers < threads || (threads > 1 && !hopped.is_empty());
            let mut current = take();
            while let Some(index) = current {
                // While rows are formed on demand the memory bus is idle, so it fetches the next panel.
                let next = hopped.is_empty().then(&mut take).flatten();
                self.panel::<L, PLANES>(index, next, panel, hopped, shared, &claims);
                current = next.or_else(&mut take);
            }
        });
    }

    fn panel<const L: usize, const PLANES: usize>(
        &self,
        index: usize,
        next: Option<usize>,
        panel: &mut [Row<R, L, PLANES, C>],
        hopped: &mut [Row<R, L, PLANES, C>],
        shared: bool,
        claims: &Claims,
    ) {
        let layout = &self.h.layout;
        let (moving, resting) = (layout.orbits(self.moving), layout.orbits(self.moving.other()));
        let own = resting.panels[index].clone();
        let next = next.map(|next| resting.panels[next].start);
        let segments = moving.segments.len();
        let rows = panel.len();
        let per_task = if shared { (segments * TASK_ROWS).div_ceil(rows) } else { segments };
        let in_tasks = |work: &(dyn Fn(Range<usize>) + Sync)| {
            parallel::tasks(segments.div_ceil(per_task), &|task| {
                work(task * per_task..segments.min((task + 1) * per_task))
            });
        };

        let target = Shared::new(panel);
        in_tasks(&|others| vectorised!(|cpu| self.pack(cpu, own.clone(), others, &target)));

        let downs = self.down_lanes(index);
        let downs = downs.as_ref();
        if !hopped.is_empty() {
            let (per_task, hops) =
                (if shared { RUN } else { rows.next_multiple_of(RUN) }, &self.h.hops[self.moving as usize]);
            hopped.chunks_mut(per_task).enumerate().par_each(|(task, rows)| {
                vectorised!(|cpu| for run in (task * per_task / RUN..).zip(rows.chunks_mut(RUN)) {
                    hops.apply_run(
                        cpu,
                        panel,
                        run,
                        #[inline(always)]
                        |string, sum| add_diagonal(cpu, downs, string, panel, sum),
                    );
                });
            });
            if let Some(rows) = self.rows {
                let [panel, hopped] = [&mut *panel, &mut *hopped]
                    .map(|rows| rows.as_flattened_mut().as_flattened_mut().as_flattened_mut());
                self.h.add_crossed::<R, PLANES>(rows, index, panel, hopped, shared);
            }
        }
        let (panel, hopped) = (&*panel, &*hopped);
        in_tasks(&|others| {
            vectorised!(|cpu| {
                self.unpack(
                    cpu,
                    own.clone(),
                    next,
                    others,
                    (claims, hopped),
                    #[inline(always)]
                    |string| {
                        let mut sum = self.h.hops[self.moving as usize].apply(cpu, panel, string);
                        add_diagonal(cpu, downs, string, panel, &mut sum);
                        sum
                    },
                )
            });
        });
    }

    /// The diagonal goes with the up hops, whose lanes are the down strings of a panel.
    fn down_lanes(&self, panel: usize) -> Option<DiagonalLanes<'_, R>> {
        let layout = &*self.h.layout;
        let (share, rows) =
            (if layout.transposition.is_some() { 0.5 } else { 1.0 }, layout.orbits(Spin::Up).strings.count());
        let strings = || (Spin::Down, layout.orbits(Spin::Down).representatives(panel));
        (self.moving == Spin::Up).then(|| self.h.diagonal.lanes(layout, strings(), [share, self.shift], rows))
    }
}

#[inline(always)]
fn add_diagonal<R: Real, const L: usize, const PLANES: usize, const C: usize>(
    cpu: Cpu,
    downs: Option<&DiagonalLanes<'_, R>>,
    string: usize,
    panel: &[Row<R, L, PLANES, C>],
    sum: &mut Row<R, L, PLANES, C>,
) {
    if let Some(downs) = downs {
        let diagonal = downs.row(cpu, string);
        for (sum, x) in sum.as_flattened_mut().iter_mut().zip(panel[string].as_flattened()) {
            cpu.add_product(sum, leading(&diagonal), x);
        }
    }
}
