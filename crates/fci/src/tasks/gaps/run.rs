//! The gaps between the lowest states of some fillings.

use hilbert::{Change, Charges, Result, System, TotalSpin};

use super::definitions::{Gap, Gaps};
use crate::tasks::lowest::{Fillings, Lowest};

/// The charges that can hold the lowest state with so many particles more.
pub(super) fn ground_charges(system: &System, added: isize) -> Vec<Charges> {
    let Some(charges) = system.charges.after(Change { particles: added, twice_sz: 0 }) else {
        return Vec::new();
    };
    if charges.particles.is_none() {
        return vec![Charges::default()];
    }
    if charges.twice_sz.is_none() {
        return Vec::from_iter(Some(charges).filter(|&charges| system.space.states(charges) > 0.0));
    }
    let mut all = system.space.fillings(charges.particles);
    // The least Sz has a state of every multiplet.
    all.retain(|other| {
        !system.conserves_spin() || system.zeeman() != 0.0 || matches!(other.twice_sz, Some(0 | 1))
    });
    all
}

impl Fillings<'_, '_, '_> {
    pub fn gaps(&mut self, gaps: &[Gap]) -> Result<Gaps> {
        let values = gaps.iter().map(|&gap| Ok((gap, self.gap(gap)?))).collect::<Result<_>>()?;
        let plan = self.turn.plan();
        let same_number = self.solved.iter().filter(|other| other.particles == plan.system.charges.particles);
        let lowest = same_number.map(|other| other.energy + self.offset(other)).reduce(f64::min);
        let lower = lowest.filter(|lowest| lowest < self.turn.run.search.found[0].level(plan).start());
        Ok(Gaps { values, lower_origin: lower.map(|energy| plan.system.origin() + energy) })
    }

    /// The ground state with so many particles more, if the model can hold them.
    fn ground_state(&mut self, added: isize) -> Result<Option<Lowest>> {
        let system = &self.turn.plan().system;
        let all = ground_charges(system, added).into_iter().map(|charges| self.lowest_with(charges));
        let above = |a: &Lowest, b: &Lowest| {
            (a.energy - b.energy) + system.offset.between(b.charges(system), a.charges(system))
        };
        Ok(all.collect::<Result<Vec<_>>>()?.into_iter().min_by(|a, b| above(a, b).total_cmp(&0.0)))
    }

    /// It is `None` if it needs a filling that does not exist.
    fn gap(&mut self, gap: Gap) -> Result<Option<f64>> {
        let system = &self.turn.plan().system;
        // The offsets are summed by themselves, since they may be far larger than the gap, and cancel.
        let (mut sum, mut offsets) = (0.0, 0.0);
        for &(added, factor) in gap.terms() {
            let Some(lowest) = self.ground_state(added)? else { return Ok(None) };
            (sum, offsets) = (sum + factor * lowest.energy, offsets + factor * self.offset(&lowest));
            if gap == Gap::Spin {
                let top = lowest.twice_spin.map(|twice| TotalSpin(twice).highest_weight(system.charges));
                let Some(raised) = top.and_then(|top| system.space.raised(top)) else { return Ok(None) };
                // A field lowers one of ±Sz.
                let higher =
                    self.lowest_with(if system.zeeman() > 0.0 { raised.flipped() } else { raised })?;
                (sum, offsets) = (sum + higher.energy, offsets + self.offset(&higher));
            }
        }
        Ok(Some(sum + offsets))
    }
}
