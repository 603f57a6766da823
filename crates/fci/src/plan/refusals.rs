//! What cannot be solved, refused before anything is.

use hilbert::text::gibibytes;
use hilbert::{Error, ErrorKind, Key, Observable, Result};
use triofm::{Method, Precision};

use super::blocks::SearchPlan;
use super::memory::MIXED_VECTORS;
use super::settings::{Average, MAX_ALL_STATES, Vectors};
use super::sites::Sites;

/// To diagonalize a larger sector whole would take many minutes.
const MAX_WHOLE_SECTOR: f64 = 5000.0;

impl SearchPlan {
    /// Refuses a plan that does not fit, as solving it would.
    pub(crate) fn require_room(&self) -> Result<()> {
        if self.working_bytes() > self.resources.limit() {
            return Err(self.too_large(&gibibytes(self.working_bytes())));
        }
        let mut dense = self.blocks.iter().filter(|_| !self.settings.is_sparse());
        dense.try_for_each(|&block| self.system.space.check_dense(self.charges(block)))
    }

    /// Refuses an observable that has no meaning for its states, or that it cannot give.
    pub(crate) fn check_observable(&self, observable: Observable) -> Result<()> {
        if observable == Observable::OscillatorStrength && self.settings.dipoles.is_empty() {
            return Err(observable.refusal("it needs `dipoles` under [molecule]"));
        } else if observable.is_a_transition() && self.resources.ranks > 1 {
            return Err(observable.refusal("it is not distributed over MPI ranks"));
        }
        Sites::from(&self.system).check(observable, self.settings.is_sparse())
    }

    /// Listing the sectors of a large cluster takes seconds, so refuse at once what none could hold.
    pub(super) fn refuse_hopeless(&self) -> Result<()> {
        let n = self.system.sites;
        // A space group has at most 48 operations for each site, and the two parities each halve a sector.
        let least = MIXED_VECTORS * 8.0 * self.system.space.states(self.system.charges) / (4 * 48 * n) as f64;
        let is_large = self.system.lattice.is_some() && n > 64 && !self.settings.is_sparse();
        match is_large && least > self.resources.limit() * self.resources.ranks as f64 {
            true => Err(self.too_large(&format!("over {}", gibibytes(least.min(f64::MAX))))),
            false => Ok(()),
        }
    }

    fn too_large(&self, needed: &str) -> Error {
        let mut savings = self.system.savings.clone();
        if self.settings.observables.contains(&Observable::Rdm2) {
            savings.insert(0, "leave out `rdm2`, whose tables grow with the strings of the down spin");
        }
        if self.settings.averages() && !self.settings.is_sparse() {
            savings.push("set average = false, which spares the search for a degenerate partner");
        }
        if self.settings.options.states > 1 {
            savings.insert(0, "ask for fewer `states`, which take 20 bytes an entry each");
        }
        if self.settings.options.precision == Precision::Double {
            savings.insert(0, "leave out `precision`");
        }
        let mut help = format!("to shrink it, {}", savings.join("; or "));
        if let (Ok(settings), false) = (self.sparse_settings(), self.settings.is_sparse()) {
            let gain = "variational energies in the memory that there is";
            help += &format!(". At weak correlation, {settings} would give {gain}");
        }
        let machine = self.resources.machine;
        let most = format!("the {} that the machine and `ulimit` allow", gibibytes(machine.ceiling));
        let allowance = match self.resources.stated_memory {
            Some(stated) if stated <= machine.ceiling => format!("`memory` allows {}", gibibytes(stated)),
            Some(_) => format!("`memory` is beyond {most}"),
            None => format!("if more is, up to {most}, say so with `memory`"),
        };
        let free = gibibytes(machine.free);
        let message = format!("not enough memory: the job needs {needed}, and {free} is free; {allowance}");
        let key = self.resources.stated_memory.map(|_| Key::Memory);
        key.into_iter().fold(Error::new(ErrorKind::Memory, message).help(help), Error::under)
    }

    /// The settings that select sparse storage, or the first thing that stands in its way.
    pub(super) fn sparse_settings(&self) -> Result<&'static str> {
        let selecting = self.system.sparse.clone()?;
        let settings = &self.settings;
        let most = fock::sparse::MAX_ORBITALS;
        let other_iteration = "use another iteration than its own";
        let obstacles = [
            (self.system.sites > most, Key::Storage, &*format!("take more than {most} orbitals")),
            (settings.particle_hole.is_some(), Key::ParticleHole, "fix the particle-hole parity"),
            (!settings.expectations.is_empty(), Key::Expect, "measure `expect`"),
            (settings.measures_current, Key::Measure, "measure the `current`"),
            (
                settings.entanglement.is_some(),
                Key::Other("observables.entanglement"),
                "measure `entanglement`",
            ),
            (settings.average == Average::Level, Key::Average, "average over all sectors of a level"),
            (settings.vectors == Vectors::Exported, Key::Vectors, "write dense vectors"),
            (settings.step.is_some(), Key::Step, other_iteration),
            (settings.options.method == Method::Untriangularized, Key::Method, other_iteration),
            (!settings.rotates(), Key::Rotate, other_iteration),
            (settings.options.shift.is_some(), Key::Shift, "use a fixed shift"),
            (!settings.options.precondition, Key::Precondition, "do without the diagonal"),
        ];
        let tasks = settings
            .tasks
            .iter()
            .filter(|needs| !needs.takes_sparse_storage)
            .filter_map(|needs| needs.asked_by);
        let others = obstacles.into_iter().filter(|obstacle| obstacle.0).map(|(_, key, what)| (key, what));
        if let Some((key, what)) = tasks.chain(others).next() {
            return Err(Error::no_sparse(key, what));
        }
        settings
            .observables
            .iter()
            .try_for_each(|&observable| Sites::from(&self.system).check(observable, true))?;
        Ok(selecting)
    }

    pub(super) fn lacks_particle_hole(&self) -> Error {
        let cause = self.system.space.particle_hole_needs(self.system.charges);
        Error::at(Key::ParticleHole, format!("`particle_hole` needs {cause}")).help("remove it")
    }

    /// Makes `states` the number of all that there are.
    pub(super) fn take_all_states(&mut self) -> Result<()> {
        let (all, largest) =
            (self.state_count(), self.blocks.iter().map(|&block| self.entries(block)).fold(0.0, f64::max));
        if self.settings.is_sparse() {
            return Err(Error::no_sparse(Key::States, "give all states"));
        } else if all > MAX_ALL_STATES as f64 || largest > MAX_WHOLE_SECTOR {
            let limits = format!("{MAX_ALL_STATES} in all and {MAX_WHOLE_SECTOR} in a sector");
            let message =
                format!("there are {all} states, with up to {largest} in a sector; the limits are {limits}");
            return Err(Error::at(Key::States, message)
                .help("name more under [sector], or ask for the lowest `states`"));
        }
        self.settings.options.states = all as usize;
        self.problem.settings.options.states = all as usize;
        Ok(())
    }

    pub(super) fn refuse_too_many_states(&self) -> Result<()> {
        let states = self.state_count();
        let settings = &self.settings;
        let wanted = settings.options.states;
        if states == 0.0 {
            let by_momentum = settings.momentum.as_ref().map(|_| Key::Momentum);
            let by_parity = settings.particle_hole.map(|_| Key::ParticleHole);
            let named = by_parity.or(settings.irrep.as_ref().map(|_| Key::Irrep)).or(by_momentum);
            let message = "the sector is empty: these particles have no states of this symmetry";
            let error = Error::at(named.unwrap_or(Key::Spin), message);
            Err(error.help("`trifci check` without that key lists the sectors that exist"))
        } else if !(1.0..=states).contains(&(wanted as f64)) {
            let message = format!("{wanted} states are asked for, and the sector has only {states}");
            Err(Error::at(Key::States, message).help(format!("set `states` to at most {states}")))
        } else {
            Ok(())
        }
    }

    pub(super) fn refuse_undistributed(&self) -> Result<()> {
        let conjugates = self.settings.particle_hole.and(self.conjugation(self.blocks[0])).is_some();
        let obstacles = [
            (self.settings.is_sparse(), Key::Storage, "sparse storage"),
            (self.settings.vectors == Vectors::Exported, Key::Vectors, "the export of vectors"),
            (self.settings.entanglement.is_some(), Key::Other("observables.entanglement"), "`entanglement`"),
            (self.exchange(self.blocks[0]).is_none(), Key::Basis, "the momentum basis"),
            (conjugates, Key::ParticleHole, "a molecule's particle-hole parity"),
        ];
        let tasks =
            self.settings.tasks.iter().filter(|needs| !needs.takes_ranks).filter_map(|needs| needs.asked_by);
        let tasks = tasks.map(|(key, _)| (true, key, format!("`{}`", key.place().1)));
        match tasks
            .chain(obstacles.map(|(holds, key, what)| (holds, key, what.to_owned())))
            .find(|obstacle| obstacle.0 && self.resources.ranks > 1)
        {
            Some((_, key, what)) => Err(Error::at(key, format!("{what} is not distributed over MPI ranks"))
                .help("remove it, or run on one rank")),
            None => Ok(()),
        }
    }
}
