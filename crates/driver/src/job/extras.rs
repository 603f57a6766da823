//! The `[observables]` and `[output]` tables.

use molecule::Spins;

use super::System;
use super::values::{Named, Table, boolean, choice, list, positive};
use crate::failure::Result;

pub const OBSERVABLE_KEYS: &[&str] = &["measure"];
pub const OUTPUT_KEYS: &[&str] = &["vectors", "checkpoint_seconds"];

/// rdm2 then has 268 MB, and each thread sums into a copy.
const MAX_RDM2_ORBITALS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Observable {
    DoubleOccupancy,
    Density,
    SpinCorrelation,
    ChargeCorrelation,
    SpinStructureFactor,
    ChargeStructureFactor,
    MomentumDistribution,
    NaturalOccupations,
    Determinants,
    Rdm1,
    Rdm2,
}

const OBSERVABLES: &[Named<Observable>] = &[
    Named("double_occupancy", Observable::DoubleOccupancy),
    Named("density", Observable::Density),
    Named("spin_correlation", Observable::SpinCorrelation),
    Named("charge_correlation", Observable::ChargeCorrelation),
    Named("spin_structure_factor", Observable::SpinStructureFactor),
    Named("charge_structure_factor", Observable::ChargeStructureFactor),
    Named("momentum_distribution", Observable::MomentumDistribution),
    Named("natural_occupations", Observable::NaturalOccupations),
    Named("determinants", Observable::Determinants),
    Named("rdm1", Observable::Rdm1),
    Named("rdm2", Observable::Rdm2),
];

impl Observable {
    /// Its key in jobs and results.
    pub fn name(self) -> &'static str {
        OBSERVABLES.iter().find(|named| named.1 == self).map_or("", |named| named.0)
    }

    /// The rank of the array, if it goes into a file of its own.
    pub fn file_rank(self) -> Option<i32> {
        match self {
            Self::Rdm1 => Some(2),
            Self::Rdm2 => Some(4),
            _ => None,
        }
    }

    /// Why it cannot be measured on this system.
    fn obstacle(self, system: &System, orbitals: usize) -> Option<String> {
        let needs_lattice = matches!(
            self,
            Self::SpinStructureFactor | Self::ChargeStructureFactor | Self::MomentumDistribution
        );
        match system {
            _ if needs_lattice && system.cluster().is_none() => {
                Some("it needs the momenta of a lattice".to_owned())
            }
            System::Molecule(molecule)
                if molecule.model.integrals.spins == Spins::Unrestricted && self != Self::Determinants =>
            {
                Some(
                    "it sums over spins, and unrestricted integrals give each spin other orbitals".to_owned(),
                )
            }
            System::Molecule(molecule)
                if molecule.model.integrals.spins == Spins::SpinOrbitals
                    && matches!(self, Self::DoubleOccupancy | Self::SpinCorrelation) =>
            {
                Some("it needs two spins in each orbital, and these are spin orbitals".to_owned())
            }
            _ if self == Self::Rdm2 && orbitals > MAX_RDM2_ORBITALS => {
                Some(format!("it is limited to {MAX_RDM2_ORBITALS} orbitals"))
            }
            _ => None,
        }
    }
}

pub fn observables(table: &mut Table<'_>, system: &System, orbitals: usize) -> Result<Vec<Observable>> {
    let mut observables = Vec::new();
    for Named(name, observable) in table.or("measure", Vec::new(), list(None, choice(OBSERVABLES)))? {
        if let Some(obstacle) = observable.obstacle(system, orbitals) {
            return Err(table
                .blame("measure", format!("`{name}` cannot be measured here: {obstacle}"))
                .help("remove it from `measure`"));
        } else if !observables.contains(&observable) {
            observables.push(observable);
        }
    }
    Ok(observables)
}

pub struct Output {
    pub vectors: bool,
    pub checkpoint_seconds: f64,
}

pub fn output(table: &mut Table<'_>) -> Result<Output> {
    Ok(Output {
        vectors: table.or("vectors", false, boolean)?,
        checkpoint_seconds: table.or("checkpoint_seconds", 600.0, positive)?,
    })
}
