//! The product of up to 16 vectors at once, with one vector in each lane.
//!
//! A small or very symmetric sector has too few orbits of a class to fill the lanes of a [panel](super::product). Here a
//! panel belongs to a single resting representative, so its lanes are as full as the batch is, whatever the orbits are.
//! The vectors are first interleaved, which is only worth while as long as they stay in the cache.

use hilbert::machine::lanes::{Buffer, Cpu, Lanes, Shared, Tile, WIDTH, vectorised};
use hilbert::operator::Spin;
use itertools::Itertools;
use triofm::parallel::{self, Parallel};

use super::pass::Cell;
use super::tables::{Batches, SiteHamiltonian};
use crate::site::storage::layout::Layout;

/// The most reals of a vector that is multiplied in batches.
pub(crate) const MOST_REALS: f64 = 1e5;
/// A batch takes the memory of so many vectors in `f64`: x and two parts of y, some of whose cells stand twice.
pub(crate) const SCRATCH_VECTORS: f64 = 28.0;
/// One task interleaves at most so many reals, or works on about so many rows.
const TASK: usize = 1024;

/// One number of each vector.
type Line = Lanes<f32>;

impl Layout {
    /// Whether so many vectors take less time in a batch than each in its own panels.
    pub(crate) fn gains_from_a_batch(&self, vectors: usize) -> bool {
        let lanes = |moving: Spin| {
            let resting = self.orbits(moving.other());
            let needed = resting.strings.count() as f64 / self.group.longest_orbit() as f64;
            (resting.segments.len() * WIDTH) as f64 / needed.max(1.0)
        };
        let waste = self.moving_spins().iter().map(|&moving| lanes(moving)).fold(1.0, f64::max);
        self.reals() as f64 <= MOST_REALS && vectors > 1 && vectors as f64 * waste >= WIDTH as f64
    }

    /// Calls `visit(place in a whole cell, stored place, factor)` for the triangle of a segment.
    #[inline(always)]
    fn whole_of(&self, segment: usize, mut visit: impl FnMut(usize, usize, f32)) {
        let (first, width) = (self.cell(segment, segment), self.orbits(Spin::Up).segments[segment].width);
        let triangle = self.triangle(segment, segment).expect("only a transposition has whole cells");
        triangle.elements(
            self.field,
            width,
            #[inline(always)]
            |whole, stored, factor| visit(whole, first + stored, factor as f32),
        );
    }
}

impl Batches {
    fn new(h: &SiteHamiltonian) -> Self {
        let (layout, per_entry) = (&*h.layout, h.layout.field.reals_per_entry());
        let mut diagonal = vec![0.0; layout.reals() / per_entry];
        h.diagonal.fill(layout, 0, &mut diagonal);
        let segments = |moving: Spin| layout.orbits(moving.other()).segments.iter().enumerate();
        let triangles = segments(Spin::Down).filter(|_| layout.transposition.is_some());
        let wholes = hilbert::offsets(
            triangles.map(|(_, s)| layout.block(s.class, s.class).slots * s.width * s.width),
        );
        let panels = layout.moving_spins().iter().flat_map(|&moving| {
            segments(moving)
                .flat_map(move |(own, segment)| (0..segment.width).map(move |orbit| (moving, own, orbit)))
        });
        Self {
            diagonal: diagonal.into_iter().flat_map(|value| std::iter::repeat_n(value, per_entry)).collect(),
            wholes: wholes.into_iter().map(|start| layout.reals() + start).collect(),
            panels: panels.collect(),
        }
    }

    /// The lengths of the whole cells.
    fn lengths(&self) -> impl Iterator<Item = usize> + Clone {
        self.wholes.windows(2).map(|ends| ends[1] - ends[0])
    }
}

/// The hops of all panels. Each stored number gets two terms, one from the panel of each of its strings.
struct Hopping<'a> {
    h: &'a SiteHamiltonian,
    batches: &'a Batches,
    x: &'a [Line],
    /// The terms from the moving down strings, and those from the up strings.
    terms: [Shared<'a, Line>; 2],
}

impl SiteHamiltonian {
    /// y ← (H − shift) x, for an H without crossed terms on one process.
    pub(crate) fn batch_product(&self, shift: f64, x: &[&[f32]], y: &mut [&mut [f32]]) {
        let batches = self.batches.get_or_init(|| Batches::new(self));
        let (layout, reals, all) =
            (&*self.layout, self.layout.reals(), batches.wholes[batches.wholes.len() - 1]);
        let length = (reals / parallel::threads()).next_multiple_of(WIDTH).clamp(TASK / 8, TASK);
        let buffer = &mut *self.copies.lease(Buffer::default);
        let lines = buffer.take::<f32>(3 * all * WIDTH).as_chunks_mut().0;
        let [lines, down, up] = lines.chunks_mut(all.max(1)).collect_array().unwrap_or_default();
        let (stored, wholes) = lines.split_at_mut(reals);
        stored
            .chunks_mut(length)
            .enumerate()
            .par_each(|(task, lines)| vectorised!(|cpu| interleave(cpu, x, task * length, lines)));
        hilbert::cut(wholes, batches.lengths()).into_iter().enumerate().par_each(|(segment, whole)| {
            whole.fill([0.0; WIDTH]);
            vectorised!(|cpu| layout.whole_of(
                segment,
                #[inline(always)]
                |to, from, factor| cpu.add_scaled(&mut whole[to], factor, &stored[from])
            ));
        });
        let hopping = Hopping { h: self, batches, x: lines, terms: [Shared::new(down), Shared::new(up)] };
        let together = (length * batches.panels.len() / reals.max(1)).max(1);
        batches.panels.chunks(together).par_each(|panels| match layout.field.planes() {
            1 => hopping.run::<1>(panels),
            _ => hopping.run::<2>(panels),
        });
        let (up, wholes) = up.split_at_mut(reals);
        let sums = [Shared::new(&mut down[..reals]), Shared::new(up)];
        parallel::tasks(batches.wholes.len() - 1, &|segment| {
            let (whole, first) = (&wholes[batches.wholes[segment] - reals..], layout.cell(segment, segment));
            // SAFETY: the triangle ends the stripe of this task's segment.
            let [down, up] =
                sums.each_ref().map(|sum| unsafe { sum.part(first, layout.stripes[segment + 1] - first) });
            down.fill([0.0; WIDTH]);
            up.fill([0.0; WIDTH]);
            vectorised!(|cpu| layout.whole_of(
                segment,
                #[inline(always)]
                |from, to, factor| cpu.add_scaled(&mut up[to - first], factor, &whole[from])
            ));
        });
        let outputs = y.iter_mut().map(|y| Shared::new(y)).collect_vec();
        parallel::tasks(reals.div_ceil(length), &|task| {
            let range = task * length..reals.min((task + 1) * length);
            // SAFETY: each task has its own range of every output.
            let mut y = outputs.iter().map(|y| unsafe { y.part(range.start, range.len()) }).collect_vec();
            let [x, down, up] = [&*lines, down, up].map(|lines| &lines[range.clone()]);
            vectorised!(|cpu| separate(cpu, [x, down, up], &batches.diagonal[range.clone()], shift, &mut y));
        });
    }
}

/// Writes the numbers of the vectors from `first` on into lines.
#[inline(always)]
fn interleave(cpu: Cpu, x: &[&[f32]], first: usize, lines: &mut [Line]) {
    let ((squares, rest), mut tile) = (lines.as_chunks_mut::<WIDTH>(), Tile::ZERO);
    for (at, square) in (first..).step_by(WIDTH).zip(&mut *squares) {
        tile.0.iter_mut().zip(x).for_each(|(row, x)| row.copy_from_slice(&x[at..at + WIDTH]));
        cpu.transpose(&tile.0, square);
    }
    for (at, line) in (first + squares.len() * WIDTH..).zip(rest) {
        *line = std::array::from_fn(|lane| x.get(lane).map_or(0.0, |x| x[at]));
    }
}

/// y ← the two terms + (diagonal − shift) x, from lines into vectors.
#[inline(always)]
fn separate(cpu: Cpu, [x, down, up]: [&[Line]; 3], diagonal: &[f64], shift: f64, y: &mut [&mut [f32]]) {
    let [mut tile, mut turned] = [Tile::ZERO; 2];
    for (first, diagonal) in (0..).step_by(WIDTH).zip(diagonal.chunks(WIDTH)) {
        for ((at, value), line) in (first..).zip(diagonal).zip(&mut tile.0) {
            let mut sum = down[at];
            cpu.add_scaled(&mut sum, 1.0, &up[at]);
            cpu.add_scaled(&mut sum, (value - shift) as f32, &x[at]);
            *line = sum;
        }
        cpu.transpose(&tile.0, &mut turned.0);
        for (y, row) in y.iter_mut().zip(&turned.0) {
            match y[first..].first_chunk_mut() {
                Some(whole) => *whole = *row,
                None => y[first..].copy_from_slice(&row[..diagonal.len()]),
            }
        }
    }
}

impl Hopping<'_> {
    fn run<const PLANES: usize>(&self, panels: &[(Spin, usize, usize)]) {
        let scratch = &mut *self.h.panels.lease(Buffer::default);
        for &(moving, own, orbit) in panels {
            let strings = self.h.layout.orbits(moving).strings.count();
            let panel = scratch
                .take::<f32>(strings * PLANES * WIDTH)
                .as_chunks_mut()
                .0
                .as_chunks_mut()
                .0
                .as_chunks_mut()
                .0;
            vectorised!(|cpu| self.pack::<PLANES>(cpu, (moving, own, orbit), panel));
            vectorised!(|cpu| self.unpack::<PLANES>(cpu, (moving, own, orbit), panel));
        }
    }

    /// A cell, and the line at which the numbers of one resting orbit begin in it.
    #[inline(always)]
    fn cell(&self, (moving, own, orbit): (Spin, usize, usize), other: usize) -> (Cell<'_>, usize) {
        let layout = &*self.h.layout;
        let cell = Cell::new(layout, moving, [own, other], |up, down| layout.cell(up, down));
        let start = if cell.whole.is_some() { self.batches.wholes[own] } else { cell.stored.start };
        let first = start + orbit * cell.shape.steps().1;
        (cell, first)
    }

    #[inline(always)]
    fn pack<const PLANES: usize>(
        &self,
        cpu: Cpu,
        of: (Spin, usize, usize),
        panel: &mut [[[Line; PLANES]; 1]],
    ) {
        let orbits = self.h.layout.orbits(of.0);
        for (other, segment) in orbits.segments.iter().enumerate() {
            let (Cell { shape, view, sign, .. }, first) = self.cell(of, other);
            for (coset, strings) in
                orbits.members_of(other..other + 1).chunks_exact(segment.width).enumerate()
            {
                let (slot, link) = view.link(coset);
                let Some(last) = link.reals.checked_sub(1) else {
                    strings.iter().for_each(|&string| panel[string as usize] = [[[0.0; WIDTH]; PLANES]]);
                    continue;
                };
                let (weights, step) = (link.weights_in::<f32>(sign), shape.steps().0);
                let parts = [0, last].map(|k| &self.x[first + shape.span(slot, k).start..]);
                for (r, &string) in strings.iter().enumerate() {
                    let mut row = [[0.0; WIDTH]; PLANES];
                    for (part, weights) in parts.iter().zip(weights).take(PLANES) {
                        for plane in 0..PLANES {
                            cpu.add_scaled(&mut row[plane], weights[plane], &part[r * step]);
                        }
                    }
                    panel[string as usize] = [row];
                }
            }
        }
    }

    #[inline(always)]
    fn unpack<const PLANES: usize>(&self, cpu: Cpu, of: (Spin, usize, usize), panel: &[[[Line; PLANES]; 1]]) {
        let (orbits, hops) = (self.h.layout.orbits(of.0), &self.h.hops[of.0 as usize]);
        let mut stored = Vec::new();
        for (other, segment) in orbits.segments.iter().enumerate() {
            let (Cell { shape, view, sign, .. }, first) = self.cell(of, other);
            let (terms, step) = (&self.terms[usize::from(shape.moving == Spin::Up)], shape.steps().0);
            let members = orbits.members_of(other..other + 1);
            stored.clear();
            for coset in view.groups().map(|cosets| usize::from(cosets[0])) {
                let (slot, link) = view.link(coset);
                let lines = [0, 1].map(|k| first + shape.span(slot, k).start);
                stored.push((coset * segment.width, lines, link.reals, link.inverses_in::<f32>(sign)));
            }
            // The rows of one orbit are equally long, so the processor foresees where each ends.
            for r in 0..segment.width {
                for (member, lines, reals, inverses) in &stored {
                    let [row] = hops.apply(cpu, panel, members[member + r] as usize);
                    for k in (0..PLANES).filter(|k| k < reals) {
                        let mut value = [0.0; WIDTH];
                        for plane in 0..PLANES {
                            cpu.add_scaled(&mut value, inverses[k][plane], &row[plane]);
                        }
                        // SAFETY: within one of the two terms, a line belongs to one resting orbit, and so to one task.
                        let line = unsafe { terms.part(lines[k] + r * step, 1) };
                        line[0] = value;
                    }
                }
            }
        }
    }
}
