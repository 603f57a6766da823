//! Starts from the caller's own vectors, such as those of the last step of an orbital optimization.
//!
//! Only their blocks are solved, and only for the states that they lead to. Those need not be the lowest. A column of
//! noise beside them would tell, but costs more than a second solve from noise alone.

use std::sync::Arc;

use fock::Entries;
use hilbert::Result;
use itertools::Itertools;
use triofm::Vector;
use triofm::parallel::{self, CHEAP};

use crate::solve::{Eigenvector, Search, Trust};
use crate::{SearchPlan, Start};

/// An array belongs to the block that holds more than this share of it.
const MOST: f64 = 0.6;

#[doc(hidden)]
impl SearchPlan {
    /// Makes a start from real unit arrays of all determinants of a molecule, for one process and dense storage. `None`
    /// unless there is one for each state, and each belongs to a block.
    pub fn start_following(&self, mut arrays: Vec<Vec<f64>>) -> Result<Option<Start>> {
        let mut guesses = Vec::new();
        self.resources.install(usize::MAX, || {
            for &block in self.blocks.iter().filter(|&&block| self.charges(block) == self.system.charges) {
                let mut columns = 0..self.columns(block);
                let mut take = |array: &[f64]| {
                    let h = self.hamiltonian(block);
                    let mut x = Vector::zeros(h.reals());
                    Entries::Real.restrict(
                        array,
                        fock::storage(&**h.basis())?,
                        block.parities.spin_flip,
                        &mut x,
                    );
                    let weight = Some(h.world().dot(&x, &x)).filter(|&weight| weight > MOST)?;
                    parallel::entries(&mut x, CHEAP, |_, x| *x /= weight.sqrt());
                    Some(Eigenvector { block, column: columns.next()?, entries: Arc::new(x) })
                };
                arrays.retain(|array| take(array).map(|guess| guesses.push(guess)).is_none());
            }
            Ok(())
        })?;
        let queue = Some(guesses.iter().map(|guess| guess.block).dedup().collect());
        let has_all = guesses.len() == self.settings.options.states;
        Ok(has_all.then(|| Start(Search { queue, guesses, trust: Trust::Followed, ..Search::default() })))
    }
}
