//! A block of which most states are wanted is diagonalized as a matrix.

use hilbert::{Hamiltonian, Result};
use itertools::Itertools;
use triofm::{Scalar, Vector};

use super::dense::Constrained;
use crate::Block;
use crate::plan::Enforcement;
use crate::solve::checkpoint::UnderWay;
use crate::solve::state::{Method, Solved};
use crate::solve::{Run, Shortfall};

/// No two energies lie further apart than this (Gershgorin). It adds the real and the imaginary parts of an element.
fn width(h: &dyn Hamiltonian) -> f64 {
    let (mut unit, mut column) = (Vector::<f64>::zeros(h.reals()), Vector::<f64>::zeros(h.reals()));
    let disc = |entry: usize| {
        unit[entry] = 1.0;
        h.apply(&unit, &mut column);
        unit[entry] = 0.0;
        let radius = column.iter().map(|x| x.abs()).sum::<f64>() - column[entry].abs();
        [column[entry] - radius, column[entry] + radius]
    };
    let ends = (0..h.reals()).step_by(1 + usize::from(h.is_complex())).flat_map(disc);
    ends.minmax().into_option().map_or(0.0, |(least, most)| most - least)
}

impl Run<'_> {
    pub(super) fn diagonalize<T: Scalar>(&mut self, block: Block, h: &dyn Hamiltonian) -> Result<Solved> {
        let plan = self.plan;
        // An earlier version may have left an iteration here.
        (self.search.suspended, self.search.enforcement) = (None, None);
        self.show(0.0);
        if self.pause(false, || UnderWay::Nothing).is_break() {
            return Err(self.stopped());
        }
        // States of another symmetry are raised above all of the block's own.
        let enforcement = match plan.is_constrained(block) {
            true => Enforcement::Penalised(1.5 * width(h) + plan.system.energy_unit),
            false => Enforcement::Free,
        };
        let constrained = Constrained::free(plan, block, h).under(enforcement);
        let (operator, entries) = (constrained.operator(), h.dimension() as f64);
        let options = self.options(block, false);
        let solution = self
            .end(triofm::diagonalize::<T>(&operator, &options), |all| (0, all.products as f64 * entries))?;
        self.search.effort.apply_seconds += operator.seconds();
        self.search.effort.methods.insert(Method::Diagonalization);
        let (solved, obeys) = constrained.examine(solution);
        let is_sharp = solved.states.iter().all(|state| state.residual <= plan.settings.options.tolerance);
        let shortfall =
            (!is_sharp).then_some(Shortfall::Rounding).or((!obeys).then_some(Shortfall::Symmetry));
        Ok(Solved { shortfall, ..solved })
    }
}
