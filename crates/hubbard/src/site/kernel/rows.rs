//! The amplitudes of each resting representative against the moving strings, for the [crossed](super::crossed) terms.
//!
//! In storage such a row is spread over all tiles of a stripe, and each is read many times. So a product first copies
//! the vector into whole rows, in the order of the [members](Orbits::members_of). Any other resting string is g times a
//! representative, and g only permutes the cosets of a row.

use std::ops::{Range, RangeInclusive};

use hashbrown::HashMap;
use hilbert::machine::lanes::{Buffer, Cpu, Real, WIDTH, prefetch};
use hilbert::operator::Spin;
use hilbert::{Parity, cut, offsets};
use itertools::Itertools;
use num_complex::Complex64;
use triofm::parallel::Parallel;

use crate::site::storage::kinds::place_of;
use crate::site::storage::layout::Layout;
use crate::site::storage::orbits::{Orbits, Place};

/// Runs are copied as whole lanes, so buffers have this many more numbers.
pub(crate) const SPARE: usize = 2 * WIDTH;

/// Runs are prefetched a cell ahead, within these bounds.
const AHEAD: RangeInclusive<usize> = 32..=128;

/// A segment, and an orbit in it.
type Orbit = [usize; 2];

pub(crate) struct Rows<'a, R> {
    layout: &'a Layout,
    /// These are the rows of this process.
    own: &'a [R],
    starts: Vec<usize>,
    /// Those from each other process, and for each row the process and its start.
    received: Vec<Vec<R>>,
    fetched: HashMap<Orbit, [usize; 2]>,
}

/// A string's amplitudes are `factor` times the `numbers`, which are conjugated first or not.
pub(crate) struct Row<'a, R> {
    pub numbers: &'a [R],
    pub factor: Complex64,
    pub is_conjugated: bool,
}

impl Layout {
    /// The moving segments in the rows of a resting one. Under a transposition they end with the stored triangle.
    fn row_segments(&self, segment: usize) -> Range<usize> {
        0..self.transposition.map_or(self.orbits(Spin::Down).segments.len(), |_| segment + 1)
    }

    fn row_reals(&self, segment: usize) -> usize {
        self.orbits(Spin::Down).members_of(self.row_segments(segment)).len() * self.field.planes()
    }

    /// Writes the rows of a segment one after another. Its cell with itself counts half.
    fn copy_rows<R: Real, const PLANES: usize>(&self, index: usize, x: &[R], out: &mut [[R; PLANES]]) {
        let (own, moving) = (&self.orbits(Spin::Up).segments[index], self.orbits(Spin::Down));
        let (length, stride) = (out.len() / own.width, self.field.reals_per_entry());
        let (mut filled, mut whole) = (0, Vec::new());
        for (other, segment) in self.row_segments(index).zip(&moving.segments) {
            let (block, area) = (self.block(own.class, segment.class), own.width * segment.width);
            let (mut cell, mut share) = (&x[self.cell(index, other) - self.own_reals().start..], 1.0);
            if let Some(triangle) = self.triangle(index, other) {
                whole.resize(block.slots * area, R::ZERO);
                triangle.expand(self.field, own.width, cell, &mut whole);
                (cell, share) = (&whole, 0.5);
            }
            for coset in 0..moving.classes[segment.class].cosets.len() {
                let (slot, link) = block.views[Spin::Down as usize].link(coset);
                let [u, v] = link.weights.map(|w| [w.re, w.im].map(|part| R::of(share * part)));
                for (orbit, row) in out.chunks_exact_mut(length).enumerate() {
                    let run = &mut row[filled..][..segment.width];
                    let part =
                        |k: usize| &cell[place_of(self.field, slot + k, area, orbit * segment.width)..];
                    match link.reals {
                        0 => run.fill([R::ZERO; PLANES]),
                        _ if PLANES == 1 => run.iter_mut().zip(part(0)).for_each(|(z, &x)| z[0] = u[0] * x),
                        reals => {
                            let (first, second) = (part(0), part(reals - 1));
                            for (k, z) in run.iter_mut().enumerate() {
                                *z = std::array::from_fn(|p| {
                                    u[p] * first[k * stride] + v[p] * second[k * stride]
                                });
                            }
                        }
                    }
                }
                filled += segment.width;
            }
        }
    }
}

impl<'a, R: Real> Rows<'a, R> {
    /// Copies this process's part of a vector into whole rows.
    pub fn new(layout: &'a Layout, x: &[R], buffer: &'a mut Buffer) -> Self {
        let segments = layout.segments_of(layout.world.rank());
        let lengths =
            segments.clone().map(|k| layout.orbits(Spin::Up).segments[k].width * layout.row_reals(k));
        let starts = offsets(lengths.clone());
        let own = buffer.take::<R>(starts[segments.len()] + SPARE);
        cut(own, lengths).into_iter().zip(segments).par_each(|(rows, segment)| match layout.field.planes() {
            1 => layout.copy_rows::<R, 1>(segment, x, rows.as_chunks_mut().0),
            _ => layout.copy_rows::<R, 2>(segment, x, rows.as_chunks_mut().0),
        });
        Self { layout, own, starts, received: Vec::new(), fetched: HashMap::new() }
    }

    pub fn resting(&self) -> &'a Orbits {
        self.layout.orbits(self.layout.moving_spins()[0].other())
    }

    /// With whatever follows it.
    fn stored(&self, [segment, orbit]: Orbit) -> &[R] {
        if let Some(&[rank, start]) = self.fetched.get(&[segment, orbit]) {
            return &self.received[rank][start..];
        }
        let first = self.layout.segments_of(self.layout.world.rank()).start;
        &self.own[self.starts[segment - first] + orbit * self.layout.row_reals(segment)..]
    }

    /// The row of any resting string, for which it may use the `scratch`. See `StoredLine` for the formula.
    #[inline(always)]
    pub fn read<'s, const PLANES: usize>(
        &'s self,
        cpu: Cpu,
        string: usize,
        scratch: &'s mut [R],
    ) -> Row<'s, R> {
        let (layout, place) = (self.layout, self.resting().places[string]);
        let (g, back) = self.resting().element(place, &layout.group);
        let [segment, orbit] = orbit_of(place);
        let (moving, mut numbers) = (layout.orbits(Spin::Down), self.stored([segment, orbit]));
        if g > 0 {
            // The runs of a cell are read out of order, which the processor cannot foresee.
            let ahead = PLANES * WIDTH * layout.group.longest_orbit().clamp(*AHEAD.start(), *AHEAD.end());
            let (signs, mut filled) = ([R::one(), -R::one()], 0);
            prefetch(numbers.as_ptr(), ahead);
            for segment in &moving.segments[layout.row_segments(segment)] {
                let (class, cell, run) =
                    (&moving.classes[segment.class], &numbers[filled..], PLANES * segment.width);
                for &coset in &class.cosets {
                    prefetch(numbers.as_ptr().wrapping_add(filled + ahead), PLANES * WIDTH);
                    let source = class.coset_of[usize::from(back[coset])];
                    let from = cell[source.rank() * run..][..PLANES * WIDTH].as_chunks().0;
                    let to = scratch[filled..][..PLANES * WIDTH].as_chunks_mut::<WIDTH>().0;
                    for k in 0..PLANES {
                        let mut lanes = [R::ZERO; WIDTH];
                        cpu.add_scaled(&mut lanes, signs[usize::from(source.is_negative())], &from[k]);
                        to[k] = lanes;
                    }
                    filled += run;
                }
            }
            numbers = scratch;
        }
        Row {
            numbers: &numbers[..layout.row_reals(segment)],
            factor: layout.group.characters[g].conj()
                * place.sign()
                * layout.transposition.map_or(1.0, Parity::sign),
            is_conjugated: layout.group.elements[g].antiunitary,
        }
    }

    /// Makes the rows of these resting strings readable, in place of those fetched before. Collective.
    pub fn fetch(&mut self, strings: impl Iterator<Item = usize>) {
        let (layout, world) = (self.layout, &self.layout.world);
        (self.received, self.fetched) = Default::default();
        let orbits =
            strings.map(|string| orbit_of(self.resting().places[string])).sorted().dedup().collect_vec();
        let (mut wanted, mut lengths) = (vec![Vec::new(); world.size()], vec![0; world.size()]);
        let mut fetched = HashMap::new();
        for rank in (0..world.size()).filter(|&rank| rank != world.rank()) {
            for &orbit in orbits.iter().filter(|orbit| layout.segments_of(rank).contains(&orbit[0])) {
                wanted[rank].extend(orbit.map(|number| number as f64));
                fetched.insert(orbit, [rank, lengths[rank]]);
                lengths[rank] += layout.row_reals(orbit[0]);
            }
        }
        let row = |pair: &[f64]| {
            &self.stored([pair[0] as usize, pair[1] as usize])[..layout.row_reals(pair[0] as usize)]
        };
        let answer = |asked: &Vec<f64>| asked.chunks(2).map(row).collect_vec().concat();
        let sent: Vec<Vec<R>> = world.exchange_lists(&wanted).iter().par_map(answer);
        let mut received = lengths.iter().map(|length| vec![R::ZERO; length + SPARE]).collect_vec();
        let mut incoming =
            received.iter_mut().zip(&lengths).map(|(rows, &length)| &mut rows[..length]).collect_vec();
        world.exchange(&sent.iter().map(Vec::as_slice).collect_vec(), &mut incoming, &mut || ());
        (self.received, self.fetched) = (received, fetched);
    }
}

fn orbit_of(place: Place) -> Orbit {
    [place.segment as usize, place.orbit.into()]
}
