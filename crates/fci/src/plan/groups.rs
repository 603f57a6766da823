//! The momenta, irreps and spins that a problem has, and states that are wanted in each.

use hilbert::{Charges, Error, Irrep, Key, Label, Result, TotalSpin, warning};
use itertools::Itertools;

use super::blocks::{Block, Quota, SearchPlan};
use super::eigenproblem::Eigenproblem;
use crate::Resources;

impl SearchPlan {
    /// What the states have in common among which one of a block's copies must be lowest.
    pub(crate) fn group(&self, block: Block, partner: usize) -> Label {
        let Some(quota) = self.quota else { return Label::default() };
        let Label { momentum, irrep, parities } = self.labelled(block).partners[partner].label.clone();
        match quota {
            Quota { by_momentum: true, .. } => Label { momentum, ..Label::default() },
            _ => Label { momentum: None, parities: parities.filter(|_| irrep.is_none()), irrep },
        }
    }

    /// The states that are wanted in a group.
    pub(crate) fn wanted(&self) -> usize {
        self.quota.map_or(self.settings.options.states, |quota| quota.states)
    }

    /// Each state of a block stands for at least so many in its own group.
    pub(crate) fn copies_in_group(&self, block: Block) -> usize {
        let own = self.quota.map(|_| self.group(block, 0));
        let in_group =
            |own: Label| (0..self.copies(block)).filter(|&partner| self.group(block, partner) == own).count();
        own.map_or(self.copies(block), in_group) * self.least_turns(block)
    }

    /// The most states of a block that can be among those wanted.
    pub(crate) fn columns(&self, block: Block) -> usize {
        let most = self.settings.summed_columns().unwrap_or(usize::MAX).min(self.states_in(block) as usize);
        self.wanted().div_ceil(self.copies_in_group(block)).min(most)
    }

    /// The states with each value of a label, in the order of the blocks.
    fn count_by<T: PartialEq>(&self, value: impl Fn(Block, usize) -> Option<T>) -> Vec<(T, f64)> {
        let mut counts: Vec<(T, f64)> = Vec::new();
        for &block in &self.blocks {
            let states = self.states_with_turns(block);
            for value in (0..self.copies(block)).filter_map(|partner| value(block, partner)) {
                match counts.iter_mut().find(|count| count.0 == value) {
                    Some(count) => count.1 += states,
                    None => counts.push((value, states)),
                }
            }
        }
        counts
    }

    /// Makes `states` count in each sector, and the plan's own `states` their total.
    pub(super) fn take_per_sector(&mut self) -> Result<()> {
        let has_momentum = |&block: &Block| {
            self.labelled(block).partners[0].label.momentum.iter().flatten().any(Option::is_some)
        };
        let by_momentum = self.settings.momentum.is_none() && self.blocks.iter().any(has_momentum);
        if !self.settings.rotates() {
            let message =
                "`per_sector` needs the default method, since the others do not split a space by symmetry";
            return Err(
                Error::at(Key::PerSector, message).help("remove it, and sweep over \"sector.momentum\"")
            );
        } else if !by_momentum && self.blocks.iter().any(|&block| self.has_irreps_to_measure(block)) {
            let message = "`per_sector` cannot keep the irreps of this momentum apart";
            return Err(Error::at(Key::PerSector, message)
                .help("use basis = \"site\", or sweep over \"sector.irrep\""));
        }
        let states = self.settings.options.states;
        self.quota = Some(Quota { states, by_momentum });
        let groups = self.count_by(|block, partner| Some(self.group(block, partner)));
        if groups.len() == 1 {
            self.system.notes.push(warning(
                "`per_sector` changes nothing, since the job has only one momentum or named irrep",
            ));
        }
        self.settings.options.states = groups.iter().map(|group| group.1.min(states as f64) as usize).sum();
        Ok(())
    }
}

/// Each value that a key of the sector can take, with its number of states.
#[doc(hidden)]
impl Eigenproblem {
    fn divided(&self, resources: &Resources) -> Result<SearchPlan> {
        let mut problem = self.bare();
        problem.settings.per_sector = true;
        (problem.settings.options.method, problem.settings.step) = (triofm::Method::Rotated, None);
        resources.install(usize::MAX, || problem.divide(resources))
    }

    pub fn momenta(&self, resources: &Resources) -> Result<Vec<(Vec<i64>, f64)>> {
        let plan = self.divided(resources)?;
        let momentum = |block, partner: usize| plan.labelled(block).partners[partner].label.momentum.clone();
        let periodic = |(momentum, states): (Vec<Option<i64>>, f64)| {
            (momentum.into_iter().flatten().collect_vec(), states)
        };
        let all = plan.count_by(momentum).into_iter().map(periodic).filter(|found| !found.0.is_empty());
        let all = all.sorted_by_key(|found| found.0.iter().rev().copied().collect_vec()).collect_vec();
        if all.is_empty() { Err(Error::at(Key::Momentum, "this model has no momenta")) } else { Ok(all) }
    }

    pub fn irreps(&self, resources: &Resources) -> Result<Vec<(Irrep, f64)>> {
        let model = self.model.on_sites().filter(|_| !self.settings.is_sparse());
        let plan =
            Self { model: model.unwrap_or_else(|| self.model.clone()), ..self.clone() }.divided(resources)?;
        let all = plan.count_by(|block, partner| plan.labelled(block).partners[partner].label.irrep.clone());
        Ok(all.into_iter().sorted_by_key(|found| found.0.to_string()).collect())
    }

    pub fn numbers(&self, resources: &Resources) -> Result<Vec<(usize, f64)>> {
        let system = self.model.system(&self.request())?;
        if !system.conserves_particles() {
            return Err(Error::at(Key::Up, "this H has no conserved number of particles to choose"));
        }
        let count = |number: usize| {
            let charges = Charges { particles: Some(number), ..self.charges };
            let has_spin = |spin: f64| {
                system.space.states(TotalSpin((2.0 * spin) as usize).highest_weight(charges)) > 0.0
            };
            let is_possible = self
                .settings
                .spin
                .is_none_or(|spin| (2.0 * spin) as usize % 2 == number % 2 && has_spin(spin));
            Ok((
                number,
                if is_possible {
                    Self { charges, ..self.clone() }.divided(resources)?.state_count()
                } else {
                    0.0
                },
            ))
        };
        let numbers = system.fillings.iter().filter_map(|filling| filling.particles).sorted().dedup();
        numbers.map(count).filter_ok(|found| found.1 > 0.0).collect()
    }

    pub fn projections(&self, resources: &Resources) -> Result<Vec<(f64, f64)>> {
        let system = self.model.system(&self.request())?;
        if !system.leaves_sz_open() {
            return Err(Error::at(Key::Other("sector.Sz"), "this model has no conserved `Sz` to choose"));
        }
        let may_hold = |charges: &&Charges| self.settings.spin.is_none_or(|spin| charges.sz().abs() <= spin);
        let count = |&charges: &Charges| {
            Ok((charges.sz(), Self { charges, ..self.clone() }.divided(resources)?.state_count()))
        };
        system.fillings.iter().rev().filter(may_hold).map(count).filter_ok(|found| found.1 > 0.0).collect()
    }

    pub fn spins(&self, resources: &Resources) -> Result<Vec<(f64, f64)>> {
        let plan = self.divided(resources)?;
        if !plan.system.conserves_spin() {
            return Err(Error::at(Key::Spin, "this H does not conserve the total spin"));
        }
        let parts = |&block: &Block| if block.spin.is_some() { vec![block] } else { plan.by_spin(block) };
        let plan = SearchPlan { blocks: plan.blocks.iter().flat_map(parts).collect(), ..plan };
        let all = plan.count_by(|block, _| block.spin.map(TotalSpin::value));
        Ok(all.into_iter().sorted_by(|a, b| a.0.total_cmp(&b.0)).collect())
    }
}
