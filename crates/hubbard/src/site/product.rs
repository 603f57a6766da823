//! y = Hx as two passes, one for each spin's hops.
//!
//! A pass takes the representatives of the resting spin 16 at a time. It *packs* their amplitudes
//! against all strings of the moving spin into a panel, applies T to the panel, and *unpacks* the
//! rows that are stored. Each entry of y has one writer in each pass, so the result does not
//! depend on the threads.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use fock::lanes::{Cpu, Lanes, Shared, Tile, WIDTH, prefetch, vectorised};
use rayon::prelude::*;
use triofm::Vector;

use super::blocks::View;
use super::diagonal::DownLanes;
use super::kinds::Spin;
use super::panels::{NARROW, Panels, concurrent_panels};
use super::tables::SiteHamiltonian;
use super::tiles::Shape;

/// Vectors shorter than this are not worth waking other threads for.
const SERIAL: usize = 8000;
/// Panel rows in a task, when threads share a panel.
const TASK_ROWS: usize = 512;

#[inline(always)]
fn leading<const L: usize>(lanes: &Lanes) -> &[f64; L] {
    lanes.first_chunk().expect("a panel is no wider than a tile")
}

/// One spin's hops on some panels.
pub(super) struct Pass<'a> {
    pub h: &'a SiteHamiltonian,
    pub moving: Spin,
    pub x: &'a [f64],
    pub y: Shared<'a, f64>,
    /// Where the cell of an up and a down segment starts in `x` and `y`. Cells must not overlap.
    pub locate: &'a (dyn Fn(usize, usize) -> usize + Sync),
}

impl SiteHamiltonian {
    pub(super) fn product(&self, x: &[f64], y: &mut [f64]) {
        for moving in [Spin::Down, Spin::Up] {
            let locate = |up, down| self.layout.cell(up, down);
            let pass = Pass { h: self, moving, x, y: Shared::new(y), locate: &locate };
            pass.run(0..self.layout.orbits(moving.other()).panels.len());
        }
    }
}

impl Pass<'_> {
    pub fn run(self, panels: Range<usize>) {
        let layout = &self.h.layout;
        let (moving, resting) = (layout.orbits(self.moving), layout.orbits(self.moving.other()));
        let orbits: usize = resting.segments.iter().map(|segment| segment.width).sum();
        let [moving, resting] = [moving, resting].map(|orbits| orbits.strings.count() as f64);
        let kind = Panels::new(moving, resting, orbits as f64, layout.group.order(), layout.field);
        match (kind.lanes, layout.field.planes()) {
            (NARROW, 1) => self.run_as::<NARROW, 1>(panels, kind),
            (NARROW, _) => self.run_as::<NARROW, 2>(panels, kind),
            (_, 1) => self.run_as::<WIDTH, 1>(panels, kind),
            _ => self.run_as::<WIDTH, 2>(panels, kind),
        }
    }

    fn run_as<const L: usize, const PLANES: usize>(&self, panels: Range<usize>, kind: Panels) {
        let strings = self.h.layout.orbits(self.moving).strings.count();
        let threads = if self.x.len().max(strings) < SERIAL { 1 } else { rayon::current_num_threads() };
        let workers = concurrent_panels(panels.len(), kind.bytes, threads);
        let reals = kind.scratch_bytes() as usize / size_of::<f64>();
        // The last panels hold the symmetric orbits and take longest, so they go first.
        let taken = AtomicUsize::new(0);
        (0..workers).into_par_iter().with_max_len(1).for_each(|_| {
            let mut scratch = self.h.panels.lease(|| Vector::zeros(reals));
            if scratch.len() < reals {
                *scratch = Vector::zeros(reals);
            }
            let (panel, hopped) = scratch[..reals].as_chunks_mut().0.as_chunks_mut().0.split_at_mut(strings);
            let take = || panels.clone().nth_back(taken.fetch_add(1, Ordering::Relaxed));
            let mut next = take();
            while let Some(index) = next {
                next = take();
                self.panel::<L, PLANES>(index, next, panel, hopped, workers < threads);
            }
        });
    }

    fn panel<const L: usize, const PLANES: usize>(
        &self,
        index: usize,
        next: Option<usize>,
        panel: &mut [[[f64; L]; PLANES]],
        hopped: &mut [[[f64; L]; PLANES]],
        shared: bool,
    ) {
        let moving = self.h.layout.orbits(self.moving);
        let resting = self.h.layout.orbits(self.moving.other());
        let own = resting.panels[index].clone();
        // While rows are formed on demand the memory bus is idle, so it fetches the next panel.
        let next = next.filter(|_| hopped.is_empty()).map(|next| resting.panels[next].start);
        let segments = moving.segments.len();
        let rows = panel.len();
        let per_task = if shared { (segments * TASK_ROWS).div_ceil(rows) } else { segments };
        let task = |first: usize| first..segments.min(first + per_task);
        let tasks = || (0..segments).into_par_iter().step_by(per_task).map(task);

        let target = Shared::new(panel);
        tasks().for_each(|others| vectorised!(|cpu| self.pack(cpu, own.clone(), others, &target)));

        // The diagonal goes with the up hops, whose lanes are down strings.
        let downs = (self.moving == Spin::Up).then(|| {
            let mut lanes = self.h.diagonal.empty_lanes();
            for segment in &resting.segments[own.clone()] {
                self.h.diagonal.load(&mut lanes, segment.lane, resting.members(segment, 0));
            }
            lanes
        });
        let panel = &*panel;
        let downs = downs.as_ref();
        if hopped.is_empty() {
            tasks().for_each(|others| {
                vectorised!(|cpu| {
                    self.unpack(
                        cpu,
                        own.clone(),
                        next,
                        others,
                        #[inline(always)]
                        |string| self.hop(cpu, panel, downs, string),
                    )
                });
            });
        } else {
            let per_task = if shared { TASK_ROWS } else { rows };
            hopped.par_chunks_mut(per_task).enumerate().for_each(|(task, rows)| {
                vectorised!(|cpu| {
                    for (string, row) in (task * per_task..).zip(rows) {
                        *row = self.hop(cpu, panel, downs, string);
                    }
                });
            });
            tasks().for_each(|others| {
                vectorised!(|cpu| {
                    self.unpack(
                        cpu,
                        own.clone(),
                        next,
                        others,
                        #[inline(always)]
                        |string| hopped[string],
                    )
                })
            });
        }
    }

    #[inline(always)]
    fn hop<const L: usize, const PLANES: usize>(
        &self,
        cpu: Cpu,
        panel: &[[[f64; L]; PLANES]],
        downs: Option<&DownLanes>,
        string: usize,
    ) -> [[f64; L]; PLANES] {
        let mut sum = self.h.hops[self.moving as usize].apply(cpu, panel, string);
        if let Some(downs) = downs {
            let diagonal = self.h.diagonal.row(string, downs);
            for (sum, x) in sum.iter_mut().zip(&panel[string]) {
                for lane in 0..L {
                    sum[lane] = cpu.mul_add(diagonal[lane], x[lane], sum[lane]);
                }
            }
        }
        sum
    }

    /// The cell of a resting and a moving segment: where it is, its tiles' shape, and its links.
    #[inline(always)]
    fn cell(&self, own: usize, other: usize) -> (Range<usize>, Shape, &View) {
        let layout = &self.h.layout;
        let lanes = &layout.orbits(self.moving.other()).segments[own];
        let rows = &layout.orbits(self.moving).segments[other];
        let (start, block) = match self.moving {
            Spin::Up => ((self.locate)(other, own), layout.block(rows.class, lanes.class)),
            Spin::Down => ((self.locate)(own, other), layout.block(lanes.class, rows.class)),
        };
        let stride = layout.field.reals_per_entry();
        let first_lane = lanes.lane;
        let shape = Shape { moving: self.moving, rows: rows.width, lanes: lanes.width, first_lane, stride };
        (start..start + block.slots * shape.area(), shape, &block.views[self.moving as usize])
    }

    #[inline(always)]
    fn pack<const L: usize, const PLANES: usize>(
        &self,
        cpu: Cpu,
        own: Range<usize>,
        others: Range<usize>,
        panel: &Shared<'_, [[f64; L]; PLANES]>,
    ) {
        let orbits = self.h.layout.orbits(self.moving);
        let [mut first, mut second] = [Tile::ZERO; 2];
        // SAFETY: a string belongs to one segment, a segment to one task, and rows are taken one at a time.
        let row = |string: u32| unsafe { &mut panel.part(string as usize, 1)[0] };
        for other in others.clone() {
            let segment = &orbits.segments[other];
            for resting in own.clone() {
                let (range, shape, view) = self.cell(resting, other);
                let ahead = self.cell(resting, (other + 2).min(others.end - 1)).0;
                prefetch(self.x[ahead.start..].as_ptr(), ahead.len().min(WIDTH * WIDTH));
                let cell = &self.x[range];
                let overwrite = resting == own.start;
                for cosets in view.groups() {
                    let head = &view.links[usize::from(cosets[0])];
                    let first = shape.load(cpu, &cell[shape.span(head.slot, 0)], &mut first);
                    let second = if PLANES == 2 && head.reals == 2 {
                        shape.load(cpu, &cell[shape.span(head.slot, 1)], &mut second)
                    } else {
                        first
                    };
                    for &coset in cosets {
                        let [u, v] = view.links[usize::from(coset)].weights;
                        for ((&string, first), second) in
                            orbits.members(segment, coset.into()).iter().zip(first).zip(second)
                        {
                            let row = row(string);
                            let first = leading(first);
                            let second = leading(second);
                            let mut value = if overwrite { [[0.0; L]; PLANES] } else { *row };
                            cpu.add_scaled(&mut value[0], u.re, first);
                            if PLANES == 2 {
                                cpu.add_scaled(&mut value[0], v.re, second);
                                cpu.add_scaled(&mut value[PLANES - 1], u.im, first);
                                cpu.add_scaled(&mut value[PLANES - 1], v.im, second);
                            }
                            *row = value;
                        }
                    }
                }
                for &coset in view.forbidden().iter().filter(|_| overwrite) {
                    for &string in orbits.members(segment, coset.into()) {
                        *row(string) = [[0.0; L]; PLANES];
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn unpack<const L: usize, const PLANES: usize>(
        &self,
        cpu: Cpu,
        own: Range<usize>,
        next: Option<usize>,
        others: Range<usize>,
        row: impl Fn(usize) -> [[f64; L]; PLANES],
    ) {
        let orbits = self.h.layout.orbits(self.moving);
        let mut tiles = [Tile::ZERO; PLANES];
        for other in others {
            let mut upcoming = next.map(|next| self.x[self.cell(next, other).0].chunks(PLANES * WIDTH));
            for resting in own.clone() {
                let (range, shape, view) = self.cell(resting, other);
                // SAFETY: a cell belongs to one resting and one moving segment, so to this task alone.
                let cell = unsafe { self.y.part(range.start, range.len()) };
                for cosets in view.groups() {
                    let link = &view.links[usize::from(cosets[0])];
                    let inverses: [_; PLANES] =
                        std::array::from_fn(|k| link.inverse(k.min(link.reals as usize - 1)));
                    let stored = cell[link.slot as usize * shape.area()..].as_ptr();
                    for (r, &string) in
                        orbits.members(&orbits.segments[other], cosets[0].into()).iter().enumerate()
                    {
                        prefetch(stored.wrapping_add(r * PLANES * shape.lanes), PLANES * WIDTH);
                        if let Some(x) = upcoming.as_mut().and_then(Iterator::next) {
                            prefetch(x.as_ptr(), PLANES * WIDTH);
                        }
                        let amplitudes = row(string as usize);
                        for (tile, inverse) in tiles.iter_mut().zip(inverses) {
                            let mut value = [0.0; L];
                            cpu.add_scaled(&mut value, inverse.re, &amplitudes[0]);
                            if PLANES == 2 {
                                cpu.add_scaled(&mut value, -inverse.im, &amplitudes[PLANES - 1]);
                            }
                            tile.0[r][..L].copy_from_slice(&value);
                        }
                    }
                    for (k, tile) in tiles.iter().enumerate().take(link.reals as usize) {
                        shape.store(cpu, tile, &mut cell[shape.span(link.slot, k)]);
                    }
                }
            }
        }
    }
}
