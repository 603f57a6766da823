//! What a sum over the states of an ensemble is given, and what it gives back.

use std::sync::Arc;

use hilbert::Result;
use hilbert::operator::Lowered;
use serde::Serialize;
use serde::de::DeserializeOwned;
use triofm::Vector;
use triofm::krylov::trace::Space;

use super::block::Built;
use super::contrasts::Origin;
use crate::measure::{Component, Mixture};
use crate::solve::Found;
use crate::{Block, SearchPlan};

/// A block of an ensemble.
pub struct Place<'a> {
    pub plan: &'a SearchPlan,
    pub block: Block,
    /// Whether it also stands for its states with every spin turned over.
    pub is_flipped_too: bool,
    pub(super) built: &'a Built<'a>,
}

/// A unit vector with its weight at some of the temperatures, which counts all states that it stands for.
pub struct Weighted {
    pub x: Arc<Vector<f64>>,
    pub weights: Vec<(usize, f64)>,
}

pub enum States {
    /// Each comes with its energy.
    Eigenstates(Vec<(f64, Weighted)>),
    /// One start, cooled to some temperatures.
    Cooled(Vec<Weighted>),
}

/// What a task adds to the sums, in a layout of the summand's.
#[derive(Clone, Default)]
pub struct Numbers {
    pub values: Vec<f64>,
    /// The entries of its products with H.
    pub entries: f64,
    pub is_out_of_steps: bool,
}

type Task<'a> = Box<dyn Fn() -> Result<Numbers> + Send + Sync + 'a>;

/// The tasks on some states.
pub type Work<'a> = Vec<Task<'a>>;

impl Numbers {
    /// A task that is done already.
    pub fn into_task<'a>(self) -> Task<'a> {
        Box::new(move || Ok(self.clone()))
    }
}

/// What is summed.
pub trait Summand: Sync {
    /// Checkpoints store it.
    type Sums: Clone + Default + Serialize + DeserializeOwned + Send + Sync + 'static;
    const TITLE: &'static str;

    fn work<'a>(&'a self, place: &'a Place<'a>, states: States) -> Result<Work<'a>>;

    fn add(&self, sums: &mut Self::Sums, origin: Origin, values: &[f64]) -> Result<()>;
}

impl Place<'_> {
    /// The vectors of the block, with H less an energy in the middle of its spectrum.
    pub fn space(&self) -> Space<'_, f64> {
        self.built.space()
    }

    pub fn component(&self, x: Arc<Vector<f64>>) -> Component {
        Component::in_basis(self.plan, self.block, self.built.basis().clone(), x)
    }

    /// A unit vector with its partners.
    pub fn mixture(&self, x: Arc<Vector<f64>>) -> Mixture<'_> {
        let (first, plain) = (self.component(x), Found::unlabelled(self.block, 0, 0.0, 0.0));
        let partner = |partner: usize| first.partner(self.plan, &Found { partner, ..plain.clone() });
        Mixture {
            sites: (&self.plan.system).into(),
            members: (0..self.plan.copies(self.block)).map(partner).collect(),
        }
    }

    /// An operator, and what the spin flip makes of it if the block stands for those states too.
    pub fn flips(&self, operator: &Lowered) -> Vec<Lowered> {
        [operator.clone()].into_iter().chain(operator.flipped().filter(|_| self.is_flipped_too)).collect()
    }
}
