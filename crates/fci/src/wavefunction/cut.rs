//! A state as matrices ψ(a, b) between the configurations a of some sites and b of the others, one for each charge of a.
//!
//! A configuration's number comes from tables that read a byte of its word at a time. No list of configurations is made.

use std::collections::BTreeMap;

use hilbert::{Change, Charges, Error, Key, Result, SiteField, SiteState, Space};
use itertools::Itertools;

pub const KEY: Key = Key::Other("observables.entanglement");

/// Some neighbouring sites, whose fields lie within one byte from the `shift` on.
struct Chunk<T> {
    shift: u32,
    mask: usize,
    table: Vec<T>,
}

/// Numbers the configurations of some sites among those with the same charges.
struct Ranking {
    /// For the charges so far and the next byte: the new charges, and the configurations that this byte passes.
    chunks: Vec<Chunk<(u32, u32)>>,
    /// The charges in the end, each with the number of its configurations.
    ends: Vec<(Change, f64)>,
}

/// One matrix.
#[derive(Clone, Copy)]
pub(super) struct Block {
    /// Those of its rows.
    pub charges: Change,
    pub shape: [usize; 2],
}

pub(crate) struct Cut {
    pub(super) fields: Vec<SiteField>,
    sides: [Ranking; 2],
    /// For each byte: whether the fermions of the part pass an odd number of others within it, and the parity of each side.
    signs: Vec<Chunk<[bool; 3]>>,
    /// There is one for each of the part's `ends`, which is empty if the other sites cannot complete it.
    pub(super) blocks: Vec<Block>,
}

impl<T> Chunk<T> {
    #[inline(always)]
    fn byte(&self, word: u128) -> usize {
        (word >> self.shift) as usize & self.mask
    }
}

type SitesInAByte = Vec<(usize, SiteState)>;

/// Some sites in chunks. Each table lists the valid bytes, with the site and the state of each field.
fn chunks(fields: &[SiteField], sites: impl Iterator<Item = usize>) -> Vec<Chunk<(usize, SitesInAByte)>> {
    let span = |sites: &[usize]| {
        let bits = |&site: &usize| {
            [fields[site].place, fields[site].place + fields[site].states.len().next_power_of_two().ilog2()]
        };
        sites.iter().flat_map(bits).minmax().into_option().unwrap_or_default()
    };
    let mut groups = Vec::<Vec<usize>>::new();
    for site in sites {
        match groups.last_mut().filter(|group| span(&[group[0], site]).1 - span(&[group[0], site]).0 <= 8) {
            Some(group) => group.push(site),
            None => groups.push(vec![site]),
        }
    }
    let chunk = |sites: Vec<usize>| {
        let shift = span(&sites).0;
        let states = |&site: &usize| {
            fields[site]
                .states
                .iter()
                .enumerate()
                .map(move |(value, &state)| (value << (fields[site].place - shift), (site, state)))
        };
        let entry = |own: Vec<(usize, (usize, SiteState))>| {
            (own.iter().map(|field| field.0).sum(), own.into_iter().map(|field| field.1).collect())
        };
        let table: Vec<(usize, _)> = sites.iter().map(states).multi_cartesian_product().map(entry).collect();
        Chunk { shift, mask: table.iter().fold(0, |mask, entry| mask | entry.0), table }
    };
    groups.into_iter().map(chunk).collect()
}

/// The charges that count, which are those that the whole state has.
fn counted(change: Change, total: Charges) -> Change {
    Change {
        particles: total.particles.map_or(0, |_| change.particles),
        twice_sz: total.twice_sz.map_or(0, |_| change.twice_sz),
    }
}

impl Ranking {
    fn new(fields: &[SiteField], sites: impl Iterator<Item = usize>, total: Charges) -> Self {
        let mut ranking = Self { chunks: Vec::new(), ends: vec![(Change::default(), 1.0)] };
        for Chunk { shift, mask, table: bytes } in chunks(fields, sites) {
            let (mut table, mut numbers, mut ends) =
                (vec![(0, 0); ranking.ends.len() << 8], BTreeMap::new(), Vec::<(Change, f64)>::new());
            for ((byte, states), (before, &(so_far, count))) in
                bytes.iter().cartesian_product(ranking.ends.iter().enumerate())
            {
                let after = states.iter().fold(so_far, |sum, (_, state)| sum + counted(state.charges, total));
                if after.particles as f64 <= total.count() {
                    let number = *numbers.entry(after).or_insert(ends.len());
                    ends.resize(numbers.len(), (after, 0.0));
                    table[before << 8 | byte] = (number as u32, ends[number].1 as u32);
                    ends[number].1 += count;
                }
            }
            ranking.chunks.push(Chunk { shift, mask, table });
            ranking.ends = ends;
        }
        ranking
    }

    /// The place of a configuration's charges among the `ends`, and its number.
    #[inline(always)]
    fn rank(&self, word: u128) -> (usize, usize) {
        self.chunks.iter().fold((0, 0), |(charges, rank), chunk| {
            let (next, passed) = chunk.table[charges << 8 | chunk.byte(word)];
            (next as usize, rank + passed as usize)
        })
    }
}

impl Cut {
    /// For states that all have the `total` charges.
    pub fn new(space: &dyn Space, part: &[usize], total: Charges) -> Result<Self> {
        let fields =
            space.fields().map_err(|why| Error::at(KEY, format!("there is no entanglement here: {why}")))?;
        if part.is_empty() || !part.iter().all_unique() || part.iter().any(|&site| site >= fields.len()) {
            return Err(Error::at(
                KEY,
                format!("a part is a list of different sites from 0 to {}", fields.len() - 1),
            ));
        }
        let sides = [true, false].map(|is_in| {
            Ranking::new(&fields, (0..fields.len()).filter(|site| part.contains(site) == is_in), total)
        });
        let whole = Change { particles: total.count() as isize, twice_sz: total.twice_sz.unwrap_or(0) };
        let block = |&(charges, rows): &(Change, f64)| {
            let columns =
                sides[1].ends.iter().find(|rest| charges + rest.0 == whole).map_or(0.0, |rest| rest.1);
            let message = format!(
                "one side of the cut has {:.1e} configurations with the same charges, and the limit is 4e9",
                rows.max(columns)
            );
            (columns == 0.0 || rows.max(columns) <= 4e9)
                .then_some(Block { charges, shape: [rows as usize, columns as usize] })
                .ok_or_else(|| Error::at(KEY, message))
        };
        let of_chunk = |Chunk { shift, mask, table: bytes }: Chunk<(usize, Vec<(usize, SiteState)>)>| {
            let mut table = vec![[false; 3]; 256];
            for (byte, states) in bytes {
                let odd = states.into_iter().filter(|(_, state)| state.is_odd);
                table[byte] = odd.fold([false; 3], |[sign, own, rest], (site, _)| {
                    if part.contains(&site) { [sign ^ rest, !own, rest] } else { [sign, own, !rest] }
                });
            }
            Chunk { shift, mask, table }
        };
        let has_fermions = fields.iter().flat_map(|field| &field.states).any(|state| state.is_odd);
        Ok(Self {
            signs: chunks(&fields, (0..fields.len()).filter(|_| has_fermions))
                .into_iter()
                .map(of_chunk)
                .collect(),
            blocks: sides[0].ends.iter().map(block).try_collect()?,
            fields,
            sides,
        })
    }

    /// The block and the row of a configuration. Only the fields of the part matter.
    #[inline(always)]
    pub(super) fn row(&self, word: u128) -> (usize, usize) {
        self.sides[0].rank(word)
    }

    #[inline(always)]
    pub(super) fn column(&self, word: u128) -> usize {
        self.sides[1].rank(word).1
    }

    /// Whether a configuration changes its sign when the creators of the part are put first.
    #[inline(always)]
    pub(super) fn is_negative(&self, word: u128) -> bool {
        let pass = |(sign, passed): (bool, bool), chunk: &Chunk<[bool; 3]>| {
            let [within, own, rest] = chunk.table[chunk.byte(word)];
            (sign ^ within ^ (own & passed), passed ^ rest)
        };
        self.signs.iter().fold((false, false), pass).0
    }
}
