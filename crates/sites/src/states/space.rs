//! The Hilbert space of some sites, whatever H is.

use std::any::Any;
use std::sync::Arc;

use hilbert::Observable::*;
use hilbert::operator::{Budget, Lowered, Operator, Terms};
use hilbert::{
    Change, Charges, Error, Footprint, Key, Measuring, Note, Observable, Plain, Result, SiteField, SiteState,
    Space, warning,
};
use itertools::{Itertools, iproduct};
use serde_json::{Value, json};

use super::arrays::Arrays;
use super::correlators::creators;
use super::means::scratch_bytes;
use crate::operator::SiteOperator;
use crate::space::{Kind, Local, Sites};

#[doc(hidden)]
pub struct SiteSpace {
    arrays: Arrays,
    is_twisted: bool,
}

#[doc(hidden)]
impl SiteSpace {
    pub(crate) fn new(sites: Arc<Sites>, is_twisted: bool) -> Self {
        Self { arrays: Arrays(sites), is_twisted }
    }

    pub fn sites(&self) -> &Arc<Sites> {
        &self.arrays.0
    }

    /// The space with this [description](Space::description), if it is one of so many sites.
    pub fn restore(description: &Value, count: usize) -> Option<Self> {
        let names = description["locals"].as_array().filter(|names| names.len() == count)?;
        let kinds = names.iter().map(|name| Kind::named(name.as_str()?)).collect::<Option<Vec<_>>>()?;
        let are_alike = kinds.iter().all_equal()
            || kinds.iter().all(|kind| kind.has_electrons())
            || kinds.iter().all(|kind| matches!(kind, Kind::Spin(_)));
        Some(Self::new(Sites::new(&kinds).ok().filter(|_| are_alike)?, description["is_twisted"].as_bool()?))
    }

    /// A warning, if an operator that the user wrote depends on how the twist is spread.
    pub(crate) fn gauge_note(&self, operator: &SiteOperator) -> Option<Note> {
        let text = "`terms` and `expect` are in the gauge that spreads the twist over all bonds, and take no phase from it";
        (self.is_twisted && operator.moves_charge()).then(|| warning(text))
    }
}

impl Space for SiteSpace {
    fn states(&self, charges: Charges) -> f64 {
        self.sites().states(charges.into())
    }

    fn fillings(&self, particles: Option<usize>) -> Vec<Charges> {
        let most =
            |local: &Local| local.states.iter().map(|state| state.particles as usize).max().unwrap_or(0);
        let (most, twice_spin) =
            (self.sites().locals().map(most).sum::<usize>(), self.sites().twice_spin() as isize);
        let numbers = (0..=most).filter(|&number| particles.is_none_or(|wanted| wanted == number));
        let all = iproduct!(numbers, (-twice_spin..=twice_spin).rev()).map(|(number, twice_sz)| Charges {
            particles: Some(number).filter(|_| most > 0),
            twice_sz: Some(twice_sz).filter(|_| twice_spin > 0),
        });
        all.filter(|&charges| self.states(charges) > 0.0).collect()
    }

    fn lower(&self, operator: &Operator, budget: &mut Budget) -> Result<Lowered> {
        Ok(Arc::new(SiteOperator::lower(self.sites(), operator, budget)?))
    }

    fn pieces(&self, operator: &Lowered, of: Charges) -> Vec<Lowered> {
        let operator = operator.downcast::<SiteOperator>();
        let definite = |product: &[_]| {
            let change = operator.change_of(product);
            (of.particles.map(|_| change.particles), of.twice_sz.map(|_| change.twice_sz))
        };
        operator.split_by(definite).into_values().map(|piece| Arc::new(piece) as _).collect()
    }

    fn mixes_fillings(&self) -> bool {
        true
    }

    fn creators(&self, site: usize) -> Vec<Operator> {
        creators(self.sites(), site)
    }

    fn check_observable(&self, observable: Observable, _is_sparse: bool) -> Result<()> {
        let sites = self.sites();
        let obstacle = match observable {
            Determinants => return Ok(()),
            SpinCorrelation | SpinStructureFactor | Magnetization if sites.twice_spin() > 0 => return Ok(()),
            SpinCorrelation | SpinStructureFactor | Magnetization => "these particles have no spin",
            _ if !sites.has_particles() => "it needs particles that move, and this model has only spins",
            DoubleOccupancy | Doublons if !sites.has_electrons() => "it needs electrons with a spin",
            CondensateFraction if sites.has_fermions => "it needs bosons",
            Rdm2 => "it needs electrons in two strings, so ask for the elements that you want with `expect`",
            _ => return Ok(()),
        };
        Err(observable.refusal(obstacle))
    }

    fn check_expectation(&self, _name: &str, operator: &dyn Terms) -> Result<Option<Note>> {
        Ok(self.gauge_note(operator.downcast()))
    }

    fn check_dense(&self, charges: Charges) -> Result<()> {
        match self.sites().kind(0) {
            Kind::FreeBosons(room) if charges.particles.is_none_or(|count| count > room) => {
                let message = format!(
                    "this leads to more than {room} bosons, and a site of this job has room for only so many"
                );
                Err(Error::at(Key::Other("max_occupation"), message)
                    .help("set `max_occupation` to the most that a site is to hold"))
            }
            _ => Ok(()),
        }
    }

    fn particle_hole_needs(&self, _: Charges) -> &'static str {
        "electrons that every site can hold two of, and an H that conserves those of each spin"
    }

    fn fields(&self) -> Result<Vec<SiteField>, &'static str> {
        let sites = &self.arrays.0;
        let field = |site: usize| {
            let states = sites.local(site).states.iter().map(|state| SiteState {
                letter: state.letter,
                charges: Change { particles: state.particles, twice_sz: state.twice_sz },
                is_odd: sites.local(site).is_fermionic(state.particles),
            });
            SiteField { place: sites.field(site).0, states: states.collect() }
        };
        Ok((0..sites.count()).map(field).collect())
    }

    fn plain(&self) -> Option<&dyn Plain> {
        Some(&self.arrays)
    }

    fn difference(&self, other: &dyn Space) -> Option<&'static str> {
        let Some(other) = (other as &dyn Any).downcast_ref::<Self>() else { return Some("particles") };
        self.sites().kinds().ne(other.sites().kinds()).then_some("spins or particles on their sites")
    }

    fn description(&self) -> Option<Value> {
        Some(
            json!({"locals": self.sites().kinds().map(Kind::name).collect_vec(), "is_twisted": self.is_twisted}),
        )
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
