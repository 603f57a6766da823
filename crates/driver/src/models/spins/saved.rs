//! The space of a saved wavefunction with one local space on each site.

use std::sync::Arc;

use lattice::Cluster;
use serde_json::Value;
use sites::{SiteSpace, SiteSubspace};

use crate::models::table::Restored;

pub fn restore(description: &Value, count: usize, _: Option<&Arc<Cluster>>) -> Option<Restored> {
    let space = SiteSpace::restore(description, count)?;
    let sites = space.sites().clone();
    let subspace =
        move |description: &Value| Some(Arc::new(SiteSubspace::restore(description, &sites)?) as _);
    Some(Restored { space: Arc::new(space), subspace: Box::new(subspace) })
}
