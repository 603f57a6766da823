//! The orbits of a sector as the solver's basis.

use std::any::Any;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use hilbert::operator::{Symbol, Terms};
use hilbert::{Basis, Context, Correlator, Ladder, Memo, Result, Symmetry, Tensor, Visitor, World, cut};
use itertools::Itertools;
use lattice::Field;
use num_complex::Complex64;
use triofm::parallel::Parallel;

use super::action::{Reader, add_state, tasks};
use super::correlators::{KeptPasses, Known};
use super::strings::sign_in_an_array;
use crate::operator::SiteOperator;
use crate::space::{Kind, Word};
use crate::storage::{Orbits, StoredSymmetry};

pub struct SiteBasis {
    pub orbits: Arc<Orbits>,
    world: World,
    held: Range<usize>,
    passes: KeptPasses,
}

/// The other basis of some work on two.
fn of_sites(basis: &dyn Basis) -> &SiteBasis {
    (basis as &dyn Any).downcast_ref().expect("both are bases of the same sites")
}

impl SiteBasis {
    pub fn new(symmetry: &StoredSymmetry, context: &Context) -> Self {
        let StoredSymmetry { sites, invariance, filling, flip, .. } = symmetry;
        let names = sites.kinds().collect_vec();
        let key = (names, invariance.group.generators.clone(), invariance.field, *filling, *flip);
        let orbits = context.tables.get(&key, symmetry.table_bytes(), || Orbits::new(symmetry));
        Self {
            held: orbits.held(&context.world),
            world: context.world.clone(),
            orbits,
            passes: KeptPasses::default(),
        }
    }

    /// Does some work with the whole vector, which ranks first send to each other. Collective.
    fn reading<T>(&self, x: &[f64], work: impl FnOnce(Reader<'_>) -> T) -> T {
        let orbits = &*self.orbits;
        if self.world.size() == 1 {
            return work(Reader { orbits, x });
        }
        let ends = orbits
            .shares(&self.world)
            .into_iter()
            .map(|first| orbits.offset(orbits.in_segments(0..first).end));
        let mut whole = vec![0.0; orbits.offset(orbits.count())];
        let mut parts = cut(&mut whole, ends.tuple_windows().map(|(start, end)| end - start));
        self.world.exchange(&vec![x; self.world.size()], &mut parts, &mut || ());
        work(Reader { orbits, x: &whole })
    }

    fn apply(&self, operator: &SiteOperator, x: &[f64], target: &Self, y: &mut [f64]) {
        self.reading(x, |psi| {
            let moves = psi.moves_to(operator, &target.orbits);
            add_state(&target.orbits, &target.world, y, &|words| psi.acted_on(&moves, words));
        });
    }

    fn add_turned(&self, (z, g): (Complex64, &Symmetry), x: &[f64], target: &Self, y: &mut [f64]) {
        self.reading(x, |psi| {
            let amplitudes = |words: &[Word]| psi.turned(g, words).into_iter().map(|own| z * own).collect();
            add_state(&target.orbits, &target.world, y, &amplitudes);
        });
    }

    /// Adds up a value for each configuration, with its weight in a vector. Collective.
    fn weighted(&self, x: &[f64], value: impl Fn(Word) -> f64 + Sync) -> f64 {
        let (orbits, first) = (&*self.orbits, self.orbits.offset(self.held.start));
        let weighted =
            |(orbit, word)| value(word) * orbits.number(orbit, &x[orbits.offset(orbit) - first..]).norm_sqr();
        let of_task = |task: Range<usize>| {
            task.clone().zip(orbits.representatives.words(task)).map(weighted).sum::<f64>()
        };
        let mut sum = [tasks(self.held.clone()).par_map(of_task).into_iter().sum()];
        self.world.sum(&mut sum);
        sum[0]
    }

    fn total(&self, symbol: fn(usize) -> Symbol) -> SiteOperator {
        SiteOperator::total(&self.orbits.symmetry.sites, symbol)
    }
}

impl Basis for SiteBasis {
    fn dimension(&self) -> usize {
        if self.is_complex() { self.orbits.count() } else { self.orbits.offset(self.orbits.count()) }
    }

    fn is_complex(&self) -> bool {
        self.orbits.symmetry.field() == Field::Complex
    }

    fn world(&self) -> &World {
        &self.world
    }

    fn rows(&self) -> Range<usize> {
        let Range { start, end } = self.held;
        if self.is_complex() { start..end } else { self.orbits.offset(start)..self.orbits.offset(end) }
    }

    fn act(&self, operator: &dyn Terms, x: &[f64], target: &dyn Basis, y: &mut [f64]) {
        self.apply(operator.downcast(), x, of_sites(target), y);
    }

    fn add_to(&self, z: Complex64, g: &Symmetry, x: &[f64], target: &dyn Basis, y: &mut [f64]) -> Result<()> {
        self.add_turned((z, g), x, of_sites(target), y);
        Ok(())
    }

    /// The sum runs over the orbits of the symmetry that the two states share.
    fn overlap(&self, x: &[f64], g: &Symmetry, other: &dyn Basis, y: &[f64]) -> Result<Complex64> {
        let (own, other) = (&self.orbits.symmetry, of_sites(other));
        let shared = own.shared_with(&other.orbits.symmetry, g).complex();
        let orbits = Orbits::new(&shared.with_filling(own.filling));
        let identity = Symmetry::identity(own.sites.count());
        let sum = |psi: Reader<'_>, phi: Reader<'_>| {
            let of_task = |task: Range<usize>| -> Complex64 {
                let words = orbits.representatives.words(task.clone());
                let products = psi.turned(&identity, &words).into_iter().zip(phi.turned(g, &words));
                task.zip(products).map(|(orbit, (a, b))| a.conj() * b / orbits.factor(orbit).norm_sqr()).sum()
            };
            tasks(0..orbits.count()).par_map(of_task).into_iter().sum::<Complex64>()
                * orbits.group.elements.len() as f64
        };
        Ok(self.reading(x, |psi| other.reading(y, |phi| sum(psi, phi))))
    }

    fn characters(&self, x: &[f64], operations: &[Symmetry]) -> Option<Vec<Complex64>> {
        operations.iter().map(|g| self.overlap(x, g, self, x).ok()).collect()
    }

    fn expectation(&self, operator: &dyn Terms, x: &[f64], g: &Symmetry) -> Option<Complex64> {
        let moved = operator.downcast::<SiteOperator>().moved(&g.inverse());
        Some(g.conjugate(self.reading(x, |psi| psi.mean(&moved, &self.world))))
    }

    fn correlator<'a>(
        &self,
        kind: Correlator,
        x: &[f64],
        g: &Symmetry,
        memo: &'a Memo,
    ) -> Option<Cow<'a, Tensor>> {
        let (number, g) = match kind {
            Correlator::Density | Correlator::Magnetization(_) => {
                return self
                    .reading(x, |psi| psi.on_each_site(kind, g, (&self.passes, &self.world)))
                    .map(Cow::Owned);
            }
            Correlator::Charge => (0, g.unsigned()),
            Correlator::Spin => (1, g.unsigned()),
            Correlator::OneBody => (2, g.clone()),
            _ => return None,
        };
        // Waiting for another thread's value inside a parallel loop could lock both.
        let known = &memo.get::<Known>().0[number];
        let new = known
            .get()
            .is_none()
            .then(|| self.reading(x, |psi| psi.of_pairs(kind, (&self.passes, &self.world))))
            .flatten();
        Some(new.map_or_else(|| known.get(), |new| Some(known.get_or_init(|| new)))?.transformed(&g))
    }

    fn leading(&self, count: usize, x: &[f64], g: &Symmetry) -> Result<Vec<(String, Complex64)>> {
        let sites = &self.orbits.symmetry.sites;
        let spelt =
            |(word, z)| (sites.letters(word).map(char::from).collect(), z * sign_in_an_array(sites, word));
        Ok(self.reading(x, |psi| psi.leading(count, g)).into_iter().map(spelt).collect())
    }

    fn add_configuration(&self, letters: &str, y: &mut [f64]) {
        let sites = &self.orbits.symmetry.sites;
        let own = sites.read(letters);
        let amplitude =
            |&word: &Word| if Some(word) == own { sign_in_an_array(sites, word) } else { 0.0 }.into();
        add_state(&self.orbits, &self.world, y, &|words| words.iter().map(amplitude).collect());
    }

    fn visit(&self, x: &[f64], visitor: Visitor<'_>) {
        tasks(0..self.orbits.count()).par_each(|task| self.orbits.visit(task, x, visitor));
    }

    fn doubles(&self) -> Option<Vec<f64>> {
        let (orbits, sites) = (&*self.orbits, &self.orbits.symmetry.sites);
        let of_orbit = |(orbit, word)| {
            let entries = if self.is_complex() { 1 } else { 1 + usize::from(orbits.is_complex(orbit)) };
            std::iter::repeat_n(f64::from(sites.paired(word).count_ones()), entries)
        };
        let words = |task: Range<usize>| task.clone().zip(orbits.representatives.words(task));
        sites
            .kinds()
            .contains(&Kind::Electrons)
            .then(|| tasks(self.held.clone()).flat_map(words).flat_map(of_orbit).collect())
    }

    /// Hard cores are a model of their own, and a limit that all bosons together do not pass cuts nothing off.
    fn weight_at_cutoff(&self, x: &[f64]) -> Option<f64> {
        let StoredSymmetry { sites, filling, .. } = &self.orbits.symmetry;
        let Kind::Bosons(most @ 2..) = sites.kind(0) else { return None };
        let has_a_full_site =
            |word| f64::from((0..sites.count()).any(|site| sites.state(word, site) == most));
        filling.charges.particles.is_none_or(|count| count > most).then(|| self.weighted(x, has_a_full_site))
    }

    fn ladder(&self) -> Option<&dyn Ladder> {
        (self.orbits.symmetry.sites.twice_spin() > 0).then_some(self)
    }
}

impl Ladder for SiteBasis {
    fn turn(&self, x: &[f64], factor: f64, target: &dyn Basis, y: &mut [f64]) {
        let [own, theirs] =
            [self, of_sites(target)].map(|basis| basis.orbits.symmetry.filling.charges.twice_sz);
        let ladder = self.total(if theirs > own { Symbol::Raise } else { Symbol::Lower });
        self.apply(&(ladder * Complex64::from(factor)), x, of_sites(target), y);
    }

    fn turn_over(&self, x: &[f64], target: &dyn Basis, y: &mut [f64]) -> Option<()> {
        self.add_turned((Complex64::ONE, &self.orbits.symmetry.sites.flip()), x, of_sites(target), y);
        Some(())
    }

    /// S² = S⁻S⁺ + Sz (Sz + 1), and Sz needs no measurement where it is conserved.
    fn spin_squared(&self, x: &[f64]) -> f64 {
        let (raising, sz) = (self.total(Symbol::Raise), self.total(Symbol::Sz));
        let mut squared = self.total(Symbol::Lower).times(&raising);
        let charges = self.orbits.symmetry.filling.charges;
        if charges.twice_sz.is_none() {
            squared += sz.times(&sz);
            squared += sz;
        }
        // The only part of S⁻S⁺ that a flip changes is −Sz, and a flip needs Sz = 0.
        (self.reading(x, |psi| psi.symmetric_mean(&squared, &self.world))
            + charges.sz() * (charges.sz() + 1.0))
            .max(0.0)
    }
}
