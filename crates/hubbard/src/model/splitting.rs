//! How finely the states of a lattice model are split.

use std::sync::Arc;

use fock::Electrons;
use hilbert::{LabelledSector, Request, Result, Splittable, Splitting, binomial};
use itertools::Itertools;
use lattice::{Cluster, Orbitals, Selection, Split};

use crate::{SiteModel, workload};

/// With fewer orbits of strings than this under the space group, the planner may solve a momentum whole. Checkpoints
/// before format 5 count sectors, and so depend on this.
const FEW_ORBITS: f64 = 200.0;

pub(super) fn sectors(
    model: &Arc<SiteModel>,
    orbitals: Orbitals,
    request: &Request,
) -> Result<Vec<Splittable>> {
    let (electrons, splitting) = (Electrons::from(request.charges), request.splitting);
    let selection = Selection {
        momentum: request.momentum.clone(),
        irrep: request.irrep.as_ref().map(ToString::to_string),
        split: Split::None,
        keeps_irreps_apart: request.per_sector,
        orbitals,
        reversal: request.reversal,
        workload: Some(workload(model.sites(), electrons, splitting, request.reads_amplitudes)),
    };
    let split = |split: Split| model.split(&Selection { split, ..selection.clone() });
    let as_they_are = |sectors: Vec<LabelledSector>| Ok(sectors.into_iter().map(Splittable::from).collect());
    let mut irreps = split(if splitting == Splitting::AsNamed { Split::None } else { Split::Irreps })?;
    if model.cluster().is_none() && irreps.len() > 1 && irreps[0].partners[0].label.irrep.is_none() {
        // The whole space keeps the number 0, which it has in checkpoints before format 4.
        return Ok(vec![Splittable { whole: split(Split::None)?.remove(0), finer: irreps }]);
    } else if splitting != Splitting::ForProducts || !model.geometry.is_built_in() || request.irrep.is_some()
    {
        return as_they_are(irreps);
    }

    // Sectors are matched by their momentum, which site energies can leave without a name.
    let momenta = split(Split::Momenta)?;
    let momentum = |sector: &LabelledSector| sector.partners[0].label.momentum.clone();
    if !momenta.iter().map(momentum).all_unique() {
        return as_they_are(irreps);
    }
    let [ups, downs] = [electrons.up, electrons.down].map(|n| binomial(model.sites(), n));
    let translations =
        model.cluster().filter(|cluster| !cluster.has_open_axis()).map_or(1, Cluster::cell_count);
    let mut sectors = Vec::new();
    for whole in momenta {
        let finer = irreps.extract_if(.., |sector| momentum(sector) == momentum(&whole)).collect_vec();
        let orbits = ups.min(downs) / (translations * whole.unsplit.operations.len().max(1)) as f64;
        match finer.len() > 1 && orbits < FEW_ORBITS {
            true => sectors.push(Splittable { whole, finer }),
            false => sectors.extend(finer.into_iter().map(Splittable::from)),
        }
    }
    Ok(sectors)
}
