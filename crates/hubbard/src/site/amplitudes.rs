//! Single amplitudes ψ(a, b) of a stored vector, for everything that is not H.

use fock::lanes::{WIDTH, prefetch};
use fock::ranks::world;
use fock::remote::in_batches;
use fock::{Basis, Fetch, Row, Strings, Symmetry};
use num_complex::Complex64;
use rayon::prelude::*;

use super::layout::{Field, Layout};
use super::orbits::Segment;
use super::{SiteHamiltonian, Spin};

impl Basis for SiteHamiltonian {
    fn up(&self) -> &Strings {
        &self.layout.orbits(Spin::Up).strings
    }

    fn down(&self) -> &Strings {
        &self.layout.orbits(Spin::Down).strings
    }

    fn symmetries(&self) -> &[Symmetry] {
        &self.layout.group.elements
    }

    fn support(&self, _: usize) -> &[u32] {
        &self.layout.downs
    }

    fn is_real(&self) -> bool {
        self.layout.field == Field::Real
    }

    fn fetch(&self, x: &[f64], sources: &[usize]) {
        self.remote.fetch(self, x, sources, |up| self.layout.owner(up));
    }

    fn gather(&self, x: &[f64], up: usize, downs: &[u32], out: &mut [Complex64]) {
        if self.layout.owner(up) != world().rank() {
            return self.remote.read(up, |row| {
                out.iter_mut().zip(downs).for_each(|(out, &down)| *out = row[down as usize])
            });
        }
        let row = StoredRow::new(&self.layout, x, up);
        let orbits = self.layout.orbits(Spin::Down);
        if downs.len() * FEW < orbits.places.len() {
            for (out, &down) in out.iter_mut().zip(downs) {
                let place = orbits.places[down as usize];
                *out =
                    row.run(place.segment as usize, place.coset.into()).at(place.orbit.into()) * place.sign();
            }
            return;
        }
        // Most of the row is wanted, so read it in the order in which it is stored.
        let mut whole = self.rows.lease(|| vec![Complex64::ZERO; orbits.places.len()]);
        let mut runs = Vec::new();
        for first in (0..orbits.segments.len()).step_by(RUNS.div_ceil(self.layout.group.order())) {
            let batch =
                orbits.segments.iter().enumerate().skip(first).take(RUNS.div_ceil(self.layout.group.order()));
            for (index, segment) in batch {
                for coset in 0..orbits.classes[segment.class].cosets.len() {
                    let run = row.run(index, coset);
                    run.parts.iter().for_each(|part| prefetch(part.as_ptr(), WIDTH));
                    runs.push((run, orbits.members(segment, coset)));
                }
            }
            for (run, members) in runs.drain(..) {
                for (orbit, &down) in members.iter().enumerate() {
                    whole[down as usize] = run.at(orbit);
                }
            }
        }
        for (out, &down) in out.iter_mut().zip(downs) {
            *out = whole[down as usize] * orbits.places[down as usize].sign();
        }
    }
}

/// With fewer than one in this many of a row's amplitudes wanted, they are looked up one by one.
const FEW: usize = 8;
/// Runs that are prefetched together.
const RUNS: usize = 32;

/// The row of an up string a = ±g a₀: ψ(a, h b₀) = ±χ(g)* A(g⁻¹h), conjugated if g is antiunitary.
struct StoredRow<'a> {
    layout: &'a Layout,
    stripe: &'a [f64],
    segment: &'a Segment,
    orbit: usize,
    g: &'a Symmetry,
    /// h → g⁻¹h.
    back: &'a [u16],
    factor: Complex64,
}

/// The amplitudes of one row in one tile.
struct Run<'a> {
    weights: [Complex64; 2],
    parts: [&'a [f64]; 2],
    stride: usize,
}

impl Run<'_> {
    #[inline(always)]
    fn at(&self, orbit: usize) -> Complex64 {
        self.weights[0] * self.parts[0][orbit * self.stride]
            + self.weights[1] * self.parts[1][orbit * self.stride]
    }
}

impl<'a> StoredRow<'a> {
    fn new(layout: &'a Layout, x: &'a [f64], up: usize) -> Self {
        let (ups, group) = (layout.orbits(Spin::Up), &layout.group);
        let place = ups.places[up];
        let segment = &ups.segments[place.segment as usize];
        let g = ups.classes[segment.class].cosets[usize::from(place.coset)];
        Self {
            layout,
            stripe: &x[layout.stripes[place.segment as usize] - layout.own_reals().start..],
            segment,
            orbit: place.orbit.into(),
            g: &group.elements[g],
            back: &group.products()[group.inverses()[g] * group.order()..][..group.order()],
            factor: group.characters[g].conj() * place.sign(),
        }
    }

    #[inline(always)]
    fn run(&self, down_segment: usize, coset: usize) -> Run<'a> {
        let (layout, up) = (self.layout, self.segment);
        let down = &layout.orbits(Spin::Down).segments[down_segment];
        let class = &layout.orbits(Spin::Down).classes[down.class];
        let stored = class.coset_of[usize::from(self.back[class.cosets[coset]])];
        let link = &layout.block(up.class, down.class).views[Spin::Down as usize].links[stored.rank()];
        let (first, second) = layout.entry(link.slot, up.width * down.width, self.orbit * down.width);
        let first = first + up.width * layout.cells[up.class][down_segment];
        let parts = match link.reals {
            0 => [&[0.0; 2 * WIDTH][..]; 2],
            1 => [&self.stripe[first..]; 2],
            _ => [&self.stripe[first..], &self.stripe[first + second..]],
        };
        let weights = link.weights.map(|weight| self.factor * self.g.conjugate(weight) * stored.sign());
        Run { weights, parts, stride: layout.field.reals_per_entry() }
    }
}

impl SiteHamiltonian {
    /// See [`fock::Hamiltonian::add`].
    pub(super) fn add_rows(&self, mut y: &mut [f64], fetch: Fetch<'_>, row: Row<'_>) {
        let (layout, ups) = (&self.layout, self.layout.orbits(Spin::Up));
        let stripe = |up: usize| {
            Some((
                y.split_off_mut(..layout.stripes[up + 1] - layout.stripes[up])?,
                &ups.segments[up],
                ups.members(&ups.segments[up], 0),
            ))
        };
        let stripes = layout
            .segments_of(world().rank())
            .filter_map(stripe)
            .filter(|stripe| !stripe.0.is_empty())
            .collect();
        in_batches(
            self,
            stripes,
            |stripe| stripe.2,
            fetch,
            |stripes| stripes.into_par_iter().for_each(|(y, stripe, _)| layout.add_stripe(y, stripe, row)),
        );
    }
}

impl Layout {
    fn add_stripe(&self, y: &mut [f64], stripe: &Segment, row: Row<'_>) {
        let (ups, downs) = (self.orbits(Spin::Up), self.orbits(Spin::Down));
        let mut amplitudes = vec![Complex64::ZERO; downs.strings.count()];
        for (up_orbit, &up) in ups.members(stripe, 0).iter().enumerate() {
            amplitudes.fill(Complex64::ZERO);
            row(up as usize, &mut amplitudes);
            for (segment, cell) in downs.segments.iter().zip(&self.cells[stripe.class]) {
                let view = &self.block(stripe.class, segment.class).views[Spin::Down as usize];
                for coset in view.groups().map(|cosets| usize::from(cosets[0])) {
                    let link = &view.links[coset];
                    let inverses = [link.inverse(0), link.inverse(link.reals as usize - 1)];
                    for (orbit, &down) in downs.members(segment, coset).iter().enumerate() {
                        let sign = downs.places[down as usize].sign();
                        let (first, second) = self.entry(
                            link.slot,
                            stripe.width * segment.width,
                            up_orbit * segment.width + orbit,
                        );
                        for (k, inverse) in inverses[..link.reals as usize].iter().enumerate() {
                            y[stripe.width * cell + first + k * second] +=
                                sign * (inverse * amplitudes[down as usize]).re;
                        }
                    }
                }
            }
        }
    }
}
