//! What the planner and the tasks need to know of a model.

use std::any::Any;
use std::sync::Arc;

use itertools::Itertools;

use super::offset::Offset;
use super::space::Space;
use crate::{Charges, Error, Key, Note, Result, SpinSymmetry, TotalSpin};

/// A model at the charges of one problem. [`System::new`] fills in what a plain model leaves unsaid.
#[derive(Clone)]
pub struct System {
    /// The number of sites, or of a molecule's active orbitals.
    pub sites: usize,
    /// The charges of the stored states, which leave out a molecule's frozen electrons.
    pub charges: Charges,
    /// The definite charges that those stand for. There are several if they leave open one that H conserves.
    pub fillings: Vec<Charges>,
    pub space: Arc<dyn Space>,
    pub spin: SpinSymmetry,
    /// Whether the sectors at ±Sz are alike but for the `field`, and the basis can [turn](crate::Ladder::turn_over) one into the other.
    pub has_spin_flip: bool,
    /// Whether time reversal takes the sectors at one Sz to those at the other, and the basis can turn the spins over.
    pub has_time_reversal: bool,
    /// What the model calls the theorem by which its sectors know the [ground state](crate::Sector::ground_state).
    pub theorem: &'static str,
    /// In this unit the largest couplings are of order 1. It is positive, and tolerances are judged by it.
    pub energy_unit: f64,
    /// A far smaller scale on which the lowest states are known to be split, such as 4t²/U.
    pub fine_structure: Option<f64>,
    /// The size of its weakest terms, if they lie far below the unit. The levels that they split are different levels.
    pub weak_terms: Option<f64>,
    /// The size of a flaw that keeps it from a symmetry. A solve cannot see the levels that such a flaw splits.
    pub slight_asymmetry: Option<f64>,
    /// The largest interaction, if it can widen a spectrum far beyond the unit.
    pub interaction: f64,
    /// What the H of its sectors leaves out, so that a large constant rounds nothing. Results have it again.
    pub offset: Offset,
    /// The h of a uniform field h Sz that H holds only as the number that it is for these charges.
    pub field: f64,
    /// The memory of the model itself, beside the tables of its sectors.
    pub bytes: f64,
    /// The half width of a spectrum's lines, unless the problem gives one.
    pub broadening: f64,
    /// Whether [`Model::sectors`](crate::Model::sectors) honours, or refuses, the momentum and the irrep of a request.
    pub selects_sectors: bool,
    /// The sites and bonds of a lattice model. The crate `lattice` puts them in and reads them.
    pub lattice: Option<Arc<dyn Any + Send + Sync>>,
    /// The settings that select sparse storage, or why there are none.
    pub sparse: Result<&'static str>,
    /// Ways to make the problem smaller, for the error of one that does not fit.
    pub savings: Vec<&'static str>,
    pub notes: Vec<Note>,
}

impl System {
    /// A system with no total spin, no lattice, no named sectors and no sparse storage.
    pub fn new(sites: usize, charges: Charges, space: Arc<dyn Space>, energy_unit: f64) -> Self {
        Self {
            sites,
            charges,
            fillings: vec![charges],
            space,
            spin: SpinSymmetry::Undefined("this model"),
            has_spin_flip: false,
            has_time_reversal: false,
            theorem: "A theorem",
            energy_unit,
            fine_structure: None,
            weak_terms: None,
            slight_asymmetry: None,
            interaction: 0.0,
            offset: Offset::default(),
            field: 0.0,
            bytes: 0.0,
            broadening: 0.1 * energy_unit,
            selects_sectors: false,
            lattice: None,
            sparse: Err(Error::no_sparse(Key::Storage, "solve this model")),
            savings: vec!["take fewer sites or particles"],
            notes: Vec::new(),
        }
    }

    /// The energy that those of its sectors count from.
    pub fn origin(&self) -> f64 {
        self.offset.at(self.charges)
    }

    pub fn conserves_spin(&self) -> bool {
        self.spin == SpinSymmetry::Conserved
    }

    pub fn conserves_sz(&self) -> bool {
        self.fillings.iter().all(|filling| filling.twice_sz.is_some())
    }

    pub fn conserves_particles(&self) -> bool {
        self.fillings.iter().all(|filling| filling.particles.is_some())
    }

    /// All definite charges that H has states with, or only those with so many particles.
    pub fn all_fillings(&self, particles: Option<usize>) -> Vec<Charges> {
        let (has_number, has_sz) = (self.conserves_particles(), self.conserves_sz());
        let conserved = |all: Charges| Charges {
            particles: all.particles.filter(|_| has_number),
            twice_sz: all.twice_sz.filter(|_| has_sz),
        };
        self.space.fillings(particles).into_iter().map(conserved).unique().collect()
    }

    /// The total spins that its states can have, ascending.
    pub fn spins(&self) -> Vec<TotalSpin> {
        let by_sz = self.fillings.iter().sorted_by_key(|&&filling| TotalSpin::least_at(filling).0);
        let least = by_sz.unique_by(|filling| (filling.particles, filling.parity()));
        least.flat_map(|&least| self.space.spins(least)).unique().sorted_by_key(|spin| spin.0).collect()
    }

    /// Whether its states can differ in a conserved number of particles.
    pub fn leaves_particles_open(&self) -> bool {
        self.charges.particles.is_none() && self.conserves_particles()
    }

    /// Whether its states can differ in a conserved Sz.
    pub fn leaves_sz_open(&self) -> bool {
        self.charges.twice_sz.is_none() && self.conserves_sz()
    }

    /// The h of a uniform field h Sz, whether it is in H or left out of it.
    pub fn zeeman(&self) -> f64 {
        self.field + (self.offset.potentials[0] - self.offset.potentials[1])
    }

    /// The unit in which the distances of levels are judged. Weak terms lower it, as far as rounding lets them.
    pub fn level_unit(&self) -> f64 {
        let unit = self.energy_unit;
        self.weak_terms.map_or(unit, |size| (1e3 * size).clamp(1e-3 * unit, unit))
    }
}

/// The factor by which the solvers shrink a tolerance, for a model with this energy unit. It is below 1 where any vector
/// would pass otherwise.
pub fn tolerance_factor(unit: f64) -> f64 {
    (10.0 * unit).min(1.0)
}
