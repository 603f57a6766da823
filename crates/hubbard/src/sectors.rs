//! Gives each sector of the lattice's symmetry a storage for electrons.

use std::sync::Arc;

use fock::{Electrons, FixedIrrep};
use hilbert::{LabelledSector, Result, Sector, Splitting, Symmetry, binomial};
use lattice::{Family, Invariance, Orbitals, Selection, Workload};
use triofm::parallel::Parallel;

use crate::SiteModel;
use crate::momentum::{MomentumSector, PlaneWaves};
use crate::site::{FEW_ORBITS, SiteSector};

/// Fits the groups of a graph to the product in the site basis, whose lanes need enough orbits of strings.
pub fn workload(
    sites: usize,
    Electrons { up, down }: Electrons,
    splitting: Splitting,
    reads_amplitudes: bool,
) -> Workload {
    let strings = binomial(sites, up).min(binomial(sites, down));
    let orbits = if splitting == Splitting::Finest { 0.25 * FEW_ORBITS } else { FEW_ORBITS };
    let fixed_share = move |g: &Symmetry| {
        let cycles = g.cycles();
        let fixed =
            |n: usize| fock::trace(cycles.iter().map(|cycle| (cycle.length, false)), n.min(sites - n));
        (fixed(up) / binomial(sites, up)).max(fixed(down) / binomial(sites, down))
    };
    let order = (strings / orbits).max((0.25 * strings).min(sites as f64)) as usize;
    Workload { order, fixed_share: Arc::new(fixed_share), reads_amplitudes }
}

impl SiteModel {
    /// Sectors that, with their partners, hold each selected state exactly once.
    pub fn split(self: &Arc<Self>, selection: &Selection) -> Result<Vec<LabelledSector>> {
        let cluster = self.cluster().filter(|_| selection.orbitals == Orbitals::PlaneWaves);
        let waves = cluster.map(|cluster| PlaneWaves::new(self, cluster).map(Arc::new)).transpose()?;
        let labelled = |Family { group, conjugations, momentum, irrep_of_waves, partners, unsplit }| {
            let sector: Arc<dyn Sector> = match &waves {
                None => Arc::new(SiteSector::new(
                    self.clone(),
                    Invariance::real_if_possible(group, self.is_complex, conjugations.iter()),
                )),
                Some(waves) => {
                    let irrep = irrep_of_waves.map(|terms| Arc::new((group, FixedIrrep(terms))));
                    Arc::new(MomentumSector { irrep, ..MomentumSector::new(waves, momentum) })
                }
            };
            LabelledSector { sector, partners, unsplit }
        };
        Ok(lattice::families(&**self, selection)?.into_iter().par_map(labelled))
    }
}
