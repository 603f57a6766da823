//! The charges in an ensemble, without those that symmetry makes equal to others.

use std::collections::HashSet;

use hilbert::{Charges, Equivalent, Error, Key, Offset, Result, Splitting};
use itertools::Itertools;
use triofm::parallel::Parallel;

use super::layout::{Filling, Purpose, Replica};
use super::settings::Ensemble;
use crate::{Eigenproblem, SearchPlan, Settings, Vectors};

/// No symmetry would make a filling of more states fit into a machine.
const MAX_STATES: f64 = 1e13;

/// The blocks of one filling, in the site basis, where the double occupancy is diagonal.
fn blocks_of(
    plan: &SearchPlan,
    ensemble: Ensemble,
    charges: Charges,
    splitting: Splitting,
) -> Result<SearchPlan> {
    let Settings { momentum, irrep, spin, spin_flip, particle_hole, .. } = plan.settings.clone();
    let plain = Settings { all_blocks: Some(splitting), vectors: Vectors::Optional, ..Settings::default() };
    let settings = match ensemble {
        Ensemble::Sector => Settings { momentum, irrep, spin, spin_flip, particle_hole, ..plain },
        _ => plain,
    };
    let model = plan.problem.model.on_sites().unwrap_or_else(|| plan.problem.model.clone());
    Eigenproblem { model, ..plan.problem.beside(plan.with_frozen(charges), settings) }
        .divide(&plan.resources.alone())
}

pub(super) fn fillings(
    plan: &SearchPlan,
    ensemble: Ensemble,
    splitting: Splitting,
    purpose: Purpose,
) -> Result<Vec<Filling>> {
    let (system, problem) = (&plan.system, &plan.problem);

    let may_hold = |charges: &Charges| plan.settings.spin.is_none_or(|spin| charges.sz().abs() <= spin);
    let members = match ensemble {
        Ensemble::Canonical => system.all_fillings(system.charges.particles),
        Ensemble::Sector => system.fillings.iter().copied().filter(may_hold).collect(),
        Ensemble::Grand(_) if !system.conserves_particles() => {
            let error = Error::at(
                Key::Other("thermal.ensemble"),
                "a grand ensemble needs a conserved number of particles, and this model has none",
            );
            return Err(
                error.help("remove `ensemble` and `chemical_potential`; the default is the whole space")
            );
        }
        Ensemble::Grand(_) if plan.settings.parity.is_some() => {
            let error = Error::at(
                Key::Other("thermal.ensemble"),
                "a grand ensemble takes every filling, and [sector] keeps only the even or the odd ones",
            );
            return Err(error.help("write \"all\" there; or for one parity, put `chemical_potential` into the model and remove `ensemble`"));
        }
        Ensemble::Grand(_) => system.all_fillings(None),
    };
    let members = members.into_iter().filter(|&member| problem.request().has_parity_of(member)).collect_vec();
    members
        .iter()
        .max_by_key(|member| member.particles)
        .map_or(Ok(()), |&fullest| system.space.check_dense(fullest))?;
    if members.iter().any(|&member| system.space.states(member) > MAX_STATES) {
        let message = format!("the ensemble has a filling of over {MAX_STATES:e} states, which is the limit");
        return Err(
            Error::at(Key::Thermal, message).help("take fewer sites or orbitals, or another `ensemble`")
        );
    }
    let (flips, others) = match purpose {
        Purpose::Energies => (plan.is_even_in_sz(), problem.model.equivalents(&problem.request(), &members)),
        // An operator can follow a state through a spin flip, if that keeps the energy.
        Purpose::States { .. } => (plan.can_turn_over() && system.zeeman() == 0.0, None),
    };
    // The potential of an up electron goes with the chemical potential, which may cancel it.
    let potentials = system.offset.potentials.map(|own| own - system.offset.potentials[0]);
    let offset = Offset { potentials, ..system.offset };
    let replica = |Equivalent { charges, energy, doubles }| Replica {
        electrons: plan.with_frozen(charges).count(),
        sz: charges.sz(),
        energy: energy + offset.between(system.charges, charges),
        doubles,
    };
    let (mut left, mut fillings) = (members.iter().copied().collect::<HashSet<_>>(), Vec::new());
    for (number, &charges) in members.iter().enumerate() {
        let mut equal = vec![Equivalent { charges, energy: 0.0, doubles: 0.0 }];
        equal.extend(others.as_ref().map(|others| others[number]));
        let zeeman = system.field * (-2.0 * charges.sz());
        let flipped = equal.iter().map(|&one| Equivalent {
            charges: one.charges.flipped(),
            energy: one.energy + zeeman,
            ..one
        });
        equal.extend(flipped.filter(|_| flips).collect_vec());
        let replicas = equal.into_iter().filter(|one| left.remove(&one.charges)).map(replica).collect_vec();
        if !replicas.is_empty() {
            fillings.push((charges, replicas));
        }
    }
    let divide =
        |(charges, replicas)| Ok(Filling { plan: blocks_of(plan, ensemble, charges, splitting)?, replicas });
    plan.resources.install(fillings.len(), || fillings.into_iter().par_map(divide).into_iter().collect())
}
