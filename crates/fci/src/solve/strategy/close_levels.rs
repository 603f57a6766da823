//! Solves on where two levels lie closer than their residuals can order.
//!
//! A vector with the residual r can hold the amplitude r / δ of a level that lies δ away. So a mixture of close levels
//! passes the tolerance, and may lose to a rival that its lowest part would beat.

use itertools::Itertools;
use tracing::debug;

use crate::solve::state::{CLUSTER, ORDERED, TIE, USUAL_GAP};
use crate::solve::{Found, Search, Shortfall, Trust, WIDTH};
use crate::{Block, SearchPlan};

/// A rival so near the ground state shows that levels crowd there. Then r / δ is about the chance that a solve has ended
/// on the second state of its block.
const IN_A_CLUSTER: f64 = 1e-3;
/// Towards the next state of the same block it is the error of an observable.
const MEASURED: f64 = 1e-4;
/// A second solve aims this far below the bound, so that a third is rare,
const MARGIN: f64 = 0.1;
/// but gains at most this factor, since the distance is only as good as the residuals.
const MOST_GAIN: f64 = 1e-4;
/// The least residual that is asked for, in the model's unit.
const FINEST: f64 = 1e-11;
/// The order of two levels never needs a residual below this. A mixture with this residual lies within the width of its
/// lowest level.
const FINEST_ORDER: f64 = 0.1 * WIDTH;
/// Two energies tie for all that is known, if the rounding of a large one blurs them over this share of the model's unit,
const BLURRED: f64 = 1e-5;
/// or over this share of its finest scale.
const BLURRED_FINE: f64 = 0.1;

/// A level near a state.
struct Rival {
    energy: f64,
    residual: f64,
    /// The block in which it lies, if it was not solved.
    unsolved_in: Option<Block>,
}

impl Search {
    fn rivals(&self) -> Vec<Rival> {
        let solved = self.found.iter().chain(&self.displaced);
        let solved =
            solved.map(|state| Rival { energy: state.energy, residual: state.residual, unsolved_in: None });
        let unsolved =
            |&(block, energy): &(Block, f64)| Rival { energy, residual: 0.0, unsolved_in: Some(block) };
        solved
            .chain(self.next_energies.iter().map(unsolved))
            .sorted_by(|a, b| a.energy.total_cmp(&b.energy))
            .collect()
    }

    /// The residual that a state needs, and the distance of the nearest other level.
    fn needs(&self, plan: &SearchPlan, state: &Found, rivals: &[Rival]) -> [f64; 2] {
        let unit = plan.system.level_unit();
        let radius = (state.residual / MEASURED).max(WIDTH * unit);
        let first = rivals.partition_point(|rival| rival.energy < state.energy - radius);
        let near = rivals[first..].iter().take_while(|rival| rival.energy <= state.energy + radius);
        let need = |rival: &Rival| {
            let distance = (rival.energy - state.energy).abs();
            let error = (state.residual + rival.residual).powi(2) / (USUAL_GAP * unit);
            let is_measured = rival.unsolved_in == Some(state.block) && plan.settings.is_measured();
            let is_low = state.energy.max(rival.energy) - self.found[0].energy < CLUSTER * unit;
            let residual = match () {
                () if distance <= error.min(TIE * unit) + state.rounding(plan) => return None,
                () if is_measured && distance < USUAL_GAP * unit => MEASURED * distance,
                () if is_low => (IN_A_CLUSTER * distance).max(FINEST_ORDER * unit),
                () => (ORDERED * distance).max(FINEST_ORDER * unit),
            };
            Some([residual, if distance > WIDTH * unit { distance } else { f64::INFINITY }])
        };
        near.filter_map(need).fold([f64::INFINITY; 2], |a, b| [a[0].min(b[0]), a[1].min(b[1])])
    }

    /// Queues the blocks whose states need a smaller residual, and returns whether there are any.
    pub(crate) fn sharpen(&mut self, plan: &SearchPlan) -> bool {
        let is_dense = plan.settings.rotates() && !plan.settings.is_sparse();
        let is_unordered = self.trust == Trust::Followed || plan.settings.summed_columns().is_some();
        if !is_dense || self.shortfall.is_some() || is_unordered || self.found.is_empty() {
            return false;
        }
        let (rivals, finest) = (self.rivals(), FINEST * plan.system.level_unit());
        let states =
            self.found.iter().chain(&self.displaced).map(|state| (state, self.needs(plan, state, &rivals)));
        let blurred =
            states.filter(|(state, [residual, _])| state.residual > residual.max(finest)).collect_vec();
        let for_order = FINEST_ORDER * plan.system.level_unit();
        let aim = |(state, [residual, _]): &(&Found, [f64; 2])| {
            (MARGIN * residual).max(residual.min(for_order)).max(MOST_GAIN * state.residual)
        };
        let Some(aim) = blurred.iter().map(aim).reduce(f64::min).map(|aim| aim.max(finest)) else {
            return false;
        };
        // A block that was solved before the present resolution was set has not had its turn.
        let aim =
            self.resolution.map_or(aim, |resolution| if aim < 0.5 * resolution { aim } else { resolution });
        if self.resolution != Some(aim) {
            self.sharpened.clear();
        }
        // A state that has missed the model's own resolution is as sharp as rounding lets it be.
        let may_gain =
            |state: &&Found| plan.settings.options.resolution.is_none_or(|first| state.residual <= first);
        let blocks = blurred.iter().map(|one| one.0).filter(may_gain).map(|state| state.block);
        let blocks = blocks.filter(|block| !self.sharpened.contains(block));
        let blocks = blocks.unique().collect_vec();
        if blocks.is_empty() {
            let is_open = blurred.iter().any(|(state, [_, distance])| state.residual > *distance);
            self.shortfall = is_open.then_some(Shortfall::Order);
            return false;
        }
        debug!(
            "levels lie close together, so {} sectors are solved on to a residual of {aim:.1e}",
            blocks.len()
        );
        self.resolution = Some(aim);
        self.sharpened.extend(&blocks);
        self.solve_again(blocks);
        true
    }

    /// A state that meets the tolerance and still mixes spins shows that levels crowd, also where one spin is named and no
    /// other sector is a rival. Returns the residual that is asked for from now on.
    pub(crate) fn resolve_crowded_spins(&mut self, plan: &SearchPlan, states: &[Found]) -> Option<f64> {
        let mixed = states.iter().filter(|state| state.mixes_spins(plan));
        let needs =
            mixed.map(|state| (IN_A_CLUSTER * state.residual).max(FINEST_ORDER * plan.system.level_unit()));
        self.resolution = needs.chain(self.resolution).reduce(f64::min);
        self.resolution
    }

    /// Marks the search as not converged if states tie only because `f64` cannot tell them apart on the scale that matters.
    pub(crate) fn doubt_ties(&mut self, plan: &SearchPlan) {
        let system = &plan.system;
        let finest =
            system.weak_terms.into_iter().chain(system.fine_structure).map(|size| BLURRED_FINE * size);
        let allowed = finest.fold(BLURRED * system.energy_unit, f64::min);
        let is_doubtful = |state: &Found| {
            let (level, own) = (state.level(plan), (state.block, state.column));
            let solved =
                self.found.iter().chain(&self.displaced).filter(|other| (other.block, other.column) != own);
            let mut others =
                solved.map(|other| other.energy).chain(self.next_energies.iter().map(|next| next.1));
            others.any(|energy| level.contains(&energy))
        };
        let mut blurred = self.found.iter().filter(|state| state.blur(plan) > allowed);
        if !plan.problem.is_derived && !plan.settings.is_sparse() && blurred.any(is_doubtful) {
            self.shortfall.get_or_insert(Shortfall::Order);
        }
    }
}
