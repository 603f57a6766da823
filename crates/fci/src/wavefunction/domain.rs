//! Where a wavefunction lives, and what it may use.

use std::sync::Arc;

use hilbert::{Charges, Error, Key, Observable, OrbitalMark, Placed, Plain, Result, Space, System};
use lattice::{Cluster, OnLattice, Point};

use crate::plan::{CACHE_SHARE, Sites};
use crate::{Eigenproblem, Resources};

/// Less memory than this is taken without asking the system how much is free, which would take longer than the work.
const LITTLE: f64 = 64e6;
/// The bases of recent results stay in at most so much memory, if the resources keep tables.
const CACHE_BYTES: f64 = 64e6;

/// To find the order of an array takes so many bytes for each configuration.
const ORDER_BYTES: f64 = 40.0;

/// The sites of a model and its particles, without its H.
#[doc(hidden)]
pub struct Domain {
    pub sites: usize,
    pub space: Arc<dyn Space>,
    pub cluster: Option<Arc<Cluster>>,
    /// Those of a graph. A file does not keep them.
    pub positions: Option<Vec<Point>>,
    pub orbital_mark: Option<OrbitalMark>,
    pub resources: Resources,
}

impl Domain {
    pub(crate) fn new(problem: &Eigenproblem, system: &System, resources: &Resources) -> Arc<Self> {
        let (space, cluster) = (system.space.clone(), system.cluster().cloned().map(Arc::new));
        let orbital_mark = problem.model.orbital_mark(&problem.request());
        Arc::new(Self {
            sites: system.sites,
            space,
            cluster,
            positions: system.positions().map(Vec::from),
            orbital_mark,
            resources: resources.clone(),
        })
    }

    pub(super) fn as_sites(&self) -> Sites<'_> {
        Sites {
            count: self.sites,
            space: &*self.space,
            cluster: self.cluster.as_deref(),
            positions: self.positions.as_deref(),
        }
    }

    /// Refuses an observable that has no meaning here. There is no list of a job from which to remove it.
    pub(super) fn check(&self, observable: Observable) -> Result<()> {
        let alone = || {
            observable.refusal(
                "it belongs to the states of a result; for two wavefunctions use `apply` and `overlap`",
            )
        };
        let checked = if observable.is_a_transition() {
            Err(alone())
        } else {
            self.as_sites().check(observable, false)
        };
        checked.map_err(|mut error| {
            error.help.take_if(|_| error.key == Some(Key::Measure));
            error
        })
    }

    pub(super) fn plain(&self) -> Result<&dyn Plain> {
        self.space.plain().ok_or_else(|| Error::input("this model has no arrays of all its configurations"))
    }

    /// See [`Plain::arrangement`]. So many `bytes` are needed to put an array into that order.
    pub(super) fn arrangement(&self, fillings: &[Charges], bytes: f64) -> Result<Option<Vec<Placed>>> {
        if self.space.mixes_fillings() {
            let states: f64 = fillings.iter().map(|&charges| self.space.states(charges)).sum();
            self.require_room(bytes + ORDER_BYTES * states, "an array of all configurations")?;
        }
        self.resources.install(usize::MAX, || Ok(self.plain()?.arrangement(fillings)))
    }

    /// Whether another space is of the same particles, and has more room.
    pub(super) fn has_less_room_than(&self, other: &dyn Space) -> bool {
        self.rooms(other).is_some_and(|[own, other]| own < other)
    }

    /// Its own [room](hilbert::ArrayKind) and that of another space, if both are of the same particles.
    pub(super) fn rooms(&self, other: &dyn Space) -> Option<[usize; 2]> {
        let (own, other) = (self.space.plain()?.kind()?, other.plain()?.kind()?);
        (own.particles == other.particles).then_some([own.room, other.room])
    }

    /// Other wavefunctions may have taken memory since the last time, so this looks again.
    pub fn require_room(&self, bytes: f64, what: &str) -> Result<()> {
        if bytes < LITTLE {
            self.resources.require_room(bytes, what)
        } else {
            self.resources.renewed().require_room(bytes, what)
        }
    }

    /// Lets the tables of earlier work make way for those of the next.
    pub(super) fn turn_tables_over(&self) {
        if self.resources.keeps_tables {
            self.resources.context.tables.next_point(CACHE_BYTES.min(CACHE_SHARE * self.resources.limit()));
        }
    }

    /// What keeps its amplitudes from being read as those of another model at all.
    pub(super) fn difference_in_kind(&self, other: Sites<'_>) -> Option<String> {
        if self.sites != other.count {
            return Some(format!("sizes, of {} and of {} sites or orbitals", self.sites, other.count));
        }
        self.space.difference(other.space).map(str::to_owned)
    }

    /// Refuses another whose sites or orbitals are not its own. The room of their spaces may differ.
    pub(super) fn require_alike(&self, other: &Self) -> Result<()> {
        let (clusters, marks) =
            (self.cluster.as_ref().zip(other.cluster.as_ref()), self.orbital_mark.zip(other.orbital_mark));
        let is_alike = self.sites == other.sites && self.rooms(&*other.space).is_some();
        let (what, help) = match self.difference_in_kind(other.as_sites()).filter(|_| !is_alike) {
            Some(what) => (what, "solve both with the same sites and the same basis"),
            None if clusters.is_some_and(|(own, other)| !own.has_sites_of(other)) => (
                "lattices".to_owned(),
                "to match their sites by number all the same, pass one's `vector` to `from_vector`",
            ),
            None if marks.is_some_and(|(own, other)| !own.matches(other)) => (
                "molecular orbitals".to_owned(),
                "make both from the same orbitals, with the same signs; `from_vector` copies amplitudes, and transforms nothing",
            ),
            None => return Ok(()),
        };
        Err(Error::input(format!("the two are of different models: those have different {what}")).help(help))
    }

    /// The domain of a sum of states from two, or its refusal. Couplings and boundaries may differ.
    pub(super) fn common<'a>(self: &'a Arc<Self>, other: &'a Arc<Self>) -> Result<&'a Arc<Self>> {
        // A graph does not say where its sites lie.
        self.require_alike(other)
            .map(|()| if self.cluster.is_none() && other.cluster.is_some() { other } else { self })
    }
}
