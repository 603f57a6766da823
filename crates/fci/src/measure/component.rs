//! A solved state, whose tables are built when it is first read.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use hilbert::operator::Terms;
use hilbert::{Basis, Charges, Correlator, Memo, Parities, Sector, SpinTurn, Symmetry, Tensor};
use num_complex::Complex64;
use triofm::Vector;
use triofm::parallel::{self, CHEAP};

use crate::plan::Hamiltonians;
use crate::solve::{Eigenvector, Found, ladder};
use crate::{Block, SearchPlan};

/// A unit vector in a basis.
#[derive(Clone)]
pub struct Expansion {
    pub basis: Arc<dyn Basis>,
    pub amplitudes: Arc<Vector<f64>>,
}

/// A solved vector, which a state shares with its partners. Its tables are built when they are first needed.
struct Shared {
    sector: Arc<dyn Sector>,
    hamiltonians: Arc<Hamiltonians>,
    /// A total spin S is solved at Sz = S, which is as good as any other Sz for whatever commutes with the spin.
    solved_at: Charges,
    stored: Eigenvector,
    as_solved: OnceLock<Expansion>,
    memo: Memo,
    /// What all components share that need no turn.
    unturned: Arc<OnceLock<Option<Expansion>>>,
    /// Whether another Sz is reached by S⁺ and S⁻, and not by turning every spin over.
    conserves_spin: bool,
}

/// A unit vector g x, on which observables can be measured.
pub trait Measurable {
    /// The basis and the amplitudes of x.
    fn amplitudes(&self) -> (&dyn Basis, &[f64]);

    /// The g that is still to be applied.
    fn operation(&self) -> &Symmetry;

    /// A whole correlator, if the basis has a way of its own to it.
    fn correlator(&self, kind: Correlator) -> Option<Cow<'_, Tensor>>;

    /// Its weight in a mixture.
    fn weight(&self) -> f64 {
        1.0
    }

    /// ⟨gx|O|gx⟩ = ⟨x|g⁻¹ O g|x⟩, conjugated if g is antiunitary.
    fn expectation(&self, operator: &dyn Terms) -> Complex64 {
        let ((basis, x), g) = (self.amplitudes(), self.operation());
        basis.expectation(operator, x, g).unwrap_or_else(|| {
            let mut y = Vector::<f64>::zeros(x.len());
            basis.act(&*operator.transformed(&g.inverse()), x, basis, &mut y);
            g.conjugate(basis.inner_product(x, &y))
        })
    }
}

/// The state g R ψ, for a stored vector ψ and an R that turns it to another Sz. Both are applied only where they matter.
#[derive(Clone)]
pub struct Component {
    shared: Arc<Shared>,
    charges: Charges,
    /// This is R ψ, unless the state has the Sz at which it was solved.
    turned: Arc<OnceLock<Option<Expansion>>>,
    operation: Symmetry,
    /// Whether it is a partner under time reversal. R then turns the spins over, also at Sz = 0, and g does the rest.
    is_reversed: bool,
}

/// The operation of a state without a flip that would change its Sz, and whether it had one.
fn upright(plan: &SearchPlan, state: &Found) -> (Symmetry, bool) {
    let g = plan.operation(state).clone();
    let is_reversed = g.turn.flips && plan.system.conserves_sz();
    (if is_reversed { g.turning(SpinTurn::NONE) } else { g }, is_reversed)
}

impl Component {
    pub fn new(plan: &SearchPlan, stored: &Eigenvector, state: &Found) -> Self {
        let (block, charges) = (stored.block, plan.charges_of(state));
        let mut shared = Shared {
            sector: plan.sector(block).clone(),
            hamiltonians: plan.hamiltonians.clone(),
            solved_at: plan.charges(block),
            stored: stored.clone(),
            as_solved: OnceLock::new(),
            memo: Memo::default(),
            unturned: Arc::default(),
            conserves_spin: plan.system.conserves_spin(),
        };
        if plan.settings.is_sparse() {
            let rotation =
                state.sparse.as_ref().and_then(|sparse| sparse.orbitals.clone()).map(fock::sparse::Rotation);
            let basis = plan.offer(block).basis(shared.solved_at, charges, rotation);
            // That basis turns the spins itself.
            (shared.as_solved, shared.solved_at) =
                (Expansion { basis, amplitudes: stored.entries.clone() }.into(), charges);
        }
        let (operation, is_reversed) = upright(plan, state);
        let turned = if charges == shared.solved_at && !is_reversed {
            shared.unturned.clone()
        } else {
            Arc::default()
        };
        Self { shared: Arc::new(shared), charges, turned, operation, is_reversed }
    }

    /// The same for a vector that no search has found, in a `basis` that has been built for it.
    pub fn in_basis(
        plan: &SearchPlan,
        block: Block,
        basis: Arc<dyn Basis>,
        amplitudes: Arc<Vector<f64>>,
    ) -> Self {
        let stored = Eigenvector { block, column: 0, entries: amplitudes.clone() };
        let component = Self::new(plan, &stored, &Found::unlabelled(block, 0, 0.0, 0.0));
        component.shared.as_solved.get_or_init(|| Expansion { basis, amplitudes });
        component
    }

    /// Another state of the same stored vector.
    pub fn partner(&self, plan: &SearchPlan, state: &Found) -> Self {
        let (charges, (operation, is_reversed)) = (plan.charges_of(state), upright(plan, state));
        let turned = if (charges, is_reversed) == (self.charges, self.is_reversed) {
            self.turned.clone()
        } else {
            Arc::default()
        };
        Self { shared: self.shared.clone(), charges, turned, operation, is_reversed }
    }

    /// The same state as g x, with a g that commutes with H. A run with H can then start from x.
    pub fn for_runs(&self) -> Self {
        if !self.is_reversed {
            return self.clone();
        }
        let (operation, shared) = (self.operation.clone().turning(SpinTurn::FLIP), self.shared.clone());
        Self {
            charges: self.charges.flipped(),
            turned: shared.unturned.clone(),
            shared,
            operation,
            is_reversed: false,
        }
    }

    /// Whether the two differ only in their operation.
    pub fn is_partner_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.turned, &other.turned)
    }

    pub fn charges(&self) -> Charges {
        self.charges
    }

    /// The sector and the parities of the stored vector.
    pub fn sector(&self) -> (&Arc<dyn Sector>, Parities) {
        (&self.shared.sector, self.shared.stored.block.parities.at(self.charges))
    }

    fn as_solved(&self) -> &Expansion {
        let Shared { sector, hamiltonians, solved_at, stored, as_solved, .. } = &*self.shared;
        as_solved.get_or_init(|| {
            let basis = sector.basis(*solved_at, &hamiltonians.context);
            let basis = basis.unwrap_or_else(|| hamiltonians.get(sector, *solved_at).basis().clone());
            Expansion {
                amplitudes: stored.part_for(&*basis).expect("the vector was solved in this basis"),
                basis,
            }
        })
    }

    fn turn(&self) -> Option<Expansion> {
        let (Shared { sector, hamiltonians, solved_at, conserves_spin, .. }, mut current) =
            (&*self.shared, None);
        let (first, last) = (solved_at.twice_sz?, self.charges.twice_sz?);
        let step = if *conserves_spin { 2 * (last - first).signum() } else { last - first };
        let steps = std::iter::successors(Some(first), |&at| (at != last).then_some(at + step));
        for twice_sz in steps.skip(usize::from(first != last || !self.is_reversed)) {
            let from: &Expansion = current.as_ref().unwrap_or_else(|| self.as_solved());
            let basis = hamiltonians.basis(sector, Charges { twice_sz: Some(twice_sz), ..self.charges });
            let (ladder, mut y) = (ladder(&*from.basis), Vector::zeros(basis.reals()));
            match conserves_spin {
                true => ladder.turn(&from.amplitudes, 1.0, &*basis, &mut y),
                false => {
                    ladder.turn_over(&from.amplitudes, &*basis, &mut y).expect("the system has a spin flip")
                }
            }
            let length = basis.world().dot(&y, &y).sqrt();
            parallel::entries(&mut y, CHEAP, |_, y| *y /= length);
            current = Some(Expansion { basis, amplitudes: Arc::new(y) });
        }
        current
    }

    /// The memory that it would still take to turn the spins to the state's own Sz.
    pub fn lowering_bytes(&self, threads: usize) -> f64 {
        let (Shared { sector, solved_at, .. }, own) = (&*self.shared, self.charges);
        let is_due = (*solved_at != own || self.is_reversed) && self.turned.get().is_none();
        if is_due { 2.0 * sector.vector_bytes(own) + sector.bytes(own, threads) } else { 0.0 }
    }

    /// The vector at the state's own Sz.
    pub fn expansion(&self) -> &Expansion {
        self.turned.get_or_init(|| self.turn()).as_ref().unwrap_or_else(|| self.as_solved())
    }
}

impl Measurable for Component {
    fn amplitudes(&self) -> (&dyn Basis, &[f64]) {
        (&*self.expansion().basis, &self.expansion().amplitudes)
    }

    fn operation(&self) -> &Symmetry {
        &self.operation
    }

    fn correlator(&self, kind: Correlator) -> Option<Cow<'_, Tensor>> {
        let Expansion { basis, amplitudes } =
            if let Correlator::Magnetization(_) = kind { self.expansion() } else { self.as_solved() };
        basis.correlator(kind, amplitudes, &self.operation, &self.shared.memo)
    }
}
