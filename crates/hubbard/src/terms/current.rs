//! The terms of a lattice model that carry a current.

use hilbert::Hop;
use hilbert::operator::{Operator, Spin};
use lattice::{Bond, Geometry};

use super::couplings::Couplings;

impl Couplings {
    /// The hops, or the reason why they are not all that moves charge. `creator` is `None` for a mode that cannot move.
    pub fn hops(
        &self,
        geometry: &Geometry,
        creator: impl Fn(usize, Spin) -> Option<Operator>,
    ) -> Result<Vec<Hop>, &'static str> {
        let hop = |bond: &Bond<'_>| {
            let of_spins = |&[to, from]: &[Spin; 2]| {
                Some(creator(bond.sites[0], to)? * creator(bond.sites[1], from)?.adjoint())
            };
            self.spins_of(bond).iter().filter_map(of_spins).sum::<Operator>() * bond.hopping.amplitude
        };
        let hops = geometry.hops(self.self_bonds, hop)?;
        let lie_apart = |a: usize, b: usize| {
            geometry.cluster.as_ref().is_some_and(|cluster| cluster.cartesian(a) != cluster.cartesian(b))
        };
        let mut shells = self
            .spin_orbit
            .iter()
            .map(|shell| &shell.orbitals)
            .chain(self.slater.iter().map(|shell| &shell.orbitals));
        if self.terms.moves_charge() {
            Err("`terms` move charge along ways that are not known; write hops as `hoppings`")
        } else if self.shell_pairs(geometry).any(|(_, [a, b])| lie_apart(a, b)) {
            Err("Kanamori's pair hopping moves charge between orbitals at different places")
        } else if shells.any(|shell| shell.iter().any(|&a| lie_apart(a, shell[0]))) {
            Err("`spin_orbit` or `slater` moves charge between orbitals at different places")
        } else {
            Ok(hops)
        }
    }
}
