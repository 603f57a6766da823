//! The stored amplitudes of one resting string against the moving ones, for the [crossed](super::crossed) terms.
//!
//! They are a row of every tile in the stripe of that string's representative, so one process holds them all.

use std::array::from_fn;

use fock::cut;
use fock::lanes::{Real, WIDTH};
use fock::operator::Spin;
use hashbrown::HashMap;
use itertools::Itertools;
use num_complex::Complex64;
use rayon::prelude::*;

use super::kinds::Field;
use super::layout::Layout;
use super::orbits::Orbits;

/// A segment, and an orbit in it.
type Orbit = [usize; 2];

pub(super) struct Rows<'a, R> {
    layout: &'a Layout,
    /// This process's part of a vector.
    x: &'a [R],
    /// Under a transposition: half of the whole cell of each of its segments with itself.
    triangles: Vec<Vec<R>>,
    /// Rows of other processes, each as a stripe of width 1.
    fetched: HashMap<Orbit, Vec<R>>,
}

/// A row's place in its stripe.
struct Row<'a, R> {
    segment: usize,
    orbit: usize,
    width: usize,
    stripe: &'a [R],
    triangle: &'a [R],
}

impl<'a, R: Real> Rows<'a, R> {
    pub fn new(layout: &'a Layout, x: &'a [R]) -> Self {
        let expand = |index: usize| {
            let (triangle, segment) =
                (layout.triangle(index, index)?, &layout.orbits(Spin::Up).segments[index]);
            let mut whole =
                vec![R::ZERO; layout.block(segment.class, segment.class).slots * segment.width.pow(2)];
            let stored = &x[layout.cell(index, index) - layout.own_reals().start..];
            triangle.expand(layout.field, segment.width, stored, &mut whole);
            whole.iter_mut().for_each(|x| *x *= R::of(0.5));
            Some(whole)
        };
        let triangles = layout.segments_of(layout.world.rank()).into_par_iter().filter_map(expand).collect();
        Self { layout, x, triangles, fetched: HashMap::new() }
    }

    pub fn resting(&self) -> &'a Orbits {
        self.layout.orbits(self.layout.moving_spins()[0].other())
    }

    /// The cells in a segment's rows.
    fn cells(&self, segment: usize) -> usize {
        self.layout.transposition.map_or(self.layout.orbits(Spin::Down).segments.len(), |_| segment + 1)
    }

    /// Where each of those starts in a stripe of width 1, and where the last ends.
    #[inline(always)]
    fn starts(&self, segment: usize) -> &'a [usize] {
        &self.layout.cells[self.layout.orbits(Spin::Up).segments[segment].class][..=self.cells(segment)]
    }

    fn row(&self, [segment, orbit]: Orbit) -> Row<'_, R> {
        let layout = self.layout;
        if let Some(stripe) = self.fetched.get(&[segment, orbit]) {
            let triangle = &stripe[self.starts(segment)[self.cells(segment) - 1]..];
            return Row { segment, orbit: 0, width: 1, stripe, triangle };
        }
        let triangle = self.triangles.get(segment - layout.segments_of(layout.world.rank()).start);
        Row {
            segment,
            orbit,
            width: layout.orbits(Spin::Up).segments[segment].width,
            stripe: &self.x[layout.stripes[segment] - layout.own_reals().start..],
            triangle: triangle.map_or(&[], Vec::as_slice),
        }
    }

    #[inline(always)]
    fn cell<'s>(&self, row: &Row<'s, R>, other: usize) -> &'s [R] {
        match self.layout.triangle(row.segment, other) {
            Some(_) => row.triangle,
            None => &row.stripe[row.width * self.starts(row.segment)[other]..],
        }
    }

    /// Writes `factor` times the amplitudes of a resting string into `out`, by member, and returns their number.
    /// It may write [`WIDTH`] more. See `StoredLine` for the formula.
    #[inline(always)]
    pub fn read<const PLANES: usize>(&self, string: usize, factor: f64, out: &mut [[R; PLANES]]) -> usize {
        let (layout, group) = (self.layout, &self.layout.group);
        let (place, moving) = (self.resting().places[string], layout.orbits(Spin::Down));
        let (g, back) = self.resting().element(place, group);
        let sign = factor * place.sign() * layout.transposition.map_or(1.0, fock::Parity::sign);
        let (factor, row) =
            (group.characters[g].conj() * sign, self.row([place.segment as usize, place.orbit.into()]));
        let own_class = layout.orbits(Spin::Up).segments[row.segment].class;
        let mut filled = 0;
        for (other, segment) in moving.segments[..self.cells(row.segment)].iter().enumerate() {
            let (class, cell) = (&moving.classes[segment.class], self.cell(&row, other));
            let view = &layout.block(own_class, segment.class).views[Spin::Down as usize];
            let (area, within) = (row.width * segment.width, row.orbit * segment.width);
            for &coset in &class.cosets {
                let stored = class.coset_of[usize::from(back[coset])];
                let (slot, link) = view.link(stored.rank());
                let out = out[filled..].first_chunk_mut::<WIDTH>().expect("there is room to spare");
                filled += segment.width;
                let Some(last) = link.reals.checked_sub(1) else {
                    *out = [[R::ZERO; PLANES]; WIDTH];
                    continue;
                };
                if PLANES == 1 {
                    let weight = R::of(factor.re * link.weights[0].re * stored.sign());
                    let run: [R; WIDTH] = padded(&cell[slot * area + within..]);
                    *out = from_fn(|k| [weight * run[k]; PLANES]);
                    continue;
                }
                let weight = |w: Complex64| factor * group.elements[g].conjugate(w) * stored.sign();
                let [u, v] = link.weights.map(weight).map(|w| [R::of(w.re), R::of(w.im)]);
                let [first, second] = [0, last].map(|k| &cell[layout.field.place(slot + k, area, within)..]);
                if layout.field == Field::Complex {
                    let run: [R; 2 * WIDTH] = padded(first);
                    *out = from_fn(|k| from_fn(|plane| u[plane] * run[2 * k] + v[plane] * run[2 * k + 1]));
                } else {
                    let [first, second]: [[R; WIDTH]; 2] = [padded(first), padded(second)];
                    *out = from_fn(|k| from_fn(|plane| u[plane] * first[k] + v[plane] * second[k]));
                }
            }
        }
        filled
    }

    /// Copies an own row as a stripe of width 1.
    fn copy(&self, orbit: Orbit, mut out: &mut [R]) {
        let (row, per_entry) = (self.row(orbit), self.layout.field.reals_per_entry());
        for (other, ends) in self.starts(row.segment).windows(2).enumerate() {
            let run = per_entry * self.layout.orbits(Spin::Down).segments[other].width;
            for tile in self.cell(&row, other).chunks(row.width * run).take((ends[1] - ends[0]) / run) {
                out.split_off_mut(..run)
                    .expect("the row fits")
                    .copy_from_slice(&tile[row.orbit * run..][..run]);
            }
        }
    }

    /// Makes the rows of these resting strings readable, in place of those fetched before. Collective.
    pub fn fetch(&mut self, strings: impl Iterator<Item = usize>) {
        let world = &self.layout.world;
        self.fetched.clear();
        let places = strings.map(|string| self.resting().places[string]);
        let orbits =
            places.map(|place| [place.segment as usize, place.orbit.into()]).sorted().dedup().collect_vec();
        let of_rank = |rank: usize| {
            let is_held =
                |orbit: &&Orbit| rank != world.rank() && self.layout.segments_of(rank).contains(&orbit[0]);
            orbits.iter().filter(is_held).flatten().map(|&number| number as f64).collect_vec()
        };
        let wanted = (0..world.size()).map(of_rank).collect_vec();
        let asked = world.exchange_lists(&wanted);
        let [wanted, asked] = [wanted, asked].map(|lists| {
            let orbits = |list: &Vec<f64>| {
                list.chunks(2).map(|pair| [pair[0] as usize, pair[1] as usize]).collect_vec()
            };
            lists.iter().map(orbits).collect_vec()
        });
        let length = |orbit: &Orbit| self.starts(orbit[0])[self.cells(orbit[0])];
        let room = |orbits: &Vec<Orbit>| vec![R::ZERO; orbits.iter().map(length).sum()];
        let [mut sent, mut received] = [&asked, &wanted].map(|lists| lists.iter().map(room).collect_vec());
        for (orbits, message) in asked.iter().zip(&mut sent) {
            orbits
                .par_iter()
                .zip(cut(message, orbits.iter().map(length)))
                .for_each(|(&orbit, out)| self.copy(orbit, out));
        }
        let mut incoming = received.iter_mut().map(Vec::as_mut_slice).collect_vec();
        world.exchange(&sent.iter().map(Vec::as_slice).collect_vec(), &mut incoming, &mut || ());
        drop(sent);
        let rows = wanted.iter().zip(incoming).flat_map(|(orbits, message)| {
            orbits
                .iter()
                .copied()
                .zip(cut(message, orbits.iter().map(length)).into_iter().map(|row| row.to_vec()))
        });
        self.fetched = rows.collect();
    }
}

/// The first numbers of a slice, and zeros where it ends before them.
#[inline(always)]
fn padded<R: Real, const N: usize>(numbers: &[R]) -> [R; N] {
    match numbers.first_chunk() {
        Some(whole) => *whole,
        None => from_fn(|k| numbers.get(k).copied().unwrap_or(R::ZERO)),
    }
}
