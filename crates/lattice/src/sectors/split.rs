//! Which symmetries a model is split by.

use hilbert::{Error, Key, Label, Partner, Result, Reversal, Symmetry, Unsplit};

use super::family::Family;
use super::point_group::PointGroup;
use super::selection::{Orbitals, Selection, Split};
use super::{custom, space_group};
use crate::symmetry::translations::no_momentum;
use crate::{ColouredGraph, Outline};

/// The refusal of a basis of plane waves, which has this `need`.
pub fn no_plane_waves(need: &str) -> Error {
    Error::at(Key::Basis, format!("the momentum basis needs {need}")).help("use basis = \"site\"")
}

/// Sectors that, with their partners, hold each selected state exactly once.
///
/// Operations are proposed in two ways, and tested in one. A built-in lattice proposes those of its space group, which
/// gives their irreps names, and so does the point group of a graph with places. Any other graph proposes those that its colours allow.
pub fn families(graph: &dyn ColouredGraph, selection: &Selection) -> Result<Vec<Family>> {
    let (cluster, on_sites) = (graph.geometry().cluster.as_ref(), selection.orbitals == Orbitals::Sites);
    let is_named = !on_sites || selection.momentum.is_some() || selection.irrep.is_some();
    let is_split =
        selection.irrep.is_some() || (selection.split == Split::Irreps && !graph.has_spin_orbit_bonds());
    if let Some(group) =
        (is_split && on_sites && selection.momentum.is_none()).then(|| PointGroup::of(graph)).flatten()
    {
        return group.families(selection);
    }
    match (cluster, cluster.and_then(|cluster| cluster.unit.lattice)) {
        (None, _) if !on_sites => Err(no_plane_waves("a lattice, not a graph")),
        (None, _) if selection.momentum.is_some() => Err(no_momentum("a graph has no translations")),
        (_, None) if selection.irrep.is_some() => {
            Err(Error::at(Key::Irrep, "only the built-in lattices have names for their irreps, and graphs whose `positions` and H have a point group")
                .help("remove `irrep`; the symmetries that H has are used anyway"))
        }
        _ if !is_named && selection.split == Split::None => {
            let sites = graph.geometry().sites;
            let reversed =
                (selection.reversal == Some(Reversal::Beside)).then(|| Symmetry::time_reversal(sites));
            let partner = |operation| Partner { operation, label: Label::default(), irreps: Vec::new() };
            Ok(vec![Family {
                group: Outline::new(graph.groups(), Vec::new()).expect("no phases can contradict each other"),
                conjugations: Vec::new(),
                momentum: 0,
                irrep_of_waves: None,
                partners: [Symmetry::identity(sites)].into_iter().chain(reversed).map(partner).collect(),
                unsplit: Unsplit::default(),
            }])
        }
        (Some(cluster), Some(lattice)) if selection.irrep.is_some() || !graph.has_spin_orbit_bonds() => {
            space_group::families(graph, cluster, lattice, selection)
        }
        _ => custom::families(graph, selection),
    }
}
