//! An operator applied to a solved state, as the start of a run with H.

use std::sync::Arc;

use hilbert::operator::Lowered;
use hilbert::{Charges, Footprint, Hamiltonian, Measuring, Parities, Sector, System, Target};
use triofm::Vector;

use crate::SearchPlan;
use crate::measure::{Component, Measurable};

/// A part of O ψ that lies in one sector of H. Any ⟨ψ|O† f(H) O|ψ⟩ is the sum over the parts.
pub struct Excitation {
    /// It acts on the stored vector of ψ.
    pub operator: Lowered,
    pub sector: Arc<dyn Sector>,
    pub charges: Charges,
}

impl Excitation {
    /// A [piece](hilbert::Space::pieces) of an operator as it acts on the stored vector x of a state ψ = g x. Since g commutes
    /// with H, that is g⁻¹ O g.
    pub fn stored_piece(psi: &Component, piece: &Lowered) -> Lowered {
        piece.transformed(&psi.operation().inverse())
    }

    /// The parts that such a piece makes of any vector with its `own` charges in a sector.
    pub fn of_piece(
        system: &System,
        own: Charges,
        (sector, parities): (&Arc<dyn Sector>, Parities),
        piece: &Lowered,
    ) -> Vec<Self> {
        let Some(charges) = own.after(piece.change()).filter(|&charges| system.space.states(charges) > 0.0)
        else {
            return Vec::new();
        };
        let spin_flip = parities.spin_flip.and_then(|own| piece.flip_after(own));
        let excitation = |Target { operator, sector }| {
            let half = spin_flip
                .and_then(|_| sector.with_parities(Parities { spin_flip, particle_hole: None }, charges));
            let excitation = Self { operator, sector: half.unwrap_or(sector), charges };
            (excitation.entries() > 0.0).then_some(excitation)
        };
        sector.targets(piece).into_iter().flatten().filter_map(excitation).collect()
    }

    pub fn entries(&self) -> f64 {
        self.sector.entries(self.charges)
    }

    /// The part itself, as a vector of the `h` that its sector has built. Collective.
    pub fn vector(&self, psi: &Component, h: &dyn Hamiltonian) -> Vector<f64> {
        let ((basis, x), mut y) = (psi.amplitudes(), Vector::zeros(h.reals()));
        basis.act(&*self.operator, x, &**h.basis(), &mut y);
        y
    }

    /// The memory of a run that holds so many `vectors`, with the tables of H.
    pub fn bytes(&self, plan: &SearchPlan, vectors: f64) -> f64 {
        let (&Self { ref operator, ref sector, charges }, (threads, ranks)) = (self, plan.resources.counts());
        let vector_bytes = sector.vector_bytes(charges) / ranks as f64;
        let exchange = sector.exchange(charges, ranks, threads).filter(|_| ranks > 1);
        let footprint = Footprint { charges, vector_bytes, threads, ranks };
        (vectors + sector.scratch_vectors(self.charges, 1)) * vector_bytes
            + sector.bytes_of_a_rank(charges, (threads, ranks))
            + exchange.map_or(0.0, |exchange| exchange.buffers)
            + plan.system.space.scratch_bytes(Measuring::Action(&**operator), footprint)
    }
}
