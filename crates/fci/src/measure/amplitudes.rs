//! A solved vector with the basis that gives it meaning.

use std::sync::{Arc, OnceLock};

use fock::{Basis, Hamiltonian, Image, Ladder, Symmetry};
use rayon::prelude::*;
use triofm::Vector;

use crate::plan::Plan;
use crate::solve::Eigenvector;

type InBasis = (Box<dyn Hamiltonian>, Vector<f64>);

pub struct Amplitudes<'a> {
    plan: &'a Plan,
    stored: &'a Eigenvector,
    vector: Arc<Vector<f64>>,
    /// The basis in which it was solved. For a fixed spin that has Sz = S, which is as good as any
    /// other Sz for observables that sum over spins.
    pub basis: Arc<dyn Hamiltonian>,
    /// The state at the problem's own Sz, if that is lower.
    lowered: OnceLock<Option<InBasis>>,
}

impl<'a> Amplitudes<'a> {
    pub fn new(plan: &'a Plan, stored: &'a Eigenvector) -> Self {
        let basis = plan.hamiltonian(stored.block);
        let vector = stored.part_for(&*basis).expect("the vector was solved in this basis");
        Self { plan, stored, basis, vector, lowered: OnceLock::new() }
    }

    pub fn vector(&self) -> &[f64] {
        &self.vector
    }

    fn lower(&self) -> Option<InBasis> {
        let system = &self.plan.system;
        let mut current: Option<InBasis> = None;
        for _ in system.electrons.up..self.basis.electrons().up {
            let (from, x) =
                current.as_ref().map_or((&*self.basis, self.vector()), |(basis, x)| (&**basis, &**x));
            let to = self.plan.build(self.stored.block, from.electrons().lowered(system.orbitals)?);
            let mut y = Vector::zeros(to.reals());
            Ladder::apply(from, x, 1.0, &*to, &mut y);
            let length = to.world().dot(&y, &y).sqrt();
            y.par_iter_mut().for_each(|y| *y /= length);
            current = Some((to, y));
        }
        current
    }

    /// Calls `read` on the partner state g ψ, with the problem's own numbers of up and down electrons.
    pub fn with_image<R>(&self, g: &Symmetry, read: impl FnOnce(&dyn Basis, &[f64]) -> R) -> R {
        let lowered = self.lowered.get_or_init(|| self.lower()).as_ref();
        let (basis, x) = lowered.map_or((&*self.basis, self.vector()), |(basis, x)| (&**basis, &**x));
        if g.is_identity() { read(basis, x) } else { read(&Image::new(basis, g), x) }
    }
}
