//! Which blocks to solve.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use hilbert::operator::{Budget, Lowered};
use hilbert::{
    Charges, Error, ErrorKind, GroundState, Key, MAX_SITES, Parities, Partner, Request, Result, Reversal,
    SpinSymmetry, Splittable, System, TotalSpin, information, warning,
};
use itertools::Itertools;

use super::blocks::{Block, SearchPlan};
use super::eigenproblem::Eigenproblem;
use super::hamiltonians::Hamiltonians;
use super::settings::{Average, NeededStates, Settings};
use super::sites::Sites;
use crate::Resources;

impl Eigenproblem {
    /// A plan that has its blocks, and nothing else yet.
    pub(crate) fn divide(&self, resources: &Resources) -> Result<SearchPlan> {
        let mut plan = self.validate(resources)?;
        let spins = plan.allowed_spins()?;
        plan.refuse_hopeless()?;
        for filling in plan.solved_fillings() {
            let request = Request {
                charges: plan.with_frozen(filling),
                reversal: plan.reversal(filling),
                ..plan.problem.request()
            };
            let sectors = self.model.sectors(&request)?;
            plan.choose(filling, sectors, &spins)?;
        }
        plan.states_of_its_spin = self.settings.spin.map(|_| plan.state_count());
        plan.narrow();
        Ok(plan)
    }

    /// Refuses what no plan could be made of.
    fn check(&self, system: &System) -> Result<()> {
        let settings = &self.settings;
        let named =
            settings.momentum.as_ref().map(|_| Key::Momentum).or(settings.irrep.as_ref().map(|_| Key::Irrep));
        if let Some(key) = named.filter(|_| !system.selects_sectors) {
            Err(Error::at(key, "this model has no momenta or irreps to choose from"))
        } else if system.sites > MAX_SITES || !(system.energy_unit > 0.0 && system.energy_unit.is_finite()) {
            let message = format!("a model has at most {MAX_SITES} sites, and a positive energy unit");
            Err(Error::new(ErrorKind::Input, message))
        } else if system.space.states(system.charges) == 0.0 {
            Err(Error::at(Key::Up, format!("this model has no states with {}", system.charges)))
        } else if system.fillings.is_empty()
            || (settings.parity.is_some() && system.space.creators(0).is_empty())
        {
            Err(Error::at(Key::Up, "none of these states has that parity of the number of particles"))
        } else if !(f64::MIN_POSITIVE..f64::INFINITY).contains(&settings.options.tolerance) {
            Err(Error::at(Key::Tolerance, "`tolerance` must be a finite number above zero"))
        } else {
            Ok(())
        }
    }

    /// A plan that has no sectors yet.
    fn validate(&self, resources: &Resources) -> Result<SearchPlan> {
        if !self.is_derived {
            self.model.check_charges(self.charges)?;
        }
        let (settings, mut system) = (&self.settings, self.model.system(&self.request())?);
        self.check(&system)?;
        // The energies of all fillings must count from one origin.
        let [up, down] = system.offset.potentials;
        if !self.keeps_offset && (system.leaves_particles_open() || (system.leaves_sz_open() && up != down)) {
            return Self { keeps_offset: true, ..self.clone() }.validate(resources);
        }
        settings
            .observables
            .iter()
            .try_for_each(|&observable| Sites::from(&system).check(observable, false))?;
        let expectations = lower_expectations(settings, &mut system)?;
        if settings.options.shift.is_some() && settings.rotates() {
            let elsewhere = "it matters with rotate = false, `method` or `step`";
            system.notes.push(warning(format!("`shift` drops out of the default method; {elsewhere}")));
        }
        if settings.average == Average::Level && !settings.measures_states() {
            system.notes.push(warning("`average` changes nothing, since nothing is measured"));
        }
        let mut problem = self.clone();
        problem.settings.fit_to(&system);
        let plan = SearchPlan {
            spins: system.spins(),
            system,
            settings: problem.settings.clone(),
            resources: resources.clone(),
            blocks: Vec::new(),
            problem,
            expectations,
            quota: None,
            task_bytes: None,
            task_result_bytes: 0.0,
            sectors: Vec::new(),
            fillings: Vec::new(),
            by_parities: Vec::new(),
            finer: Vec::new(),
            dimension: 0.0,
            states_of_its_spin: None,
            largest_vector: 0.0,
            hamiltonians: Arc::new(Hamiltonians::new(resources.context.clone())),
            sparse_tables: OnceLock::new(),
            finish: None,
        };
        if plan.settings.is_sparse() {
            plan.sparse_settings()?;
        }
        settings
            .observables
            .iter()
            .filter(|_| !self.is_derived)
            .try_for_each(|&observable| plan.check_observable(observable))?;
        Ok(plan)
    }
}

/// The operators of `expect` in the model's own terms. What a user must know of them goes into the system's notes.
fn lower_expectations(settings: &Settings, system: &mut System) -> Result<Vec<Lowered>> {
    let (mut budget, mut all) = (Budget::default(), Vec::new());
    for (name, operator) in &settings.expectations {
        let lowered =
            system.space.lower(operator, &mut budget).map_err(|error| error.in_operator(Key::Expect))?;
        let note =
            system.space.check_expectation(name, &*lowered)?.filter(|note| !system.notes.contains(note));
        system.notes.extend(note);
        all.push(lowered);
    }
    Ok(all)
}

impl SearchPlan {
    /// Numbers the sectors, and takes their blocks: by irrep, unless the whole sector is faster and fits.
    fn choose(
        &mut self,
        filling: Charges,
        sectors: Vec<Splittable>,
        spins: &[Option<TotalSpin>],
    ) -> Result<()> {
        // The first filling counts the states of all, since one sector serves all charges.
        let counted = if self.sectors.is_empty() { self.system.fillings.clone() } else { Vec::new() };
        let spins = spins
            .iter()
            .copied()
            .filter(|spin| spin.is_none_or(|spin| self.spins_at(filling).contains(&spin)))
            .collect_vec();
        for Splittable { whole, finer } in sectors {
            let first = self.sectors.len();
            let is_own = |partner: &&Partner| {
                self.reversal(filling) != Some(Reversal::Beside) || !partner.operation.turn.flips
            };
            let copies = whole.partners.iter().filter(is_own).count() as f64;
            self.dimension +=
                copies * counted.iter().map(|&charges| whole.sector.dimension(charges)).sum::<f64>();
            self.sectors.extend([whole].into_iter().chain(finer));
            self.fillings.resize(self.sectors.len(), filling);
            self.by_parities.resize_with(self.sectors.len(), Default::default);
            self.finer.push(first + 1..self.sectors.len());
            self.finer.resize(self.sectors.len(), 0..0);
            if self.settings.particle_hole.is_some() && !self.has_particle_hole(first) {
                return Err(self.lacks_particle_hole());
            } else if self.settings.spin_flip.is_some()
                && self.system.spin == SpinSymmetry::Broken
                && !self.stores_spin_flip(first)
            {
                let cause = "`spin_flip` needs a whole total spin, and an H that a half turn about x leaves unchanged; for electrons that is a lattice model at Sz = 0 whose `terms` are the same for both spins";
                return Err(Error::at(Key::SpinFlip, cause).help("remove it"));
            }
            for block in self.named_blocks(first, &spins) {
                let finer = self.by_irrep(block);
                let is_fragmented = |&block: &Block| self.sector(block).is_fragmented(self.charges(block));
                // The symmetry of a state also shrinks the sectors of its spectrum.
                let stays_whole = !self.settings.needs(NeededStates::GroundLevel)
                    && self.has_irreps_to_measure(block)
                    && finer.iter().any(is_fragmented)
                    && finer.iter().all(|&block| self.ground_state(block) == GroundState::Unknown)
                    && self.block_bytes(block) <= self.resources.limit();
                self.blocks.extend(if stays_whole || finer.is_empty() { vec![block] } else { finer });
            }
        }
        Ok(())
    }

    /// Orders the blocks, and leaves out those that cannot hold a wanted state.
    fn narrow(&mut self) {
        self.blocks = self.by_parities(self.blocks.clone());
        if let Some(window) = self.settings.window.clone() {
            let blocks = std::mem::take(&mut self.blocks).into_iter();
            self.blocks = blocks.filter(|&block| self.may_hold(block, &window.numbers)).collect();
            self.settings.options.states = self.settings.options.states.min(self.state_count() as usize);
        }
        let proven =
            self.blocks.iter().copied().filter(|&block| self.ground_state(block) != GroundState::Unknown);
        let class = |block: Block| (self.filling(block), self.labelled(block).partners[0].label.parities);
        let proven: HashMap<_, Block> = proven.rev().map(|block| (class(block), block)).collect();
        let is_kept = |block: &Block| proven.get(&class(*block)).is_none_or(|lowest| lowest == block);
        let kept = self.blocks.iter().copied().filter(is_kept).collect_vec();
        if std::mem::replace(&mut self.blocks, kept).len() > self.blocks.len()
            && !self.settings.solves_nothing()
        {
            let theorem = self.system.theorem;
            let which = if self.system.leaves_particles_open() {
                "lowest state of some fillings"
            } else {
                "ground state"
            };
            let note =
                format!("{theorem} fixes the quantum numbers of the {which}, so no other sector is searched");
            self.system.notes.push(information(note));
        }
        self.blocks = self.blocks.iter().map(|&block| self.at_known_spin(block)).collect();
    }

    /// A magnet whose lowest state is known to have a large total spin is solved at that Sz, where it has far fewer states.
    fn at_known_spin(&self, block: Block) -> Block {
        let (GroundState::Here(Some(spin)) | GroundState::Isolated(spin)) = self.ground_state(block) else {
            return block;
        };
        let pays = block.spin.is_none() && spin.0 > TotalSpin::least_at(self.filling(block)).0 + 2;
        self.by_spin(block).into_iter().find(|part| pays && part.spin == Some(spin)).unwrap_or(block)
    }

    /// The blocks of a sector that hold the states which the settings name.
    fn named_blocks(&self, sector: usize, spins: &[Option<TotalSpin>]) -> Vec<Block> {
        let Settings { spin, spin_flip, particle_hole, .. } = self.settings;
        let block = |spin, spin_flip| Block { sector, spin, parities: Parities { spin_flip, particle_hole } };
        match spin.is_none() && (self.has_spin_flip(sector) || self.system.spin == SpinSymmetry::Broken) {
            true => self.by_parities([block(None, spin_flip)]),
            false => self.by_parities(spins.iter().map(|&spin| block(spin, None))),
        }
    }
}
