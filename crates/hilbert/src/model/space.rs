//! The Hilbert space of a model, whatever its H is.

use std::any::Any;
use std::sync::Arc;

use serde_json::Value;

use super::configuration::SiteField;
use super::subspace::Subspace;
use crate::operator::{Budget, Lowered, Operator, Terms};
use crate::{Charges, Note, Observable, Result, TotalSpin};

/// The particles and the sites. Models of the same particles share one implementation, as all of electrons do.
pub trait Space: Any + Send + Sync {
    /// The number of all states with these charges, which is 0 if there are none.
    fn states(&self, charges: Charges) -> f64;

    /// All charges that have states, or only those with so many particles. The highest Sz of a number comes first.
    fn fillings(&self, particles: Option<usize>) -> Vec<Charges>;

    /// Gives an operator on the sites its meaning, or says why it has none.
    fn lower(&self, operator: &Operator, budget: &mut Budget) -> Result<Lowered>;

    /// A lowered operator as the basis can act with it, in parts that each add definite amounts to the charges that
    /// a state is `_of`.
    fn pieces(&self, operator: &Lowered, _of: Charges) -> Vec<Lowered> {
        vec![operator.clone()]
    }

    /// Pieces from which the cost of these operators can be judged, or the refusal of one that is too long.
    fn sample(&self, operators: &[Lowered], of: Charges) -> Result<Sample> {
        Ok(Sample::whole(operators.iter().flat_map(|operator| self.pieces(operator, of)).collect()))
    }

    /// Whether one vector can hold several of those fillings.
    fn mixes_fillings(&self) -> bool {
        false
    }

    /// The operators that add one particle at a site, of which photoemission takes the mean.
    fn creators(&self, _site: usize) -> Vec<Operator> {
        Vec::new()
    }

    /// The operators whose expectation values make up an [`Observable::Own`].
    fn own_observable(&self, _name: &str) -> Option<Vec<Operator>> {
        None
    }

    /// Refuses an observable that has no meaning here, or that sparse storage cannot give.
    fn check_observable(&self, observable: Observable, _is_sparse: bool) -> Result<()> {
        let operator = observable.correlator().and_then(|correlator| correlator.operator(0, 0));
        match operator.map(|operator| self.lower(&operator, &mut Budget::default())) {
            Some(lowered) => lowered.map(drop).map_err(|error| observable.refusal(&error.message)),
            None => Err(observable.refusal("this model does not have it")),
        }
    }

    /// Refuses an operator that is too long to be measured, or says what a user must know of it.
    fn check_expectation(&self, _name: &str, _: &dyn Terms) -> Result<Option<Note>> {
        Ok(None)
    }

    /// Refuses charges whose states dense storage could not number, however much memory there is.
    fn check_dense(&self, _: Charges) -> Result<()> {
        Ok(())
    }

    /// What a particle-hole parity needs, for the error of a job that names one in vain.
    fn particle_hole_needs(&self, _: Charges) -> &'static str {
        "a model that has such a symmetry"
    }

    /// Its states as plain arrays. Wavefunctions need that for their vectors, and for sums of states with no common symmetry.
    fn plain(&self) -> Option<&dyn Plain> {
        None
    }

    /// Its sites as the fields of a word, if its bases can [visit](crate::Basis::visit) those.
    fn fields(&self) -> Result<Vec<SiteField>, &'static str> {
        Err("this model lists no configurations")
    }

    /// What tells it from another space with as many sites, if their states must not be mixed.
    fn difference(&self, other: &dyn Space) -> Option<&'static str> {
        (self.type_id() != (other as &dyn Any).type_id()).then_some("particles")
    }

    /// What a file stores of it. It is `None` if its wavefunctions cannot be saved.
    fn description(&self) -> Option<Value> {
        None
    }

    /// The memory that a basis takes for some work on a vector, beside that vector.
    fn scratch_bytes(&self, _: Measuring<'_>, _: Footprint) -> f64 {
        0.0
    }
}

/// All configurations with some charges, and the order that the manual promises for their arrays.
pub trait Plain {
    /// The subspace whose entries are their amplitudes.
    fn subspace(&self, charges: Charges, is_complex: bool) -> Arc<dyn Subspace>;

    /// The lengths of the array's axes.
    fn shape(&self, charges: Charges) -> Vec<usize>;

    /// Writes one letter for each site of each entry's configuration.
    fn spell(&self, charges: Charges, letters: &mut [u8]);

    /// For each place of the array of some fillings, the entry that stands there. Entries count through the subspaces of
    /// those fillings in turn. It is `None` if that is the array's own order.
    fn arrangement(&self, _fillings: &[Charges]) -> Option<Vec<Placed>> {
        None
    }

    /// The charges of a configuration, or the refusal of letters that are none.
    fn charges_of(&self, letters: &str) -> Result<Charges>;

    /// What its arrays have in common with those of another kind of space.
    fn kind(&self) -> Option<ArrayKind> {
        None
    }
}

/// An entry of a vector, and whether an array has it with the opposite sign.
pub type Placed = (usize, bool);

/// Spaces with the same particles have the same arrays for the charges that both can hold. A state can then be copied
/// into the one with more room.
#[derive(Clone, Copy, Debug)]
pub struct ArrayKind {
    pub particles: &'static str,
    pub room: usize,
}

impl dyn Space {
    /// The charges that S⁺ leads to, if they have states.
    pub fn raised(&self, charges: Charges) -> Option<Charges> {
        let higher = Charges { twice_sz: Some(charges.twice_sz? + 2), ..charges };
        (self.states(higher) > 0.0).then_some(higher)
    }

    /// The total spins that states with these charges can have, ascending.
    pub fn spins(&self, charges: Charges) -> Vec<TotalSpin> {
        let least = charges.twice_sz.map(|_| TotalSpin::least_at(charges).highest_weight(charges));
        std::iter::successors(least, |&charges| self.raised(charges)).map(TotalSpin::least_at).collect()
    }
}

/// Pieces that stand for `multiplicity` times as many, whose terms would take these `bytes` beside.
pub struct Sample {
    pub pieces: Vec<Lowered>,
    pub multiplicity: f64,
    pub bytes: f64,
}

impl Sample {
    /// Pieces that stand only for themselves.
    pub fn whole(pieces: Vec<Lowered>) -> Self {
        Self { pieces, multiplicity: 1.0, bytes: 0.0 }
    }

    /// Whether these are the operators' own pieces, which can then be applied.
    pub fn is_whole(&self) -> bool {
        self.multiplicity == 1.0
    }
}

/// Some work of a basis on a vector.
#[derive(Clone, Copy)]
pub enum Measuring<'a> {
    SpinSquared,
    Observable(Observable),
    Expectation(&'a dyn Terms),
    /// The operator acts, and the footprint is that of the result. One more vector of that size is taken for granted.
    Action(&'a dyn Terms),
}

/// What the memory of such work depends on.
#[derive(Clone, Copy)]
pub struct Footprint {
    pub charges: Charges,
    pub vector_bytes: f64,
    pub threads: usize,
    pub ranks: usize,
}
