//! The Hilbert space of some sites, whatever H is.

use std::any::Any;
use std::sync::Arc;

use hilbert::operator::{Budget, Lowered, Operator, Terms};
use hilbert::{
    Charges, Error, Footprint, Measuring, Note, Observable, Plain, Result, Space, Subspace, warning,
};
use itertools::{Itertools, iproduct};
use lattice::{Groups, Invariance, Outline};
use serde_json::{Value, json};
use triofm::parallel;

use super::means::scratch_bytes;
use super::subspace::SiteSubspace;
use crate::operator::SiteOperator;
use crate::space::{Filling, Local, Sites, Word};
use crate::storage::{Orbits, StoredSymmetry};

#[doc(hidden)]
pub struct SiteSpace {
    pub sites: Arc<Sites>,
    pub is_twisted: bool,
}

#[doc(hidden)]
impl SiteSpace {
    /// The space with this [description](Space::description), if it is one of so many sites.
    pub fn restore(description: &Value, count: usize) -> Option<Self> {
        let names = description["locals"].as_array().filter(|names| names.len() == count)?;
        let kinds: Vec<_> = names
            .iter()
            .unique()
            .map(|name| Local::named(name.as_str()?).map(Arc::new))
            .collect::<Option<_>>()?;
        let local = |name: &Value| kinds.iter().find(|local| *name == local.name).cloned();
        let sites = Sites::new(&names.iter().map(local).collect::<Option<Vec<_>>>()?).ok()?;
        Some(Self { sites, is_twisted: description["is_twisted"].as_bool()? })
    }

    /// A warning, if an operator that the user wrote depends on how the twist is spread.
    pub(crate) fn gauge_note(&self, operator: &SiteOperator) -> Option<Note> {
        let text = "`terms` and `expect` are in the gauge that spreads the twist over all bonds, and take no phase from it";
        (self.is_twisted && !operator.terms().all(|term| operator.is_diagonal(term.0))).then(|| warning(text))
    }

    fn without_symmetry(&self, charges: Charges, is_complex: bool) -> StoredSymmetry {
        let group = Outline::new(&Groups::new(self.sites.count()), Vec::new())
            .expect("no phases can contradict each other");
        StoredSymmetry::new(self.sites.clone(), Invariance::new(group, is_complex), charges.into(), None)
    }

    /// All configurations with some charges, ascending.
    fn words(&self, charges: Charges) -> impl Fn(std::ops::Range<usize>) -> Vec<Word> + Sync + use<> {
        let orbits = Orbits::new(&self.without_symmetry(charges, false));
        move |range| orbits.representatives.words(range)
    }
}

impl Space for SiteSpace {
    fn states(&self, charges: Charges) -> f64 {
        self.sites.states(charges.into())
    }

    fn fillings(&self, particles: Option<usize>) -> Vec<Charges> {
        let most =
            |local: &Local| local.states.iter().map(|state| state.particles as usize).max().unwrap_or(0);
        let (most, twice_spin) =
            (self.sites.locals().map(most).sum::<usize>(), self.sites.twice_spin() as isize);
        let numbers = (0..=most).filter(|&number| particles.is_none_or(|wanted| wanted == number));
        let all = iproduct!(numbers, (-twice_spin..=twice_spin).rev()).map(|(number, twice_sz)| Charges {
            particles: Some(number).filter(|_| most > 0),
            twice_sz: Some(twice_sz).filter(|_| twice_spin > 0),
        });
        all.filter(|&charges| self.states(charges) > 0.0).collect()
    }

    fn lower(&self, operator: &Operator, budget: &mut Budget) -> Result<Lowered> {
        Ok(Arc::new(SiteOperator::lower(&self.sites, operator, budget)?))
    }

    fn pieces(&self, operator: &Lowered, of: Charges) -> Vec<Lowered> {
        let operator = operator.downcast::<SiteOperator>();
        let definite = |product: &[_]| {
            let change = operator.change_of(product);
            (of.particles.map(|_| change.particles), of.twice_sz.map(|_| change.twice_sz))
        };
        operator.split_by(definite).into_values().map(|piece| Arc::new(piece) as _).collect()
    }

    fn check_observable(&self, observable: Observable, _is_sparse: bool) -> Result<()> {
        use Observable::*;
        let has_particles = self.sites.locals().all(Local::has_particles);
        match observable {
            Determinants => Ok(()),
            SpinCorrelation | SpinStructureFactor | Magnetization
                if self.sites.locals().all(|local| local.twice_spin() > 0) =>
            {
                Ok(())
            }
            Density | ChargeCorrelation | ChargeStructureFactor if has_particles => Ok(()),
            _ if has_particles => Err(observable.refusal("this model does not have it")),
            _ => Err(observable.refusal("it needs particles that move, and this model has only spins")),
        }
    }

    fn check_expectation(&self, _name: &str, operator: &dyn Terms) -> Result<Option<Note>> {
        Ok(self.gauge_note(operator.downcast()))
    }

    fn particle_hole_needs(&self, _: Charges) -> &'static str {
        "a model of electrons"
    }

    fn plain(&self) -> Option<&dyn Plain> {
        Some(self)
    }

    fn difference(&self, other: &dyn Space) -> Option<&'static str> {
        let Some(other) = (other as &dyn Any).downcast_ref::<Self>() else { return Some("particles") };
        let are_alike =
            self.sites.locals().zip(other.sites.locals()).all(|(own, other)| own.name == other.name);
        (!are_alike).then_some("spins or particles on their sites")
    }

    fn description(&self) -> Option<Value> {
        let names = self.sites.locals().map(|local| &local.name).collect_vec();
        Some(json!({"locals": names, "is_twisted": self.is_twisted}))
    }

    fn scratch_bytes(
        &self,
        work: Measuring<'_>,
        Footprint { vector_bytes, threads, ranks, .. }: Footprint,
    ) -> f64 {
        // Each rank reads the whole vector.
        let whole = vector_bytes * ranks as f64;
        let own = if let Measuring::Action(_) = work { 0.0 } else { scratch_bytes(whole, threads) };
        own + if ranks > 1 { whole } else { 0.0 }
    }
}

impl Plain for SiteSpace {
    fn subspace(&self, charges: Charges, is_complex: bool) -> Arc<dyn Subspace> {
        Arc::new(SiteSubspace(self.without_symmetry(charges, is_complex)))
    }

    fn shape(&self, charges: Charges) -> Vec<usize> {
        vec![self.states(charges) as usize]
    }

    fn spell(&self, charges: Charges, letters: &mut [u8]) {
        const TASK: usize = 4096;
        let (words, count) = (self.words(charges), self.sites.count());
        parallel::rows(letters, TASK * count, 1, |task, letters| {
            let words = words(task * TASK..task * TASK + letters.len() / count);
            letters.iter_mut().set_from(words.into_iter().flat_map(|word| self.sites.letters(word)));
        });
    }

    fn interleaving(&self, fillings: &[Charges]) -> Option<Vec<u16>> {
        let of_filling = |(number, &charges): (u16, &Charges)| {
            self.words(charges)(0..self.states(charges) as usize).into_iter().map(move |word| (word, number))
        };
        Some((0..).zip(fillings).map(of_filling).kmerge().map(|entry| entry.1).collect())
    }

    fn locate(&self, letters: &str) -> Result<(Charges, f64)> {
        let sites = &self.sites;
        let read = |(local, letter): (&Local, u8)| {
            local.states.iter().position(|state| state.letter.eq_ignore_ascii_case(&letter))
        };
        let states = sites.locals().zip(letters.bytes()).map(read).collect::<Option<Vec<_>>>();
        let Some(states) = states.filter(|_| letters.len() == sites.count()) else {
            let known = sites
                .locals()
                .flat_map(|local| &local.states)
                .map(|state| char::from(state.letter))
                .unique()
                .join(" ");
            return Err(Error::input(format!(
                "a product state has one of `{known}` for each of the {} sites",
                sites.count()
            )));
        };
        let chosen = || sites.locals().zip(&states).map(|(local, &state)| local.states[state]);
        let charges = Charges {
            particles: sites
                .locals()
                .any(Local::has_particles)
                .then(|| chosen().map(|state| state.particles as usize).sum()),
            twice_sz: (sites.twice_spin() > 0).then(|| chosen().map(|state| state.twice_sz).sum()),
        };
        // Each site passes all configurations that agree before it, and have an earlier state on it.
        let (filling, mut place) = (Filling::from(charges), 0.0);
        let mut missing = filling.total();
        for (site, (local, &state)) in sites.locals().zip(&states).enumerate() {
            let later = sites.counts(filling, sites.all() >> site >> 1 << site << 1);
            place += (0..state)
                .filter_map(|earlier| later.get(&(missing - filling.of(local, earlier))))
                .sum::<f64>();
            missing -= filling.of(local, state);
        }
        Ok((charges, place))
    }
}
