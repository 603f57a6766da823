//! An eigenstate gives its transitions, from the eigenvectors of the sector that they lead to or from a Lanczos run.

use std::sync::Arc;

use hilbert::{Result, World};
use itertools::Itertools;
use triofm::krylov::weyl::Demand;

use super::{Use, Warm};
use crate::measure::Component;
use crate::tasks::Excitation;
use crate::tasks::spectrum::lines::{Kind, Lines, encode};
use crate::tasks::spectrum::runs::{EXACT, SMALL_SECTOR};
use crate::tasks::thermal::{Numbers, Place, Weighted, Work};
use crate::tasks::transitions::{BandRun, Eigenbasis, Quality, pays_whole, whole_bytes};

/// So many eigenstates go to the eigenvectors of a sector at a time, or share a task of runs.
const STATES_TOGETHER: usize = 64;
/// A diagonalization may take this share of the memory.
const WHOLE_SHARE: f64 = 0.125;

fn may_be_whole(place: &Place<'_>, excitation: &Excitation) -> bool {
    whole_bytes(excitation, WHOLE_SHARE * place.plan.resources.limit()).is_some()
}

impl Warm<'_> {
    pub(super) fn work_on_eigenstates<'a>(
        &'a self,
        place: &'a Place<'a>,
        all: Vec<(f64, Weighted)>,
    ) -> Work<'a> {
        let all: Arc<[_]> = all
            .into_iter()
            .map(|(energy, state)| (energy, state.weights[0].1, place.component(state.x)))
            .collect();
        let values = encode(all.iter().map(|state| state.1).sum(), Kind::Exact, std::iter::empty());
        let mut work = vec![Numbers { values, ..Numbers::default() }.into_task()];
        for one in self.excitations(place, &all[0].2).into_iter().map(Arc::new) {
            let is_whole =
                may_be_whole(place, &one.0) && pays_whole(&one.0, all.len(), Some(self.aim.broadening));
            let together = if is_whole { all.len() } else { STATES_TOGETHER };
            for first in (0..all.len()).step_by(together) {
                let (one, all, own) = (one.clone(), all.clone(), first..all.len().min(first + together));
                work.push(Box::new(move || self.of_eigenstates(place, &one, &all[own.clone()], is_whole)));
            }
        }
        work
    }

    /// The lines of some eigenstates, each of which has its energy and its weight.
    fn of_eigenstates(
        &self,
        place: &Place<'_>,
        (excitation, uses): &(Excitation, Vec<Use>),
        states: &[(f64, f64, Component)],
        is_whole: bool,
    ) -> Result<Numbers> {
        let (h, eta) =
            (excitation.sector.build(excitation.charges, &place.plan.resources.context), self.aim.broadening);
        let (whole, heaviest) = (
            is_whole.then(|| Eigenbasis::new(&*h)).transpose()?,
            states.iter().map(|state| state.1).fold(0.0, f64::max),
        );
        let tolerance =
            if h.dimension() <= SMALL_SECTOR { self.aim.tolerance.min(EXACT) } else { self.aim.tolerance };
        let (mut lines, mut numbers) = (Lines::default(), Numbers::default());
        for states in states.chunks(if is_whole { STATES_TOGETHER } else { 1 }) {
            let starts = states.iter().map(|state| excitation.vector(&state.2, &*h)).collect_vec();
            let runs = match &whole {
                Some(whole) => whole.transitions(&states.iter().map(|state| state.0).collect_vec(), &starts),
                None => {
                    // A light state may err by as much as its share of the heaviest one's error.
                    let relative = tolerance * (heaviest / (states[0].1 * STATES_TOGETHER as f64)).max(1.0);
                    let allowed = (relative * World::alone().dot(&starts[0], &starts[0]) / eta).max(1e-100);
                    let (demand, most_steps) = (
                        Demand { points: Vec::new(), line: Some(eta), allowed },
                        place.plan.settings.options.max_iterations,
                    );
                    let may_be_whole = may_be_whole(place, excitation);
                    let run = BandRun { h: &*h, origin: states[0].0, demand, most_steps, may_be_whole };
                    vec![run.from(starts, (1.0, false), &mut |_, _| Ok(()))?]
                }
            };
            for (run, state) in runs.iter().zip(states) {
                let own = run.energies.iter().zip(&run.amplitudes.values);
                lines.extend(
                    self.shape,
                    own.map(|(&gap, z)| self.line(gap, state.1 * z.norm_sqr(), place.plan.system.sites)),
                )?;
                numbers.entries += (run.products * h.dimension()) as f64;
                numbers.is_out_of_steps |= run.quality == Quality::OutOfSteps;
                lines.is_blurred |= run.quality != Quality::Exact;
            }
        }
        lines.thin(self.shape)?;
        let kind = if lines.is_blurred { Kind::Blurred } else { Kind::Exact };
        Ok(Numbers { values: Self::values(kind, lines.all(), uses), ..numbers })
    }
}
