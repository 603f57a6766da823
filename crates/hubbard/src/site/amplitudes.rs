//! Single amplitudes ψ(a, b) of a stored vector, for everything that is not H.

use std::array::from_fn;

use fock::lanes::{WIDTH, prefetch};
use fock::ranks::world;
use fock::remote::in_batches;
use fock::{Basis, Fetch, Row, Strings, Symmetry};
use num_complex::Complex64;
use rayon::prelude::*;

use super::layout::{Field, Layout};
use super::orbits::{Place, Segment};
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
        let reals = self.layout.field.planes() * self.layout.downs.len();
        let scratch = &mut self.rows.lease(|| vec![0.0; reals]);
        match self.layout.field {
            Field::Real => row.gather::<1>(downs, out, scratch),
            _ => row.gather::<2>(downs, out, scratch),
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

/// The amplitudes of one row in one tile, each made of this many stored numbers.
struct Run<'a, const PLANES: usize> {
    weights: [Complex64; PLANES],
    parts: [&'a [f64]; PLANES],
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

    /// The runs of a down segment, by coset.
    #[inline(always)]
    fn runs<const PLANES: usize>(&self, down_segment: usize) -> impl Fn(usize) -> Run<'a, PLANES> {
        let (layout, up) = (self.layout, self.segment);
        let down = &layout.orbits(Spin::Down).segments[down_segment];
        let class = &layout.orbits(Spin::Down).classes[down.class];
        let links = &layout.block(up.class, down.class).views[Spin::Down as usize].links[..];
        let (cell, area) = (up.width * layout.cells[up.class][down_segment], up.width * down.width);
        move |coset| {
            let stored = class.coset_of[usize::from(self.back[class.cosets[coset]])];
            let link = &links[stored.rank()];
            let (first, second) = layout.entry(link.slot, area, self.orbit * down.width);
            let weight = |k: usize| match PLANES {
                1 => (self.factor.re * link.weights[0].re * stored.sign()).into(),
                _ => self.factor * self.g.conjugate(link.weights[k]) * stored.sign(),
            };
            let part = |k: usize| match k < link.reals as usize {
                true => &self.stripe[cell + first + k * second..],
                false => &[0.0; 2 * WIDTH],
            };
            Run { weights: from_fn(weight), parts: from_fn(part) }
        }
    }

    #[inline(always)]
    fn read<const PLANES: usize>(&self, run: &Run<'_, PLANES>, orbit: usize) -> [f64; PLANES] {
        if PLANES == 1 {
            return from_fn(|_| run.weights[0].re * run.parts[0][orbit]);
        }
        let at = orbit * self.layout.field.reals_per_entry();
        let z = run.weights[0] * run.parts[0][at] + run.weights[PLANES - 1] * run.parts[PLANES - 1][at];
        from_fn(|k| [z.re, z.im][k])
    }

    /// `scratch` has room for a whole row.
    fn gather<const PLANES: usize>(&self, downs: &[u32], out: &mut [Complex64], scratch: &mut [f64]) {
        let orbits = self.layout.orbits(Spin::Down);
        let (places, whole) = (&orbits.places[..], scratch.as_chunks_mut::<PLANES>().0);
        let signed = |parts: [f64; PLANES], place: Place| {
            Complex64::new(parts[0] * place.sign(), parts.get(1).map_or(0.0, |im| im * place.sign()))
        };
        if downs.len() * FEW < places.len() {
            for (out, place) in out.iter_mut().zip(downs.iter().map(|&down| places[down as usize])) {
                let run = self.runs(place.segment as usize)(place.coset.into());
                *out = signed(self.read(&run, place.orbit.into()), place);
            }
            return;
        }
        // A row's runs lie a whole tile apart and so share few cache sets. Each is read once, in
        // the order of storage, shortly after it was prefetched.
        let mut waiting = Vec::with_capacity(RUNS);
        let mut flush = |waiting: &mut Vec<(Run<'_, PLANES>, &[u32])>| {
            for (run, members) in waiting.drain(..) {
                for (orbit, &down) in members.iter().enumerate() {
                    whole[down as usize] = self.read(&run, orbit);
                }
            }
        };
        for (index, segment) in orbits.segments.iter().enumerate() {
            let runs = self.runs::<PLANES>(index);
            for coset in 0..orbits.classes[segment.class].cosets.len() {
                let run = runs(coset);
                run.parts.iter().for_each(|part| prefetch(part.as_ptr(), segment.width));
                waiting.push((run, orbits.members(segment, coset)));
                if waiting.len() == RUNS {
                    flush(&mut waiting);
                }
            }
        }
        flush(&mut waiting);
        for (out, &down) in out.iter_mut().zip(downs) {
            *out = signed(whole[down as usize], places[down as usize]);
        }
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
