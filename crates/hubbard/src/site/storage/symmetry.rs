//! The symmetry that a storage builds in, and the layout that follows from it. Nothing here depends on H.
//!
//! Each table is cached under a key that says what it depends on.

use std::sync::{Arc, OnceLock};

use fock::{Electrons, Strings, Sublattice};
use hilbert::{Context, Parities, Parity, Symmetry, binomial};
use itertools::Itertools;
use lattice::Invariance;

use super::group::Group;
use super::layout::Layout;
use super::orbits::Orbits;
use crate::symmetry::{HoleTrace, dimension};

/// The version of the order and the meaning of the entries. Checkpoints and saved wavefunctions state it.
pub(crate) const LAYOUT: u32 = 1;

#[derive(Clone)]
pub(crate) struct StoredSymmetry {
    pub invariance: Invariance,
    pub parities: Parities,
    /// With a particle-hole parity there are the sublattices, and the trace of that operation.
    pub holes: Option<(Sublattice, HoleTrace)>,
    /// The dimension at the filling that was asked for first. A plan asks for it again and again.
    pub counted: OnceLock<(Electrons, f64)>,
}

/// One spin's strings under a group. Its characters do not enter, so sectors share these.
#[derive(Clone, PartialEq)]
pub(crate) struct OrbitsKey {
    sites: usize,
    pub electrons: usize,
    generators: Vec<Symmetry>,
    complement: Option<Sublattice>,
}

impl std::ops::Deref for StoredSymmetry {
    type Target = Invariance;

    fn deref(&self) -> &Invariance {
        &self.invariance
    }
}

impl StoredSymmetry {
    pub fn new(invariance: Invariance) -> Self {
        Self { invariance, parities: Parities::default(), holes: None, counted: OnceLock::new() }
    }

    /// A particle-hole parity needs the `sublattice`.
    pub fn with_parities(&self, parities: Parities, sublattice: Option<Sublattice>) -> Self {
        let holes = sublattice.map(|sublattice| {
            let trace = HoleTrace::new(&self.group, &sublattice);
            (sublattice, trace)
        });
        Self { parities, holes, counted: OnceLock::new(), ..self.clone() }
    }

    pub fn sites(&self) -> usize {
        self.group.groups.sites
    }

    pub fn sublattice(&self) -> Option<&Sublattice> {
        self.holes.as_ref().map(|holes| &holes.0)
    }

    pub fn dimension(&self, electrons: Electrons) -> f64 {
        let &(first, count) = self.counted.get_or_init(|| (electrons, self.count(electrons)));
        if first == electrons { count } else { self.count(electrons) }
    }

    fn count(&self, electrons: Electrons) -> f64 {
        electrons.count_with(self.parities, self.sites(), |electrons| {
            let whole = dimension(&self.group, electrons);
            let halves = self.holes.as_ref().zip(self.parities.particle_hole);
            halves.map_or(whole, |((_, trace), parity)| trace.half(whole, parity, electrons))
        })
    }

    /// Spin flip transposes ψ, or else the particle-hole operation does.
    pub fn transposition(&self, electrons: Electrons) -> Option<Parity> {
        self.parities.at(electrons.into()).spin_flip.or(self.parities.particle_hole)
    }

    /// With both, their product is the complement of each spin's string, which joins the group.
    fn complement(&self, electrons: Electrons) -> Option<&Sublattice> {
        self.parities.at(electrons.into()).spin_flip.and(self.sublattice())
    }

    pub fn longest_orbit(&self, electrons: Electrons) -> usize {
        self.group.order * (1 + usize::from(self.complement(electrons).is_some()))
    }

    /// The orbits of the strings with this `count` of the electrons.
    pub fn orbits_key(&self, electrons: Electrons, count: usize) -> OrbitsKey {
        OrbitsKey {
            sites: self.sites(),
            electrons: count,
            generators: self.group.generators.iter().map(|generator| generator.0.clone()).collect(),
            complement: self.complement(electrons).cloned(),
        }
    }

    fn orbits_bytes(&self, electrons: usize) -> f64 {
        Strings::bytes(self.sites(), electrons) + 24.0 * binomial(self.sites(), electrons)
    }

    /// A layout keeps its orbits alive, whether or not they stay in the cache, so they count too.
    pub fn layout_bytes(&self, electrons: Electrons) -> f64 {
        let order = (self.longest_orbit(electrons).pow(2) / self.group.order) as f64;
        // The complement makes many more classes of orbits, and each pair of those has a block.
        let blocks = self.complement(electrons).map_or(0.0, |_| 1e4 * order);
        let orbits = [electrons.up, electrons.down].into_iter().dedup().map(|count| self.orbits_bytes(count));
        order * (2.0 * order + 2.0 * self.sites() as f64) + blocks + orbits.sum::<f64>()
    }

    pub fn layout(&self, electrons: Electrons, context: &Context) -> Arc<Layout> {
        let phases = self.group.generators.iter().map(|generator| generator.1).collect_vec();
        let keys = [electrons.up, electrons.down].map(|count| self.orbits_key(electrons, count));
        let parities = self.parities.at(electrons.into());
        let key = (keys.clone(), phases, self.field, parities, self.sublattice().cloned());
        context.tables.get(&key, self.layout_bytes(electrons), || {
            let group = self.group_at(electrons);
            let orbits = |key: &OrbitsKey| {
                let new = || Orbits::new(key.sites, key.electrons, &group);
                context.tables.get(key, self.orbits_bytes(key.electrons), new)
            };
            let up = orbits(&keys[0]);
            let down = match self.sublattice() {
                Some(sublattice) if parities.spin_flip.is_none() => Arc::new(up.complement(sublattice)),
                _ if keys[0] == keys[1] => up.clone(),
                _ => orbits(&keys[1]),
            };
            Layout::new([up, down], group, self.field, self.transposition(electrons), &context.world)
        })
    }

    /// The group as it acts on the orbits of the layout.
    fn group_at(&self, electrons: Electrons) -> Group {
        let mut group = Group::from(self.group.group());
        let Some((sublattice, parity)) = self.sublattice().zip(self.parities.particle_hole) else {
            return group;
        };
        let sign = |is_negative: bool| Parity::of(is_negative.into()).sign();
        if let Some(flip) = self.parities.at(electrons.into()).spin_flip {
            let character = flip.sign() * parity.sign() * sign(sublattice.has_negative_square());
            return group.with_complement(sublattice, electrons.up, character);
        }
        for g in 0..group.order() {
            let is_negative = sublattice.anticommutes(&group.elements[g], electrons.up);
            group.characters[g] *= sign(is_negative);
        }
        group
    }
}
