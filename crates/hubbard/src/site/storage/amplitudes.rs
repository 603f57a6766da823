//! Single amplitudes ψ(a, b) of a stored vector, for everything that is not H.

use std::array::from_fn;
use std::cell::OnceCell;
use std::ops::Range;
use std::sync::Arc;

use fock::remote::{RemoteRows, in_batches};
use fock::{Amplitudes, Fetch, PADDING, Row, RowOrbits, Storage, Strings, WeightedRow};
use hilbert::machine::lanes::{Pool, WIDTH, prefetch};
use hilbert::operator::Spin;
use hilbert::{Signed, Symmetry, World};
use lattice::Field;
use num_complex::Complex64;
use triofm::parallel::Parallel;

use super::diagonal::Diagonal;
use super::layout::Layout;
use super::orbits::Place;
use crate::site::storage::kinds::place_of;
use crate::terms::parts::Densities;

pub(crate) struct SiteStorage {
    layout: Arc<Layout>,
    remote: RemoteRows,
    rows: Pool<Vec<f64>>,
}

impl SiteStorage {
    pub fn new(layout: Arc<Layout>) -> Self {
        Self { layout, remote: RemoteRows::default(), rows: Pool::default() }
    }
}

impl Storage for SiteStorage {
    fn dimension(&self) -> usize {
        self.layout.reals() / self.layout.field.reals_per_entry()
    }

    fn is_complex(&self) -> bool {
        self.layout.field == Field::Complex
    }

    fn doubles(&self) -> Vec<f64> {
        let [ups, downs] = Spin::BOTH.map(|spin| &self.layout.orbits(spin).strings);
        let sites = ups.orbitals();
        let opposite = (0..sites).map(|site| ([site; 2], 1.0)).collect();
        let own = [vec![0.0; sites], vec![0.0; sites]];
        let mut doubles = vec![0.0; self.rows().len()];
        let diagonal = Diagonal::new(&Densities { own, opposite, ..Densities::default() }, ups, downs);
        diagonal.fill(&self.layout, self.rows().start, &mut doubles);
        doubles
    }

    fn add(&self, y: &mut [f64], fetch: Fetch<'_>, row: Row<'_>) {
        self.add_rows(y, fetch, row);
    }

    fn rows(&self) -> Range<usize> {
        let reals = self.layout.own_reals();
        let per_entry = self.layout.field.reals_per_entry();
        reals.start / per_entry..reals.end / per_entry
    }
}

impl Amplitudes for SiteStorage {
    fn up(&self) -> &Strings {
        &self.layout.orbits(Spin::Up).strings
    }

    fn down(&self) -> &Strings {
        &self.layout.orbits(Spin::Down).strings
    }

    fn world(&self) -> &World {
        &self.layout.world
    }

    fn symmetries(&self) -> &[Symmetry] {
        self.layout.group.permutations()
    }

    fn support(&self, _: usize) -> &[u32] {
        &self.layout.downs
    }

    fn is_real(&self) -> bool {
        self.layout.field == Field::Real
    }

    fn fetch(&self, x: &[f64], sources: &[usize]) {
        let layout = &self.layout;
        let held = |up, rank| layout.orbits(Spin::Down).members_of(layout.held(up, rank));
        let rank = layout.world.rank();
        let own = |up, out: &mut _| {
            self.read(StoredLine::new(layout, x, Spin::Up, up), layout.held(up, rank), held(up, rank), out)
        };
        self.remote.fetch(self, sources, held, own);
    }

    fn gather(&self, x: &[f64], up: usize, downs: &[u32], out: &mut [Complex64]) {
        let segments = self.layout.held(up, self.world().rank());
        if segments.len() < self.layout.orbits(Spin::Down).segments.len() {
            let places = out.iter_mut().zip(downs);
            return self.remote.read(up, |row| places.for_each(|(out, &down)| *out = row[down as usize]));
        }
        self.read(StoredLine::new(&self.layout, x, Spin::Up, up), segments, downs, out);
    }

    fn row_orbits(&self) -> Option<&dyn RowOrbits> {
        (self.world().size() == 1).then_some(self)
    }

    fn has_columns(&self) -> bool {
        self.world().size() == 1
    }

    fn gather_column(&self, x: &[f64], ups: &[u32], down: usize, out: &mut [Complex64]) {
        let segments = 0..self.layout.orbits(Spin::Up).segments.len();
        self.read(StoredLine::new(&self.layout, x, Spin::Down, down), segments, ups, out);
    }
}

impl RowOrbits for SiteStorage {
    fn column(&self, down: usize) -> Signed {
        self.layout.orbits(Spin::Down).member_number(down)
    }

    fn representative(&self, up: usize) -> usize {
        self.layout.orbits(Spin::Up).representative_of(up)
    }

    fn unpack(&self, x: &[f64], up: usize, row: &mut [f64]) {
        let line = StoredLine::new(&self.layout, x, Spin::Up, up);
        if self.is_real() { line.unpack::<1>(row) } else { line.unpack::<2>(row) }
    }

    fn sum(&self, terms: &[WeightedRow<'_>], sum: &mut [f64]) {
        self.layout.sum_rows(terms, sum);
    }
}

/// With fewer than one in this many of a line's amplitudes wanted, they are looked up one by one.
const FEW: usize = 8;
/// Runs that are prefetched together.
const RUNS: usize = 32;

/// The amplitudes of one string a = ±g a₀ against the other spin's:
/// ψ(a, h b₀) = ±χ(g)* A(g⁻¹h), conjugated if g is antiunitary.
struct StoredLine<'a> {
    layout: &'a Layout,
    x: &'a [f64],
    /// Where `x` starts in the whole vector.
    first: usize,
    /// The other spin.
    along: Spin,
    place: Place,
    g: &'a Symmetry,
    /// h → g⁻¹h.
    back: &'a [u16],
    factor: Complex64,
    /// If its own segment's cell is stored as a triangle, this is its part of the whole cell.
    expanded: OnceCell<Vec<f64>>,
}

/// The amplitudes of one line in one tile, each made of this many stored numbers.
struct Run<'a, const PLANES: usize> {
    weights: [Complex64; PLANES],
    parts: [&'a [f64]; PLANES],
    stride: usize,
}

impl<const PLANES: usize> Run<'_, PLANES> {
    #[inline(always)]
    fn at(&self, orbit: usize) -> [f64; PLANES] {
        let stored = |k: usize| self.parts[k][orbit * self.stride];
        if PLANES == 1 {
            return from_fn(|_| self.weights[0].re * stored(0));
        }
        let z = self.weights[0] * stored(0) + self.weights[PLANES - 1] * stored(PLANES - 1);
        from_fn(|k| [z.re, z.im][k])
    }
}

/// What a run reads where symmetry forbids its amplitudes.
static FORBIDDEN: [f64; 2 * WIDTH * WIDTH] = [0.0; _];

impl<'a> StoredLine<'a> {
    fn new(layout: &'a Layout, x: &'a [f64], spin: Spin, string: usize) -> Self {
        let orbits = layout.orbits(spin);
        let group = &layout.group;
        let place = orbits.places[string];
        let (g, back) = orbits.element(place, group);
        let factor = group.characters[g].conj() * place.sign();
        let first = layout.own_reals().start;
        Self {
            layout,
            x,
            first,
            along: spin.other(),
            place,
            g: &group.elements[g],
            back,
            factor,
            expanded: OnceCell::new(),
        }
    }

    /// The runs of one of the other spin's segments, by coset.
    #[inline(always)]
    fn runs<'s, const PLANES: usize>(&'s self, segment: usize) -> impl Fn(usize) -> Run<'s, PLANES> {
        let layout = self.layout;
        let own = self.place.segment as usize;
        let orbit = usize::from(self.place.orbit);
        let [ups, downs] = if self.along == Spin::Down { [own, segment] } else { [segment, own] };
        let turned = layout.transposition.filter(|_| ups < downs);
        let (along, ups, downs) =
            if turned.is_some() { (self.along.other(), downs, ups) } else { (self.along, ups, downs) };
        let factor = self.factor * turned.map_or(1.0, hilbert::Parity::sign);
        let (up, down) = (&layout.orbits(Spin::Up).segments[ups], &layout.orbits(Spin::Down).segments[downs]);
        let class =
            &layout.orbits(self.along).classes[if along == Spin::Down { down.class } else { up.class }];
        let block = layout.block(up.class, down.class);
        let view = &block.views[along as usize];
        let cell = &self.x[layout.cell(ups, downs) - self.first..];
        // A tile is x[up orbit][down orbit].
        let (cell, area, within, step) = match (layout.triangle(ups, downs), along) {
            (Some(triangle), _) => {
                let line = || triangle.line(layout.field, up.width, cell, along, orbit);
                (&self.expanded.get_or_init(line)[..], up.width, 0, 1)
            }
            (None, Spin::Down) => (cell, up.width * down.width, orbit * down.width, 1),
            (None, Spin::Up) => (cell, up.width * down.width, orbit, down.width),
        };
        move |coset| {
            let stored = class.coset_of[usize::from(self.back[class.cosets[coset]])];
            let (slot, link) = view.link(stored.rank());
            let place = |k: usize| place_of(layout.field, slot + k, area, within);
            let weight = |k: usize| match PLANES {
                1 => (factor.re * link.weights[0].re * stored.sign()).into(),
                _ => factor * self.g.conjugate(link.weights[k]) * stored.sign(),
            };
            let part = |k: usize| if k < link.reals { &cell[place(k)..] } else { &FORBIDDEN };
            let stride = step * layout.field.reals_per_entry();
            Run { weights: from_fn(weight), parts: from_fn(part), stride }
        }
    }

    /// Writes the whole line in the order of the members, with their signs left on.
    fn unpack<const PLANES: usize>(&self, row: &mut [f64]) {
        let orbits = self.layout.orbits(self.along);
        let length = orbits.places.len() + PADDING;
        for (index, segment) in orbits.segments.iter().enumerate() {
            let runs = self.runs::<PLANES>(index);
            for coset in 0..orbits.classes[segment.class].cosets.len() {
                let (run, first) = (runs(coset), segment.first_member + coset * segment.width);
                for orbit in 0..segment.width {
                    (0..)
                        .zip(run.at(orbit))
                        .for_each(|(plane, part)| row[plane * length + first + orbit] = part);
                }
            }
        }
    }

    /// The `strings` lie in these `segments`, and `scratch` has room for a whole line.
    fn gather<const PLANES: usize>(
        &self,
        segments: Range<usize>,
        strings: &[u32],
        out: &mut [Complex64],
        scratch: &mut [f64],
    ) {
        let orbits = self.layout.orbits(self.along);
        let places = &orbits.places[..];
        let whole = scratch.as_chunks_mut::<PLANES>().0;
        let signed = |parts: [f64; PLANES], place: Place| {
            Complex64::new(parts[0] * place.sign(), parts.get(1).map_or(0.0, |im| im * place.sign()))
        };
        if strings.len() * FEW < orbits.members_of(segments.clone()).len() {
            for (out, place) in out.iter_mut().zip(strings.iter().map(|&string| places[string as usize])) {
                let run = self.runs::<PLANES>(place.segment as usize)(place.coset.into());
                *out = signed(run.at(place.orbit.into()), place);
            }
            return;
        }
        // A line's runs lie a whole tile apart and so share few cache sets. Each is read once, in
        // the order of storage, shortly after it was prefetched.
        let mut waiting = Vec::with_capacity(RUNS);
        let mut flush = |waiting: &mut Vec<(Run<'_, PLANES>, &[u32])>| {
            for (run, members) in waiting.drain(..) {
                for (orbit, &string) in members.iter().enumerate() {
                    whole[string as usize] = run.at(orbit);
                }
            }
        };
        for (index, segment) in segments.clone().zip(&orbits.segments[segments]) {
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
        for (out, &string) in out.iter_mut().zip(strings) {
            *out = signed(whole[string as usize], places[string as usize]);
        }
    }
}

impl SiteStorage {
    fn read(&self, line: StoredLine<'_>, segments: Range<usize>, strings: &[u32], out: &mut [Complex64]) {
        let reals = self.layout.field.planes() * self.layout.orbits(line.along).places.len();
        let scratch = &mut *self.rows.lease(Vec::new);
        scratch.resize(scratch.len().max(reals), 0.0);
        match self.layout.field {
            Field::Real => line.gather::<1>(segments, strings, out, scratch),
            _ => line.gather::<2>(segments, strings, out, scratch),
        }
    }

    /// See [`Storage::add`].
    pub(crate) fn add_rows(&self, mut y: &mut [f64], fetch: Fetch<'_>, row: Row<'_>) {
        let layout = &self.layout;
        let ups = self.layout.orbits(Spin::Up);
        let stripe = |up: usize| {
            let y = y.split_off_mut(..layout.stripes[up + 1] - layout.stripes[up])?;
            (!y.is_empty()).then_some((y, up))
        };
        let stripes = layout.segments_of(self.world().rank()).filter_map(stripe).collect();
        let add = |stripes: Vec<_>| stripes.into_iter().par_each(|(y, up)| layout.add_stripe(y, up, row));
        in_batches(self, stripes, |stripe| ups.members(&ups.segments[stripe.1], 0), fetch, add);
    }
}

impl Layout {
    fn add_stripe(&self, y: &mut [f64], index: usize, row: Row<'_>) {
        let (ups, downs) = (self.orbits(Spin::Up), self.orbits(Spin::Down));
        let stripe = &ups.segments[index];
        let triangle = self.triangle(index, index);
        let stored = triangle.map_or(downs.segments.len(), |_| index + 1);
        let mut whole = vec![
            0.0;
            triangle.map_or(0, |_| self.block(stripe.class, stripe.class).slots
                * stripe.width.pow(2))
        ];
        let mut amplitudes = vec![Complex64::ZERO; downs.strings.count()];
        for (up_orbit, &up) in ups.members(stripe, 0).iter().enumerate() {
            amplitudes.fill(Complex64::ZERO);
            row(up as usize, &mut amplitudes);
            for (down, segment) in downs.segments[..stored].iter().enumerate() {
                let start = stripe.width * self.cells[stripe.class][down];
                let cell =
                    if self.triangle(index, down).is_some() { &mut whole[..] } else { &mut y[start..] };
                let view = &self.block(stripe.class, segment.class).views[Spin::Down as usize];
                for coset in view.groups().map(|cosets| usize::from(cosets[0])) {
                    let (first, link) = view.link(coset);
                    let [area, within] = [stripe.width * segment.width, up_orbit * segment.width];
                    for (slot, inverse) in (first..).zip(&link.inverses[..link.reals]) {
                        let tile = cell[place_of(self.field, slot, area, within)..].iter_mut();
                        for (y, &down) in
                            tile.step_by(self.field.reals_per_entry()).zip(downs.members(segment, coset))
                        {
                            *y +=
                                (inverse * amplitudes[down as usize]).re * downs.places[down as usize].sign();
                        }
                    }
                }
            }
        }
        if let Some(triangle) = triangle {
            triangle.fold(
                self.field,
                stripe.width,
                0.5,
                &whole,
                &mut y[stripe.width * self.cells[stripe.class][index]..],
            );
        }
    }
}
