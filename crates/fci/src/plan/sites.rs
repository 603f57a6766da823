//! What an observable needs of a model, which is nothing of its H.

use hilbert::{Error, Key, Observable, Result, Space, System};
use lattice::{Cluster, OnLattice, Point};

/// The sites or orbitals, and the particles on them.
#[derive(Clone, Copy)]
pub struct Sites<'a> {
    pub count: usize,
    pub space: &'a dyn Space,
    pub cluster: Option<&'a Cluster>,
    /// Those of a graph.
    pub positions: Option<&'a [Point]>,
}

impl<'a> From<&'a System> for Sites<'a> {
    fn from(system: &'a System) -> Self {
        Self {
            count: system.sites,
            space: &*system.space,
            cluster: system.cluster(),
            positions: system.positions(),
        }
    }
}

impl Sites<'_> {
    /// Refuses an observable that has no meaning here.
    pub fn check(self, observable: Observable, is_sparse: bool) -> Result<()> {
        use Observable::*;
        match observable {
            SpinStructureFactor | ChargeStructureFactor
                if self.cluster.is_none() && self.positions.is_none() =>
            {
                Err(observable.refusal("it needs the momenta of a lattice, or the `positions` of a graph"))
            }
            MomentumDistribution if self.cluster.is_none() => {
                Err(observable.refusal("it needs the momenta of a lattice"))
            }
            Own(name) if self.space.own_observable(name).is_none() => {
                Err(observable.refusal("this model does not have it"))
            }
            Own(name) if is_sparse => Err(Error::no_sparse(Key::Measure, &format!("measure `{name}`"))),
            Own(_) => Ok(()),
            _ => self.space.check_observable(observable, is_sparse),
        }
    }
}
