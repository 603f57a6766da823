//! Passes over a block that has no wanted state, for less than a solve would take to give it up.

use hilbert::Result;
use triofm::krylov::screening::{Question, Screening, Verdict};
use triofm::{Options, Scalar};

use super::operator::BlockOperator;
use crate::solve::checkpoint::UnderWay;
use crate::solve::state::{CLUSTER, Method, ORDERED, Solver, Suspended, USUAL_GAP};
use crate::solve::{Run, damaged};
use crate::{Array, Block};

/// A small block costs nothing either way.
const LEAST_ENTRIES: f64 = 100.0;
/// The ceiling is raised by so many times the most that `f32` moves an energy.
const ROUNDINGS: f64 = 10.0;
/// The least divisor of the preconditioner, in the model's unit.
const FLOOR: f64 = 0.1;
/// A run that is still open after so many steps leaves the block to the solver.
const MOST_STEPS: usize = 1000;

impl Run<'_> {
    /// The energy below which a block must be empty to be passed over. It lies so far above the block's ceiling that no
    /// state beyond it could ask for a smaller residual in another.
    fn question(&self, block: Block, is_test: bool, options: &Options) -> Option<Question> {
        let (plan, sector) = (self.plan, self.plan.sector(block));
        let (unit, rounding) = (plan.system.energy_unit, ROUNDINGS * plan.single_rounding(&**sector)?);
        let near = unit * if is_test { USUAL_GAP } else { CLUSTER };
        let ceiling = options.ceilings.first()? + near.max(options.tolerance / ORDERED) + rounding;
        let pays = plan.entries(block) >= LEAST_ENTRIES && plan.is_worth_screening(block) && rounding < unit;
        let is_bipartite = || !is_test && sector.is_bipartite(plan.charges(block));
        let question =
            || Question { ceiling, floor: FLOOR * unit, seed: options.seed, is_bipartite: is_bipartite() };
        (pays && ceiling.is_finite()).then(question)
    }

    /// Whether a block is shown to have no state below its ceiling. A solve that a checkpoint broke off has failed that.
    pub(super) fn is_screened_out<T: Scalar>(
        &mut self,
        block: Block,
        operator: &BlockOperator<'_>,
        options: &Options,
    ) -> Result<bool> {
        let (h, is_own) =
            (operator.h, |held: &mut Suspended| matches!(held.solver, Solver::Screening { .. }));
        let held = self.search.suspended.take_if(is_own);
        let question = self.question(block, operator.deflation.is_some(), options);
        let Some(question) = question.filter(|_| self.search.suspended.is_none()) else { return Ok(false) };
        // A job that is resumed with another tolerance has another ceiling, and begins the run again.
        let resumed = held.and_then(|Suspended { solver, mut arrays }| match solver {
            Solver::Screening { ceiling, run } if ceiling == question.ceiling => {
                arrays.pop().map(|part| (run, h.world().recut(&part, h.reals()).unwrap_or(part)))
            }
            _ => None,
        });
        let screening = Screening::<T>::new(operator, question, resumed);
        let is_broken = h.world().any(screening.is_none());
        let mut screening = screening
            .filter(|_| !is_broken)
            .ok_or_else(|| damaged("its Lanczos vectors are not those of this sector"))?;
        let applied = self.search.effort.apply_seconds;
        let is_empty = loop {
            let verdict = screening.step();
            self.search.effort.apply_seconds = applied + operator.seconds();
            match verdict {
                Verdict::Open(done) if screening.run.alpha.len() < MOST_STEPS => self.show(done),
                verdict => break verdict == Verdict::Empty,
            }
            let under_way = || {
                let solver = Solver::Screening { ceiling: question.ceiling, run: screening.run.clone() };
                UnderWay::Solver(solver, vec![Array::Pairs(screening.vectors())])
            };
            if self.pause(false, under_way).is_break() {
                return Err(self.stopped());
            }
        };
        let steps = screening.run.alpha.len();
        self.count(steps, (steps * h.dimension()) as f64);
        if is_empty {
            self.search.effort.methods.insert(Method::Screening);
            self.observer.sector_done();
        }
        Ok(is_empty)
    }
}
