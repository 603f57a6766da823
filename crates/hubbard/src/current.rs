//! The current of a lattice model, from the Cartesian steps of its bonds.

use fock::operator::{Factor, Operator, Spin};
use num_complex::Complex64;

use crate::{Model, SelfBonds};

impl Model {
    /// The number of Cartesian axes. Fails with the reason why the model has no current.
    pub fn axes_of_current(&self) -> Result<usize, &'static str> {
        let cluster = self.cluster().ok_or("a graph's bonds have no lengths; write it as a custom cell")?;
        if self.couplings.terms.moves_charge() {
            Err("`terms` move charge along ways that are not known; write hops as `hoppings`")
        } else if self.shell_pairs().any(|[a, b]| cluster.cartesian(a) != cluster.cartesian(b)) {
            Err("Kanamori's pair hopping moves charge between orbitals at different places")
        } else {
            Ok(cluster.dimension())
        }
    }

    /// j = i [H, X] and the kinetic energy K along an axis. If each hop takes the phase of a vector potential A,
    /// then H changes by A j − A² K / 2, up to the sign of A.
    pub fn current(&self, axis: usize) -> (Operator, Operator) {
        let (mut current, mut kinetic) = (Operator::default(), Operator::default());
        let is_kept =
            |sites: [usize; 2]| sites[0] != sites[1] || self.couplings.self_bonds == SelfBonds::Keep;
        for bond in self.geometry.bonds().filter(|bond| is_kept(bond.sites)) {
            let (amplitude, step) = (bond.hopping.amplitude * bond.twist, bond.step[axis]);
            for hop in
                Spin::BOTH.map(|spin| [Factor::cdag(bond.sites[0], spin), Factor::c(bond.sites[1], spin)])
            {
                current.add(Complex64::I * step * amplitude, &hop);
                kinetic.add(step * step * amplitude, &hop);
            }
        }
        (current.plus_adjoint().without_rounding(), kinetic.plus_adjoint())
    }
}
