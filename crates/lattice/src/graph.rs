//! A model's H as the search for symmetries sees it.

use std::sync::Arc;

use hilbert::{Symmetry, System};

use crate::{Bond, Cluster, Geometry, Groups, Point};

/// Sites whose terms give them and their bonds a colour. Colours only guide the search: each operation that it finds is
/// held against H itself.
pub trait ColouredGraph: Send + Sync {
    fn geometry(&self) -> &Geometry;

    /// The groups that its sectors have last asked for.
    fn groups(&self) -> &Groups;

    /// For each site, those that share a term with it, itself too, and a [hash](mix) of those terms.
    fn edges(&self) -> Vec<Vec<(usize, u64)>>;

    /// The summed sizes of the terms on each site. No symmetry changes that number.
    fn weights(&self) -> Vec<f64>;

    fn term_count(&self) -> usize;

    fn is_complex(&self) -> bool;

    fn commutes_with(&self, g: &Symmetry) -> bool;

    /// The symmetry of H that takes each site to its `image`, with whatever action on the sites' own states that needs.
    fn lift(&self, image: &[usize], antiunitary: bool) -> Option<Symmetry>;

    /// Symmetries of H that move no site, beside changes of sign.
    fn internal(&self) -> Vec<Symmetry> {
        Vec::from_iter(self.lift(&Vec::from_iter(0..self.geometry().sites), true))
    }

    /// Whether its symmetries may turn the spins of electrons. Its group is then a double group.
    fn turns_spins(&self) -> bool {
        false
    }

    /// Whether the operations of its lattice are likely to need such turns, so that their irreps have no names.
    fn has_spin_orbit_bonds(&self) -> bool {
        false
    }

    /// The pairs of sites between which particles hop, for a figure.
    fn hops(&self) -> Vec<[usize; 2]>;

    /// The pairs of sites that terms beside the bonds join. It is `None` if H has no such terms at all.
    fn other_pairs(&self) -> Option<Vec<[usize; 2]>>;

    /// What a figure calls a bond, if that is no hop.
    fn bond_name(&self, _: &Bond<'_>) -> Option<&str> {
        None
    }
}

/// Hashes two numbers into one.
pub fn mix(a: u64, b: u64) -> u64 {
    let z = (a ^ b.rotate_left(29)).wrapping_add(0x9e37_79b9_7f4a_7c15).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (z ^ z >> 31).wrapping_mul(0x94d0_49bb_1331_11eb) ^ z >> 29
}

/// The lattice of a [`System`].
pub trait OnLattice {
    fn on(self, graph: Arc<dyn ColouredGraph>) -> Self;

    /// A molecule has none.
    fn graph(&self) -> Option<&dyn ColouredGraph>;

    /// Those of a graph that is no lattice, if it was given any.
    fn positions(&self) -> Option<&[Point]> {
        self.graph()?.geometry().positions.as_deref()
    }

    /// A graph that is no lattice has none.
    fn cluster(&self) -> Option<&Cluster> {
        self.graph()?.geometry().cluster.as_ref()
    }
}

impl OnLattice for System {
    fn on(self, graph: Arc<dyn ColouredGraph>) -> Self {
        Self { lattice: Some(Arc::new(graph)), ..self }
    }

    fn graph(&self) -> Option<&dyn ColouredGraph> {
        self.lattice.as_ref()?.downcast_ref::<Arc<dyn ColouredGraph>>().map(|graph| &**graph)
    }
}
