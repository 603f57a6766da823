//! H and the drives, in a space that can hold all that they make of a start.

use std::sync::Arc;

use hilbert::operator::{Budget, Lowered, Operator};
use hilbert::{Arena, Change, Charges, Key, Model, Request, Result, Space, Subspace, Symmetry};

use crate::Eigenproblem;
use crate::wavefunction::Domain;

pub(crate) struct Laws {
    model: Arc<dyn Model>,
    request: Request,
    /// A molecule's requests count so many more electrons than its states hold.
    frozen: usize,
    /// It is that of the start, unless that has no room for what happens.
    pub space: Arc<dyn Space>,
    pub drives: Vec<Lowered>,
    is_moved: bool,
}

impl Laws {
    /// For the model of a problem, and a start in this domain.
    pub fn new(problem: &Eigenproblem, drives: &[Operator], start: &Domain) -> Result<Self> {
        let problem = Eigenproblem {
            model: problem.model.on_sites().unwrap_or(problem.model.clone()),
            ..problem.clone()
        };
        let (posed, system) = problem.unnamed()?;
        let is_moved = !start.space.mixes_fillings() && start.has_less_room_than(&*system.space);
        let space = if is_moved { &system.space } else { &start.space };
        let lower = |drive| {
            space
                .lower(drive, &mut Budget::unlimited())
                .map_err(|error| error.in_operator(Key::Other("evolution.drive")))
        };
        let lowered: Vec<_> = drives.iter().map(lower).collect::<Result<_>>()?;
        let changes = |drive: &Lowered| {
            space.pieces(drive, system.charges).iter().any(|piece| piece.change() != Change::default())
        };
        let needs_room = start.space.mixes_fillings() || lowered.iter().any(changes);
        if let Some(model) = problem.model.in_one_space().filter(|_| needs_room) {
            return Self::new(&Eigenproblem { model, ..problem }, drives, start);
        }
        start.require_alike(&Domain::new(&posed, &system, &start.resources))?;
        let frozen = (posed.charges.count() - system.charges.count()) as usize;
        Ok(Self {
            request: posed.request(),
            model: posed.model,
            frozen,
            space: space.clone(),
            drives: lowered,
            is_moved,
        })
    }

    /// Whether a start must be copied into its space, where it has no symmetry.
    pub fn moves_the_start(&self) -> bool {
        self.is_moved
    }

    /// All states of its space with some charges.
    pub fn plain(&self, charges: Charges) -> Arc<dyn Subspace> {
        self.space.plain().expect("a space that evolves has arrays").subspace(charges, true)
    }

    /// The arenas of some subspaces on so many sites, each with the numbers of those that it holds. Subspaces that H(t)
    /// does not keep apart share one.
    pub fn arenas(
        &self,
        starts: impl Iterator<Item = Arc<dyn Subspace>>,
        sites: usize,
    ) -> Result<Vec<(Arena, Vec<usize>)>> {
        let (mut all, identity) = (Vec::<(Arena, Vec<usize>)>::new(), Symmetry::identity(sites));
        let meet = |one: &dyn Subspace, other: &dyn Subspace| {
            !one.charges().excludes(other.charges()) && !one.is_orthogonal(other, &identity)
        };
        for (number, start) in starts.enumerate().filter(|(_, start)| start.entries() > 0.0) {
            let (mut arena, mut numbers) = (self.arena(&*start)?, vec![number]);
            while let Some(met) = all.iter().position(|other| meet(&*other.0.subspace, &*arena.subspace)) {
                let (Arena { subspace, .. }, theirs) = all.remove(met);
                arena = self.arena(
                    &*subspace
                        .union(&*arena.subspace, &identity)
                        .unwrap_or_else(|| self.plain(subspace.charges())),
                )?;
                numbers.extend(theirs);
            }
            all.push((arena, numbers));
        }
        Ok(all)
    }

    fn arena(&self, start: &dyn Subspace) -> Result<Arena> {
        let own = start.charges();
        let charges = Charges { particles: own.particles.map(|active| active + self.frozen), ..own };
        self.model.arena(&Request { charges, ..self.request.clone() }, start, &self.drives)
    }

    /// A bound on the norm of each drive. No factor of a term has an amplitude above 1.
    pub fn norms(&self) -> Vec<f64> {
        self.drives.iter().map(|drive| (drive.count() as f64 * drive.squared_size()).sqrt()).collect()
    }
}
