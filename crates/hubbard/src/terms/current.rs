//! The current of a lattice model, from the Cartesian steps of its bonds.

use fock::operator::{Factor, FermionOperator};
use lattice::Geometry;
use num_complex::Complex64;

use super::couplings::Couplings;

impl Couplings {
    /// The current and the kinetic energy along each Cartesian axis, or the reason why the model has none.
    pub fn currents(&self, geometry: &Geometry) -> Result<Vec<[FermionOperator; 2]>, &'static str> {
        let cluster =
            geometry.cluster.as_ref().ok_or("a graph's bonds have no lengths; write it as a custom cell")?;
        let lie_apart = |a: usize, b: usize| cluster.cartesian(a) != cluster.cartesian(b);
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
            Ok((0..cluster.dimension()).map(|axis| self.current(geometry, axis)).collect())
        }
    }

    fn current(&self, geometry: &Geometry, axis: usize) -> [FermionOperator; 2] {
        let (mut current, mut kinetic) = (FermionOperator::default(), FermionOperator::default());
        for bond in geometry.bonds().filter(|bond| !self.self_bonds.drops(geometry, bond)) {
            let (amplitude, step, [i, j]) =
                (bond.hopping.amplitude * bond.twist, bond.step[axis], bond.sites);
            for &[to, from] in self.spins_of(&bond) {
                let hop = [Factor::cdag(i, to), Factor::c(j, from)];
                current.add(Complex64::I * step * amplitude, &hop);
                kinetic.add(step * step * amplitude, &hop);
            }
        }
        [current.plus_adjoint().without_rounding(), kinetic.plus_adjoint()]
    }
}
