//! The sectors of a Hubbard job, and how finely to split them.

use fock::{Part, binomial};
use hubbard::{Error, Selection, Split};
use itertools::Itertools;

use super::{Budget, Family};
use crate::failure::Result;
use crate::job::{Hubbard, Job};

/// With fewer orbits of strings than this under the space group, most orbits are short, and the
/// product loses more than the smaller sectors gain.
const FEW_ORBITS: f64 = 200.0;
/// With more states than this, the smaller blocks of columns make up for that.
const FEW_STATES: usize = 2;

pub fn families(job: &Job, hubbard: &Hubbard, budget: &Budget) -> Result<Vec<Family>> {
    budget.refuse_hopeless(job)?;
    let split = |how: Split| split(job, hubbard, how);
    if !job.solver.rotates() {
        // The paper's methods run on the sector as it is named.
        return Ok(split(Split::None)?.into_iter().map(Family::of).collect());
    }
    let mut irreps = split(Split::Irreps)?;
    let strings = binomial(job.orbitals, job.electrons.up).min(binomial(job.orbitals, job.electrons.down));
    let translations = hubbard
        .model
        .cluster()
        .filter(|cluster| !cluster.has_open_axis())
        .map_or(1, |cluster| cluster.cell_count());
    if hubbard.selection.irrep.is_some() || job.solver.options.states > FEW_STATES {
        return Ok(irreps.into_iter().map(Family::of).collect());
    }
    let family = |whole: Part| {
        let momentum = &whole.partners[0].label.momentum;
        let finer: Vec<Part> =
            irreps.extract_if(.., |part| part.partners[0].label.momentum == *momentum).collect();
        let orbits = strings / (translations * whole.unsplit.operations.len().max(1)) as f64;
        match finer.len() > 1 && orbits < FEW_ORBITS {
            true => vec![Family { whole, finer }],
            false => finer.into_iter().map(Family::of).collect(),
        }
    };
    let momenta = split(Split::Momenta)?;
    // Sectors are matched by their momentum, which site energies can leave without a name.
    if !momenta.iter().map(|part| &part.partners[0].label.momentum).all_unique() {
        return split(Split::Irreps).map(|parts| parts.into_iter().map(Family::of).collect());
    }
    Ok(momenta.into_iter().flat_map(family).collect())
}

fn split(job: &Job, Hubbard { model, selection }: &Hubbard, split: Split) -> Result<Vec<Part>> {
    model.split(&Selection { split, ..selection.clone() }).map_err(|error| {
        let is_cylinder = model
            .cluster()
            .is_some_and(|c| c.has_open_axis() && (0..c.dimension()).any(|axis| !c.is_open(axis)));
        let (key, help) = match error {
            Error::NoPlaneWaves(_) => {
                return job.blame("hubbard", "basis", error).help("use basis = \"site\"");
            }
            Error::NoMomentum(_) if is_cylinder => {
                ("momentum", "give entries for the periodic axes only, or remove `momentum`")
            }
            Error::NoMomentum(_) => {
                ("momentum", "remove `momentum`; the symmetries that H has are used anyway")
            }
            Error::MomentumLength(_) => {
                ("momentum", "`momentum = [m1, m2]` means K·A1 = 2π m1 and K·A2 = 2π m2")
            }
            Error::IrrepNeedsMomentum => ("irrep", "add `momentum`, such as momentum = [0, 0]"),
            _ => ("irrep", "without `irrep` every irrep is searched, two-dimensional ones included"),
        };
        job.blame("sector", key, error).help(help)
    })
}
