//! What can be measured, and where.

use fock::operator::{Operator, by_spin};
use hubbard::Cluster;
use itertools::Itertools;

use crate::model::{Spins, System};
use crate::text::{Note, warning};
use crate::{Error, Key, Result};

/// rdm2 then has 268 MB, and each thread sums into a copy.
const MAX_RDM2_ORBITALS: usize = 64;

/// Of one operator, once it is written in plane waves.
const MAX_WAVE_TERMS: f64 = 4e6;

/// An expectation value. `<&str>::from` gives its name in jobs and results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
#[expect(missing_docs, reason = "the manual defines each")]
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

impl Observable {
    /// The rank of a density matrix.
    #[doc(hidden)]
    pub fn array_rank(self) -> Option<usize> {
        match self {
            Self::Rdm1 => Some(2),
            Self::Rdm2 => Some(4),
            _ => None,
        }
    }

    /// Refuses what cannot be measured on a system, or in sparse storage.
    pub(crate) fn check(self, system: &System, is_sparse: bool) -> Result<()> {
        use Observable::*;
        let name: &str = self.into();
        let obstacle = match (self, system.spins) {
            (SpinStructureFactor | ChargeStructureFactor | MomentumDistribution, _)
                if system.cluster().is_none() =>
            {
                "it needs the momenta of a lattice"
            }
            (Determinants | Rdm1 | Rdm2, _) if system.replaces_basis => return Err(Error::other_basis()),
            (Determinants, _) => return Ok(()),
            (_, Spins::Unrestricted) => {
                "it sums over spins, and unrestricted integrals give each spin other orbitals"
            }
            (DoubleOccupancy | SpinCorrelation, Spins::SpinOrbitals) => {
                "it needs two spins in each orbital, and these are spin orbitals"
            }
            (Rdm2, _) if system.orbitals > MAX_RDM2_ORBITALS => {
                &format!("it is limited to {MAX_RDM2_ORBITALS} orbitals")
            }
            (Density | MomentumDistribution | NaturalOccupations | Rdm1 | Rdm2, _) => return Ok(()),
            _ if is_sparse => return Err(Error::no_sparse(Key::Measure, &format!("measure `{name}`"))),
            _ => return Ok(()),
        };
        Err(Error::at(Key::Measure, format!("`{name}` cannot be measured here: {obstacle}"))
            .help("remove it from `measure`"))
    }
}

/// The terms of an operator on sites once it is in the orbitals of the determinants: before and after like ones are added.
pub(crate) fn terms_to_measure(operator: &Operator, system: &System) -> [f64; 2] {
    let [kept, _] = operator.split_conserving();
    if !system.has_plane_waves {
        return [kept.terms().len() as f64; 2];
    }
    let kinds = kept.terms().map(|term| by_spin(term.0).map(<[_]>::len));
    let waves = |[up, down]: [usize; 2]| (system.orbitals as f64).powi((up + down) as i32 - 1);
    [kinds.clone().map(waves).sum(), kinds.sorted().dedup().map(waves).sum()]
}

/// A warning, if operators that the user wrote depend on how the twist is spread.
pub(crate) fn gauge_note(system: &System, expectations: &[(String, Operator)]) -> Option<Note> {
    let model = system.lattice.as_ref().filter(|model| model.cluster().is_some_and(Cluster::is_twisted))?;
    let mut operators = expectations.iter().map(|named| &named.1).chain([&model.couplings.terms]);
    let text = "`terms` and `expect` are in the gauge that spreads the twist over all bonds, and take no phase from it";
    operators.any(Operator::moves_charge).then(|| warning(text))
}

pub(crate) fn check_expectation((name, operator): &(String, Operator), system: &System) -> Result<()> {
    if terms_to_measure(operator, system)[0] > MAX_WAVE_TERMS {
        let message = format!("in plane waves `{name}` has over {MAX_WAVE_TERMS} terms, which is the limit");
        return Err(Error::at(Key::Expect, message).help("use basis = \"site\""));
    }
    Ok(())
}
