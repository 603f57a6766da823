//! Configurations, and what can be read from their bits.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use hashbrown::HashMap;
use hilbert::{Error, Key, Result, SpinTurn, Symmetry};
use itertools::Itertools;

use super::filling::Tally;
use super::kinds::Kind;
use super::local::Local;

/// A configuration, with a field of bits for each site's state. Site 0 is highest, so words ascend in the order of a
/// Kronecker product. It stands for the product of the sites' creators in the order of the sites.
pub type Word = u128;
/// A set of sites, with site i as bit i.
pub type Mask = u128;
/// The cycles of a symmetry, each with how many such there are.
pub type Cycles = Vec<(Cycle, u8)>;
/// The number of configurations with each tally.
pub(super) type Counts = Arc<BTreeMap<Tally, f64>>;
/// The kind of a filling, some cycles, and their turn of the spins.
type Question = ([bool; 3], Cycles, SpinTurn);

/// The rest of a word's bits are left to the search for representatives.
pub const MAX_BITS: u32 = 116;

/// Sites of one local that a symmetry takes round, with the product of their signs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cycle {
    pub local: u8,
    pub length: u8,
    pub is_negative: bool,
}

/// The sites of a mask, ascending.
#[inline(always)]
pub fn members(mask: Mask) -> impl Iterator<Item = usize> + Clone {
    std::iter::successors(Some(mask), |mask| Some(mask & mask.wrapping_sub(1)))
        .take_while(|&mask| mask != 0)
        .map(|mask| mask.trailing_zeros() as usize)
}

/// The local space of every site. Either all hold spins, or all bosons, or all fermions.
#[derive(Debug, Default)]
#[doc(hidden)]
pub struct Sites {
    pub(super) locals: Vec<(Kind, Local)>,
    /// For each site: the number of its local, and the place and the mask of its field.
    fields: Vec<[u8; 3]>,
    pub(crate) bits: u32,
    pub(crate) has_fermions: bool,
    /// The lowest bits of the fields of all sites with particles, of those with two bits for electrons, and of moments.
    pub(crate) lowest_bits: Word,
    pair_bits: Word,
    moment_bits: Word,
    /// Where some states of electrons are forbidden, operators are multiplied out on these sites, which allow all.
    pub(crate) unrestricted: Option<Arc<Self>>,
    pub(super) counted: Mutex<HashMap<Question, Counts>>,
}

#[doc(hidden)]
impl Sites {
    pub fn new(kinds: &[Kind]) -> Result<Arc<Self>> {
        let mut sites = Self::without_words(kinds);
        if !(1..=MAX_BITS).contains(&sites.bits) {
            let message = format!(
                "one configuration of these sites takes {} bits, and the limit is {MAX_BITS}",
                sites.bits
            );
            return Err(Error::at(Key::Cell, message).help(
                "take fewer sites: one with 2 states takes one bit, with up to 4 two, and with up to 8 three",
            ));
        }
        let bits_of = |is_it: fn(Kind) -> bool| -> Word {
            kinds.iter().positions(|&kind| is_it(kind)).map(|site| sites.word(site, 1)).sum()
        };
        (sites.lowest_bits, sites.pair_bits, sites.moment_bits) = (
            bits_of(|kind| !matches!(kind, Kind::Spin(_))),
            bits_of(|kind| matches!(kind, Kind::Electrons | Kind::NoDoubles)),
            bits_of(|kind| kind == Kind::Moment),
        );
        let is_restricted = kinds.iter().any(|kind| matches!(kind, Kind::NoDoubles | Kind::Moment));
        sites.unrestricted =
            is_restricted.then(|| Arc::new(Self::without_words(&vec![Kind::Electrons; kinds.len()])));
        Ok(Arc::new(sites))
    }

    /// Such sites serve for the algebra of operators.
    fn without_words(kinds: &[Kind]) -> Self {
        let locals = kinds.iter().unique().map(|&kind| (kind, kind.local())).collect_vec();
        let numbers = kinds.iter().filter_map(|kind| locals.iter().position(|local| local.0 == *kind));
        let bits = numbers.clone().map(|number| locals[number].1.bits()).sum();
        let field = |place: &mut u32, number: usize| {
            *place -= locals[number].1.bits();
            Some([number as u8, *place as u8, ((1 << locals[number].1.bits()) - 1) as u8])
        };
        let (fields, has_fermions) =
            (numbers.scan(bits, field).collect(), locals.iter().any(|local| local.1.is_fermionic(1)));
        Self { locals, fields, bits, has_fermions, ..Self::default() }
    }

    pub fn count(&self) -> usize {
        self.fields.len()
    }

    pub(crate) fn all(&self) -> Mask {
        (1 << self.count()) - 1
    }

    pub(super) fn local_number(&self, site: usize) -> u8 {
        self.fields[site][0]
    }

    #[inline(always)]
    pub(crate) fn local(&self, site: usize) -> &Local {
        &self.locals[usize::from(self.fields[site][0])].1
    }

    /// The local of each site.
    pub(crate) fn locals(&self) -> impl Iterator<Item = &Local> + Clone {
        (0..self.count()).map(|site| self.local(site))
    }

    pub(crate) fn kind(&self, site: usize) -> Kind {
        self.locals[usize::from(self.fields[site][0])].0
    }

    /// The kind of each site.
    pub(crate) fn kinds(&self) -> impl Iterator<Item = Kind> + Clone {
        (0..self.count()).map(|site| self.kind(site))
    }

    pub(crate) fn has_particles(&self) -> bool {
        self.lowest_bits != 0
    }

    pub(crate) fn has_electrons(&self) -> bool {
        self.kind(0).has_electrons()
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

    /// The lowest bits of the fields of some sites.
    pub(crate) fn bits_of(&self, sites: Mask) -> Word {
        members(sites).map(|site| self.word(site, 1)).sum()
    }

    /// Whether a symmetry takes every site to one of its own kind. Only particles take signs, and only electrons turns.
    pub(crate) fn admits(&self, g: &Symmetry) -> bool {
        let fits = |site: usize| {
            self.local_number(g.at(site)) == self.local_number(site)
                && (g.sign(site) > 0.0 || self.has_particles())
        };
        (0..self.count()).all(fits) && (g.turn.is_none() || self.has_electrons())
    }

    /// The lowest bits of the sites that hold an odd number of particles.
    #[inline(always)]
    pub(crate) fn odd(&self, word: Word) -> Word {
        ((word & self.lowest_bits) ^ (word >> 1 & self.pair_bits)) | self.moment_bits
    }

    /// The lowest bits of the sites that hold only an up electron, and of those that hold only a down one.
    #[inline(always)]
    pub(crate) fn unpaired(&self, word: Word) -> [Word; 2] {
        let (single, high) = (self.odd(word), (word >> 1 & self.pair_bits) | (word & self.moment_bits));
        [single & high, single & !high]
    }

    /// The lowest bits of the sites that hold two electrons.
    pub(crate) fn paired(&self, word: Word) -> Word {
        word >> 1 & word & self.pair_bits
    }

    /// Twice the Sz of electrons.
    #[inline(always)]
    pub(crate) fn twice_sz(&self, word: Word) -> isize {
        let [up, down] = self.unpaired(word);
        up.count_ones() as isize - down.count_ones() as isize
    }

    /// The configuration in which the state of each site i has gone to g(i).
    pub(crate) fn moved(&self, word: Word, g: &Symmetry) -> Word {
        (0..self.count()).map(|site| self.image(g, site, self.state(word, site))).sum()
    }

    /// The same for one state of one site.
    pub(crate) fn image(&self, g: &Symmetry, site: usize, state: usize) -> Word {
        self.word(g.at(site), if g.turn.flips { self.local(site).flipped_states[state] } else { state })
    }

    /// The operation that turns every spin over. It is exp(−iπ Sy) for electrons, and has no signs for spins.
    pub(crate) fn flip(&self) -> Symmetry {
        Symmetry::identity(self.count()).turning(SpinTurn::FLIP)
    }

    pub(crate) fn letters(&self, word: Word) -> impl Iterator<Item = u8> {
        self.locals().enumerate().map(move |(site, local)| local.states[self.state(word, site)].letter)
    }

    /// The configuration with these letters.
    pub(crate) fn read(&self, letters: &str) -> Option<Word> {
        let field = |(site, letter): (usize, u8)| {
            let state = self
                .local(site)
                .states
                .iter()
                .position(|state| state.letter.eq_ignore_ascii_case(&letter))?;
            Some(self.word(site, state))
        };
        (letters.len() == self.count()).then(|| letters.bytes().enumerate().map(field).sum())?
    }
}
