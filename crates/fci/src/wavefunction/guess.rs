//! A wavefunction as the first guess of a search.
//!
//! The block that holds most of it is solved first, and starts from it. A guess may be an excited state, so a second
//! start from noise must confirm what it leads to.

use hilbert::{Error, Key, Result};
use num_complex::Complex64;

use super::part::Part;
use super::state::Wavefunction;
use crate::solve::{Eigenvector, Search};
use crate::{Block, SearchPlan};

/// A block with less than this share of a guess gains little from it.
const LEAST_SHARE: f64 = 0.1;

impl Wavefunction {
    /// The parts that can have amplitudes with these charges.
    fn parts_meeting(&self, charges: hilbert::Charges) -> Vec<Part> {
        self.parts.iter().filter(|part| !part.charges().excludes(charges)).cloned().collect()
    }

    /// Refuses a guess that is no state of the problem. It may be one of another lattice or of other molecular orbitals.
    pub(crate) fn check_as_guess(&self, plan: &SearchPlan) -> Result<()> {
        let charges = plan.system.charges;
        let is_alike =
            self.domain.sites == plan.system.sites && self.domain.rooms(&*plan.system.space).is_some();
        let message = match self.domain.difference_in_kind((&plan.system).into()).filter(|_| !is_alike) {
            _ if plan.settings.is_sparse() => return Err(Error::no_sparse(Key::Storage, "take a start")),
            Some(what) => format!("the start is of another model: the two have different {what}"),
            _ if self.parts_meeting(charges).is_empty() => {
                format!(
                    "the start has no part with the job's {charges}{}",
                    charges.particles.map_or("", |_| " particles, which leave out any frozen ones")
                )
            }
            _ => return Ok(()),
        };
        Err(Error::input(message))
    }

    /// Its part in a block, and the share of it that this is. The part is read off the representatives alone, which is
    /// exact for a state of the block.
    fn part_in(&self, plan: &SearchPlan, block: Block) -> Result<Option<(Part, f64)>> {
        let charges = plan.filling(block);
        let Some(subspace) = plan.sector(block).subspace(charges) else { return Ok(None) };
        let (parts, mut best) = (self.parts_meeting(charges), None::<Part>);
        let near = plan.labelled(block).partners.iter().flat_map(|partner| {
            let back = partner.operation.inverse();
            parts.iter().map(move |part| (&partner.operation, part, back.after(&part.operation)))
        });
        let Some((g, part, relative)) =
            { near }.find(|(_, part, g)| !subspace.is_orthogonal(part.subspace(), g))
        else {
            return Ok(None);
        };
        // A real vector takes the real part, which for one of these two phases is most of the state.
        for z in [Complex64::ONE, Complex64::I] {
            let trial = Part::filled(
                &self.domain,
                (Complex64::ONE, g),
                (subspace.clone(), &parts),
                0.0,
                |basis, y| part.add_to(z, &relative, (&*subspace, basis), y),
            )?;
            best = best.into_iter().chain(trial).max_by(|a, b| a.factor.norm().total_cmp(&b.factor.norm()));
        }
        let Some(best) = best.map(|best| Part { factor: Complex64::ONE, ..best }) else { return Ok(None) };
        let overlap: Complex64 = parts.iter().map(|part| best.overlap(part)).sum::<Result<_>>()?;
        Ok(Some((best, (overlap.norm() / self.norm()).powi(2))))
    }

    /// Gives a search that has not begun its guess. One from a space with more room is passed over.
    pub(crate) fn guide(&self, plan: &SearchPlan, search: &mut Search) -> Result<()> {
        let guess = self.with_room_of(&plan.system.space)?;
        if guess.domain.difference_in_kind((&plan.system).into()).is_some() {
            return Ok(());
        }
        let (mut least, mut left) = (LEAST_SHARE, 1.0);
        // A total spin above Sz is solved at another Sz, where the guess has no amplitudes.
        for &block in plan.blocks.iter().filter(|&&block| plan.charges(block) == plan.filling(block)) {
            let Some((part, share)) = guess.part_in(plan, block)? else { continue };
            if share > least {
                let entries = part.vector.expansion.amplitudes.clone();
                (search.leading, search.guesses, least) =
                    (vec![block], vec![Eigenvector { block, column: 0, entries }], share);
            }
            left -= share;
            if left < least {
                break;
            }
        }
        Ok(())
    }
}
