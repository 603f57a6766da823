//! The orbits of a sector as the solver's basis.

use std::any::Any;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use hashbrown::HashMap;
use hilbert::operator::{Symbol, Terms};
use hilbert::{Basis, Context, Correlator, Ladder, Memo, Result, Symmetry, Tensor, World, cut};
use itertools::Itertools;
use lattice::Field;
use num_complex::Complex64;
use triofm::parallel::Parallel;

use super::action::{Reader, Turn, add_state, tasks};
use crate::operator::SiteOperator;
use crate::space::{Mask, Word};
use crate::storage::{Orbits, StoredSymmetry};

pub struct SiteBasis {
    pub orbits: Arc<Orbits>,
    world: World,
    held: Range<usize>,
}

/// The other basis of some work on two.
fn of_sites(basis: &dyn Basis) -> &SiteBasis {
    (basis as &dyn Any).downcast_ref().expect("both are bases of the same sites")
}

impl SiteBasis {
    pub fn new(symmetry: &StoredSymmetry, context: &Context) -> Self {
        let StoredSymmetry { sites, invariance, filling, flip, .. } = symmetry;
        let names = sites.locals().map(|local| local.name.clone()).collect_vec();
        let key = (names, invariance.group.generators.clone(), invariance.field, *filling, *flip);
        let orbits = context.tables.get(&key, symmetry.table_bytes(), || Orbits::new(symmetry));
        Self { held: orbits.held(&context.world), world: context.world.clone(), orbits }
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

    fn add_turned(&self, (z, turn): (Complex64, Turn<'_>), x: &[f64], target: &Self, y: &mut [f64]) {
        self.reading(x, |psi| {
            let amplitudes =
                |words: &[Word]| psi.turned(turn, words).into_iter().map(|own| z * own).collect();
            add_state(&target.orbits, &target.world, y, &amplitudes);
        });
    }

    /// ⟨x|O|x⟩ for a Hermitian operator that has the symmetry of the state.
    fn symmetric_mean(&self, operator: &SiteOperator, x: &[f64]) -> f64 {
        let means = self.reading(x, |psi| psi.means(operator, &self.world));
        means.into_iter().sorted_by_key(|mean| mean.0).map(|mean| mean.1).sum()
    }

    /// ⟨x|O|x⟩. Only the part of O that has the symmetry of the state counts.
    fn mean(&self, operator: &SiteOperator, x: &[f64]) -> Complex64 {
        let StoredSymmetry { invariance, filling, flip, .. } = &self.orbits.symmetry;
        let keeps_filling = |product: &[_]| {
            filling.charges.after(operator.change_of(product)) == Some(filling.charges)
                && !(filling.parity.is_some() && operator.changes_parity(product))
        };
        let (kept, group) = (operator.filtered(keeps_filling), invariance.group.group());
        let [re, im] = kept.hermitian_parts().map(|part| {
            let symmetric = part.averaged(&group.elements, flip.is_some());
            // In a real state, an imaginary Hermitian operator has no mean.
            let seen = |z: Complex64| if invariance.field == Field::Real { z.re.into() } else { z };
            let part = symmetric.with(symmetric.terms().map(|(product, z)| (product.to_vec(), seen(z))));
            if part.is_zero() { 0.0 } else { self.symmetric_mean(&part, x) }
        });
        Complex64::new(re + 0.0, im + 0.0)
    }

    /// ⟨Sᵢ · Sⱼ⟩, if no site can be without a spin.
    fn spin_correlation(&self, x: &[f64]) -> Option<Tensor> {
        let sites = Some(&self.orbits.symmetry.sites)
            .filter(|sites| !sites.locals().any(|local| local.has_particles()))?;
        let mut all = SiteOperator::default();
        for (i, j) in (0..sites.count()).tuple_combinations() {
            all += SiteOperator::of_symbol(sites, Symbol::SdotS(i, j)).ok()?;
        }
        let means: HashMap<Mask, f64> = self.reading(x, |psi| psi.means(&all, &self.world));
        let own = |site: usize| hilbert::TotalSpin(sites.local(site).twice_spin()).squared();
        Some(Tensor::matrix(sites.count(), |i, j| {
            if i == j { own(i) } else { means[&(1 << i | 1 << j)] }.into()
        }))
    }

    /// The mean of an operator on each site, as the diagonal of a matrix. Sites that symmetry makes equal are measured once.
    fn on_each_site(&self, kind: Correlator, x: &[f64], g: &Symmetry) -> Option<Tensor> {
        let (sites, group) = (&self.orbits.symmetry.sites, self.orbits.symmetry.invariance.group.group());
        let mut means = Tensor::zeros(sites.count(), 2);
        for site in 0..sites.count() {
            let equal = group.elements.iter().filter(|h| !h.antiunitary).map(|h| h.at(site)).min()?;
            let own =
                SiteOperator::lower(sites, &kind.operator(g.at(site), g.at(site))?, &mut Default::default())
                    .ok()?;
            means[[g.at(site); 2]] = match equal < site {
                true => means[[g.at(equal); 2]],
                false => self.mean(&own.moved(&g.inverse()), x),
            };
        }
        Some(means)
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
        self.add_turned((z, Turn::By(g)), x, of_sites(target), y);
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
                let products =
                    psi.turned(Turn::By(&identity), &words).into_iter().zip(phi.turned(Turn::By(g), &words));
                task.zip(products).map(|(orbit, (a, b))| a.conj() * b / orbits.factor(orbit).norm_sqr()).sum()
            };
            tasks(0..orbits.count()).par_map(of_task).into_iter().sum::<Complex64>() * shared.order() as f64
        };
        Ok(self.reading(x, |psi| other.reading(y, |phi| sum(psi, phi))))
    }

    fn characters(&self, x: &[f64], operations: &[Symmetry]) -> Option<Vec<Complex64>> {
        operations.iter().map(|g| self.overlap(x, g, self, x).ok()).collect()
    }

    fn expectation(&self, operator: &dyn Terms, x: &[f64], g: &Symmetry) -> Option<Complex64> {
        Some(g.conjugate(self.mean(&operator.downcast::<SiteOperator>().moved(&g.inverse()), x)))
    }

    fn correlator<'a>(
        &self,
        kind: Correlator,
        x: &[f64],
        g: &Symmetry,
        memo: &'a Memo,
    ) -> Option<Cow<'a, Tensor>> {
        match kind {
            Correlator::Spin => {
                // Waiting for another thread's value inside a parallel loop could lock both.
                let known = memo.get::<OnceLock<Tensor>>();
                let new = known.get().is_none().then(|| self.spin_correlation(x)).flatten();
                Some(new.map_or_else(|| known.get(), |new| Some(known.get_or_init(|| new)))?.transformed(g))
            }
            Correlator::Density | Correlator::Magnetization(_) => {
                self.on_each_site(kind, x, g).map(Cow::Owned)
            }
            _ => None,
        }
    }

    fn leading(&self, count: usize, x: &[f64], g: &Symmetry) -> Result<Vec<(String, Complex64)>> {
        Ok(self.reading(x, |psi| psi.leading(count, g)))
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
        self.add_turned((Complex64::ONE, Turn::Flip), x, of_sites(target), y);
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
        (self.symmetric_mean(&squared, x) + charges.sz() * (charges.sz() + 1.0)).max(0.0)
    }
}
