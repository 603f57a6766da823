//! The symmetry that a storage builds in, and the number of its entries. Nothing here depends on H.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use hilbert::{Charges, Parity, SpinTurn, Symmetry};
use itertools::{Itertools, iproduct};
use lattice::{Field, Invariance};
use num_complex::Complex64;

use crate::space::{Cycles, Filling, Kind, Sites};

/// The version of the order and the meaning of the entries. Checkpoints and saved wavefunctions state it.
pub const LAYOUT: u32 = 1;
/// The table of the orbits takes about so many bytes for a run of configurations that differ only in the last sites,
const LEAF_BYTES: f64 = 48.0;
/// and so many for an orbit that is shorter than the group.
const SHORT_ORBIT_BYTES: f64 = 90.0;

#[derive(Clone)]
pub struct StoredSymmetry {
    pub sites: Arc<Sites>,
    pub invariance: Invariance,
    pub filling: Filling,
    /// The sign that a state takes when [every spin is turned over](Sites::flip).
    pub flip: Option<Parity>,
    /// Each type of cycles has the mean of χ over the unitary elements, and the share of those that it makes up.
    classes: Arc<OnceLock<Classes>>,
}

type Classes = BTreeMap<(Cycles, SpinTurn), [f64; 2]>;

impl StoredSymmetry {
    pub fn new(sites: Arc<Sites>, invariance: Invariance, filling: Filling, flip: Option<Parity>) -> Self {
        Self { sites, invariance, filling, flip, classes: Arc::default() }
    }

    /// The same symmetry at other charges. A flip needs Sz = 0, or none.
    pub fn at(&self, charges: Charges) -> Self {
        let flip = self.flip.filter(|_| charges.flipped() == charges);
        Self { filling: Filling { charges, ..self.filling }, flip, ..self.clone() }
    }

    pub fn with_filling(&self, filling: Filling) -> Self {
        Self { filling, ..self.clone() }
    }

    /// The same sites and filling under another group.
    pub fn with_group(&self, invariance: Invariance) -> Self {
        Self::new(self.sites.clone(), invariance, self.filling, self.flip)
    }

    /// The same symmetry with complex entries.
    pub fn complex(&self) -> Self {
        self.with_group(self.invariance.complex())
    }

    /// All that its own states have in common with those g φ of another.
    pub fn shared_with(&self, other: &Self, g: &Symmetry) -> Self {
        let [own, theirs] = [self, other].map(|one| one.filling);
        let charges = own.charges.shared_with(theirs.charges);
        let parity = own.parity_on(&self.sites).filter(|&own| theirs.parity_on(&self.sites) == Some(own));
        let filling = Filling {
            charges,
            parity: parity.filter(|_| Filling::from(charges).parity_on(&self.sites).is_none()),
        };
        let flip = self.flip.filter(|_| self.flip == other.flip);
        Self::new(self.sites.clone(), self.invariance.shared_with(&other.invariance, g), filling, flip)
    }

    pub fn field(&self) -> Field {
        self.invariance.field
    }

    /// The elements of the whole group, with their characters. Of those that differ only by a sign that all configurations
    /// share, such as a full turn of the spins, one is listed.
    pub fn elements(&self) -> Vec<(Symmetry, Complex64)> {
        let (sites, group) = (&self.sites, self.invariance.group.group());
        let (has_parity, moving) = (
            self.filling.parity_on(sites).is_some(),
            sites.kinds().positions(|kind| kind != Kind::Moment).collect_vec(),
        );
        let action = |(g, _): &(&Symmetry, &Complex64)| {
            let common = moving.first().filter(|_| has_parity).map_or(1.0, |&first| g.sign(first));
            (g.unsigned(), moving.iter().map(|&site| g.sign(site) == common).collect_vec())
        };
        let all = group.elements.iter().zip(&group.characters);
        let own = if self.has_signs() { all.unique_by(action).collect_vec() } else { all.collect() };
        let flipped = iproduct!(self.flip, &own)
            .map(|(flip, &(g, z))| (g.clone().turning(SpinTurn::FLIP), flip.sign() * z));
        own.iter().map(|&(g, &z)| (g.clone(), z)).chain(flipped).collect()
    }

    fn has_signs(&self) -> bool {
        self.invariance.group.generators.iter().any(|(g, _)| *g != g.unsigned() || !g.turn.is_none())
    }

    /// The number of those elements.
    pub fn order(&self) -> usize {
        if self.has_signs() {
            self.elements().len()
        } else {
            self.invariance.group.order * (1 + usize::from(self.flip.is_some()))
        }
    }

    fn classes(&self) -> &Classes {
        self.classes.get_or_init(|| {
            let (group, mut classes) = (self.invariance.group.group(), BTreeMap::<_, [f64; 2]>::new());
            let unitary = group.elements.iter().zip(&group.characters).filter(|(g, _)| !g.antiunitary);
            let share = (unitary.clone().count() as f64).recip();
            for (g, character) in unitary {
                let sums = classes.entry((self.sites.cycles(self.sites.all(), g), g.turn)).or_default();
                *sums = [sums[0] + share * character.re, sums[1] + share];
            }
            classes
        })
    }

    /// The mean over the group of a `term` that depends on the trace and on the two weights of a class.
    fn mean(&self, term: impl Fn(f64, [f64; 2]) -> f64) -> f64 {
        let part = |flips: bool, sign: f64| -> f64 {
            let of_class = |((cycles, turn), [character, share]): (&(Cycles, SpinTurn), &[f64; 2])| {
                let traces =
                    self.sites.traces(self.filling, cycles, if flips { SpinTurn::FLIP } else { *turn });
                term(traces.get(&self.filling.total()).copied().unwrap_or(0.0), [sign * character, *share])
            };
            self.classes().iter().map(of_class).sum()
        };
        self.flip.map_or_else(|| part(false, 1.0), |flip| 0.5 * (part(false, 1.0) + part(true, flip.sign())))
    }

    /// The number of entries, which is the mean of χ(g)* tr g.
    pub fn dimension(&self) -> f64 {
        self.mean(|trace, [character, _]| character * trace).round() + 0.0
    }

    /// About how many orbits have an amplitude.
    pub fn orbits(&self) -> f64 {
        self.dimension() / if self.field() == Field::RealForm { 2.0 } else { 1.0 }
    }

    /// About how much memory its [`Orbits`](super::Orbits) take.
    pub fn table_bytes(&self) -> f64 {
        let (sites, states) = (&self.sites, self.sites.states(self.filling));
        // By Burnside's lemma the short orbits add at least half their number to that of all.
        let orbits = self.mean(|trace, [_, share]| share * trace.abs());
        let order = self.order();
        let unitary = order as f64 / if self.field() == Field::RealForm { 2.0 } else { 1.0 };
        let short = 2.0 * (orbits - states / unitary).max(0.0);
        // Bosons use few of their sites' bits, but the last sites of a leaf still share some of them freely.
        let of_a_site = states.powf(1.0 / sites.count() as f64);
        let in_a_leaf = (states.powf(7.0 / f64::from(sites.bits)) / 6.0).max(0.6 * of_a_site).max(1.0);
        let steps = sites.locals().map(|local| local.states.len() + 2).sum::<usize>() * (order + 16)
            + if sites.has_fermions { order * sites.bits as usize } else { 0 };
        LEAF_BYTES * self.orbits() / in_a_leaf + SHORT_ORBIT_BYTES * short + 16.0 * steps as f64
    }
}
