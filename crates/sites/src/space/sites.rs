//! Configurations, and how many of them there are.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::HashMap;
use hilbert::{Error, Key, Parity, Result, Symmetry};
use itertools::{Itertools, iproduct};

use super::filling::{Filling, Tally};
use super::local::Local;

/// A configuration, with a field of bits for each site's state. Site 0 is highest, so words ascend in the order of a
/// Kronecker product. It stands for the product of the sites' creators in the order of the sites.
pub type Word = u128;
/// A set of sites, with site i as bit i.
pub type Mask = u128;
/// The cycles of a permutation: the number of the sites' local, the length, and how many such cycles there are.
pub type Cycles = Vec<[u8; 3]>;
/// The number of configurations with each tally.
type Counts = Arc<BTreeMap<Tally, f64>>;

/// The kind of a filling, some cycles, and whether they turn the spins over.
type Question = ([bool; 3], Cycles, bool);

/// The rest of a word's bits are left to the search for representatives.
const MAX_BITS: u32 = 116;

/// The sites of a mask, ascending.
pub fn members(mask: Mask) -> impl Iterator<Item = usize> + Clone {
    std::iter::successors(Some(mask), |mask| Some(mask & mask.wrapping_sub(1)))
        .take_while(|&mask| mask != 0)
        .map(|mask| mask.trailing_zeros() as usize)
}

/// The local space of every site.
#[derive(Debug)]
#[doc(hidden)]
pub struct Sites {
    locals: Vec<Arc<Local>>,
    /// For each site: the number of its local, and the place and the mask of its field.
    fields: Vec<[u8; 3]>,
    pub(crate) bits: u32,
    pub(crate) has_fermions: bool,
    counted: Mutex<HashMap<Question, Counts>>,
}

#[doc(hidden)]
impl Sites {
    pub fn new(of_each_site: &[Arc<Local>]) -> Result<Arc<Self>> {
        let locals = of_each_site.iter().unique_by(|local| &local.name).cloned().collect_vec();
        let bits: u32 = of_each_site.iter().map(|local| local.bits()).sum();
        if !(1..=MAX_BITS).contains(&bits) {
            let message =
                format!("one configuration of these sites takes {bits} bits, and the limit is {MAX_BITS}");
            return Err(Error::at(Key::Cell, message).help(
                "take fewer sites: a spin 1/2 takes one bit, spins up to 3/2 two, and up to 7/2 three",
            ));
        }
        let field = |place: &mut u32, own: &Arc<Local>| {
            *place -= own.bits();
            let number = locals.iter().position(|local| local.name == own.name)?;
            Some([number as u8, *place as u8, ((1 << own.bits()) - 1) as u8])
        };
        let fields = of_each_site.iter().scan(bits, field).collect();
        let has_fermions = locals.iter().any(|local| local.is_fermionic(1));
        Ok(Arc::new(Self { locals, fields, bits, has_fermions, counted: Mutex::default() }))
    }

    pub fn count(&self) -> usize {
        self.fields.len()
    }

    pub(crate) fn all(&self) -> Mask {
        (1 << self.count()) - 1
    }

    #[inline(always)]
    pub(crate) fn local(&self, site: usize) -> &Local {
        &self.locals[usize::from(self.fields[site][0])]
    }

    /// The local of each site.
    pub(crate) fn locals(&self) -> impl Iterator<Item = &Local> + Clone {
        (0..self.count()).map(|site| self.local(site))
    }

    /// Twice the largest Sz.
    pub(crate) fn twice_spin(&self) -> usize {
        self.locals().map(Local::twice_spin).sum()
    }

    /// The lowest bit of a site's field, and the mask of a state's number.
    #[inline(always)]
    pub(crate) fn field(&self, site: usize) -> (u32, usize) {
        (self.fields[site][1].into(), self.fields[site][2].into())
    }

    #[inline(always)]
    pub(crate) fn state(&self, word: Word, site: usize) -> usize {
        let (place, mask) = self.field(site);
        (word >> place) as usize & mask
    }

    /// The word in which only this site has left its first state.
    #[inline(always)]
    pub(crate) fn word(&self, site: usize, state: usize) -> Word {
        (state as Word) << self.field(site).0
    }

    /// Whether a permutation takes every site to one of its own kind, and gives none a sign.
    pub(crate) fn admits(&self, g: &Symmetry) -> bool {
        (0..self.count()).all(|site| self.fields[g.at(site)][0] == self.fields[site][0] && g.sign(site) > 0.0)
    }

    /// The sites that hold an odd number of fermions.
    pub(crate) fn fermions(&self, word: Word) -> Mask {
        let holds = |&site: &usize| {
            let local = self.local(site);
            local.is_fermionic(local.states[self.state(word, site)].particles)
        };
        let candidates = if self.has_fermions { self.count() } else { 0 };
        (0..candidates).filter(holds).map(|site| 1 << site).sum()
    }

    /// Whether a configuration changes its sign when its creators are put back in order after a permutation.
    pub(crate) fn is_negative(&self, word: Word, g: &Symmetry) -> bool {
        let step = |(before, swaps): (Mask, u32), site: usize| {
            (before | 1 << g.at(site), swaps + (before >> g.at(site)).count_ones())
        };
        members(self.fermions(word)).fold((0, 0), step).1 % 2 == 1
    }

    /// The configuration in which the state of each site i has gone to g(i).
    pub(crate) fn moved(&self, word: Word, g: &Symmetry) -> Word {
        (0..self.count()).map(|site| self.word(g.at(site), self.state(word, site))).sum()
    }

    /// The configuration with every spin turned over.
    pub(crate) fn flipped(&self, word: Word) -> Word {
        let of_site =
            |(site, local): (usize, &Local)| self.word(site, local.flipped_states[self.state(word, site)]);
        self.locals().enumerate().map(of_site).sum()
    }

    pub(crate) fn letters(&self, word: Word) -> impl Iterator<Item = u8> {
        self.locals().enumerate().map(move |(site, local)| local.states[self.state(word, site)].letter)
    }

    /// The cycles in which `image` takes some sites round.
    pub(crate) fn cycles(&self, mut left: Mask, image: impl Fn(usize) -> usize) -> Cycles {
        let mut all = Cycles::new();
        while let Some(first) = members(left).next() {
            let cycle =
                std::iter::successors(Some(first), |&site| Some(image(site)).filter(|&next| next != first));
            let kind = [self.fields[first][0], cycle.inspect(|site| left &= !(1 << site)).count() as u8];
            match all.iter_mut().find(|known| known[..2] == kind) {
                Some(known) => known[2] += 1,
                None => all.push([kind[0], kind[1], 1]),
            }
        }
        all.sort_unstable();
        all
    }

    /// The trace of a permutation with these cycles on the configurations of each tally. It may also turn the spins over.
    pub(crate) fn traces(&self, filling: Filling, cycles: &Cycles, flips: bool) -> Counts {
        let (key, known) = ((filling.kind(), cycles.clone(), flips), || {
            self.counted.lock().unwrap_or_else(PoisonError::into_inner)
        });
        if let Some(counts) = known().get(&key) {
            return counts.clone();
        }
        let mut counts = BTreeMap::from([(Tally::default(), 1.0)]);
        for &[local, length, _] in cycles.iter().flat_map(|cycle| std::iter::repeat_n(cycle, cycle[2].into()))
        {
            let own = fixed_on_a_cycle(filling, &self.locals[usize::from(local)], length.into(), flips);
            for ((before, count), (more, sign)) in iproduct!(std::mem::take(&mut counts), &own) {
                *counts.entry(before + more).or_default() += sign * count;
            }
        }
        known().entry(key).or_insert(Arc::new(counts)).clone()
    }

    /// The number of configurations of some sites with each tally.
    pub(crate) fn counts(&self, filling: Filling, sites: Mask) -> Counts {
        self.traces(filling, &self.cycles(sites, |site| site), false)
    }

    /// The number of configurations with a filling.
    pub(crate) fn states(&self, filling: Filling) -> f64 {
        self.counts(filling, self.all()).get(&filling.total()).copied().unwrap_or(0.0)
    }
}

impl Filling {
    /// The parity of its configurations, if they have one. The charges may fix it.
    pub fn parity_on(self, sites: &Sites) -> Option<Parity> {
        let of_spins = |twice_sz: isize| sites.twice_spin().wrapping_add_signed(twice_sz) / 2;
        let has_particles = sites.locals().any(Local::has_particles);
        let count = if has_particles { self.charges.particles } else { self.charges.twice_sz.map(of_spins) };
        self.parity.or(count.map(Parity::of))
    }
}

/// The tally and the sign of each configuration that one cycle leaves in place. Its first site fixes the others.
fn fixed_on_a_cycle(filling: Filling, local: &Local, length: usize, flips: bool) -> Vec<(Tally, f64)> {
    let next = |state: usize| if flips { local.flipped_states[state] } else { state };
    let of_state = |first: usize| {
        let states = std::iter::successors(Some(first), |&state| Some(next(state)));
        let is_negative = local.is_fermionic(local.states[first].particles) && length.is_multiple_of(2);
        let tally = states.clone().take(length).map(|state| filling.of(local, state)).sum();
        ({ states }.nth(length) == Some(first)).then_some((tally, if is_negative { -1.0 } else { 1.0 }))
    };
    (0..local.states.len()).filter_map(of_state).collect()
}
