//! The diagonal D(a, b) = E(a) + E(b) + Σ W_ij a_i b_j of H, for 16 strings of one spin at a time.
//!
//! Those strings put a field on each site of the other spin. A table holds the sum of the fields for each filling of a few
//! neighbouring sites, so a string of the other spin takes one look into each table, whatever W is. Where the sites are
//! many and the electrons few, it takes one field for each electron instead.

use fock::Strings;
use hilbert::machine::lanes::{Both, Cpu, Lanes, Real, Tile, WIDTH, vectorised};
use hilbert::operator::Spin;
use triofm::parallel::{self};

use super::layout::Layout;
use super::triangle::pairs;
use crate::terms::parts::{Densities, Pairs};

/// The sites are shared among so many tables, if they are no more than this and fewer fields would not do.
const TABLES: usize = 4;
const MOST_SITES: usize = 32;

pub(crate) struct Diagonal {
    /// For each spin, each site lists the sites of the other spin that it acts on, with their W.
    partners: [Vec<Vec<(usize, f64)>>; 2],
    /// The constant goes with the down spin, from which the product takes its shift before anything is rounded.
    energies: [Both; 2],
}

/// Strings of one spin side by side, for a `share` of D − `shift`.
pub(crate) struct DiagonalLanes<'a, R> {
    /// The strings of the other spin, with their bits and their own energies.
    others: &'a Strings,
    words: &'a [u64],
    energies: &'a [R],
    share: R,
    own: Lanes<R>,
    /// The field on each site.
    fields: Vec<Lanes<R>>,
    /// Each table covers so many sites, and has an entry for each filling of those. There may be no tables.
    bits: usize,
    tables: Vec<[Lanes<R>; TABLES]>,
}

/// What is stored of a tile.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Whole,
    Below,
    Diagonal,
}

impl Part {
    /// Where an up orbit's row starts, in a tile of this width.
    #[inline(always)]
    fn start(self, row: usize, width: usize) -> usize {
        match self {
            Self::Whole => row * width,
            Self::Below => pairs(row),
            Self::Diagonal => row,
        }
    }
}

/// For each site, the others that it is paired with when it stands in this `place` of a pair.
fn partners(pairs: &Pairs, place: usize, sites: usize) -> Vec<Vec<(usize, f64)>> {
    let mut partners = vec![Vec::new(); sites];
    pairs.iter().for_each(|(pair, &w)| partners[pair[place]].push((pair[1 - place], w)));
    partners
}

impl Diagonal {
    pub fn new(densities: &Densities, up: &Strings, down: &Strings) -> Self {
        let sites = up.orbitals();
        let energies = [(0, up, 0.0), (1, down, densities.constant)].map(|(spin, strings, constant)| {
            let parallel = partners(&densities.parallel[spin], 0, sites);
            let energy = |string: usize| {
                let partners = |i: usize| parallel[i].iter().filter(|&&(j, _)| strings.holds(string, j));
                let of_site = |i: usize| densities.own[spin][i] + partners(i).map(|pair| pair.1).sum::<f64>();
                constant + strings.occupied(string).map(of_site).sum::<f64>()
            };
            Both::new(parallel::tabulate(strings.count(), 1024, energy))
        });
        Self { partners: [0, 1].map(|spin| partners(&densities.opposite, spin, sites)), energies }
    }

    /// The memory for each string of either spin.
    pub const BYTES_PER_STRING: f64 = 12.0;

    /// Puts these `strings` of one spin into the lanes, for about so many `rows`.
    pub fn lanes<'a, R: Real>(
        &'a self,
        layout: &'a Layout,
        (spin, strings): (Spin, impl Iterator<Item = usize>),
        [share, shift]: [f64; 2],
        rows: usize,
    ) -> DiagonalLanes<'a, R> {
        let [own_strings, others] = [spin, spin.other()].map(|spin| &layout.orbits(spin).strings);
        let sites = others.orbitals();
        let (mut own, mut fields) = ([R::ZERO; WIDTH], vec![[R::ZERO; WIDTH]; sites]);
        for (lane, string) in strings.enumerate() {
            own[lane] = R::of(share * (self.energies[spin as usize].get::<f64>()[string] - shift));
            for &(site, w) in
                own_strings.occupied(string).flat_map(|site| &self.partners[spin as usize][site])
            {
                fields[site][lane] += R::of(share * w);
            }
        }
        let bits = sites.div_ceil(TABLES);
        let pays =
            sites <= MOST_SITES && rows * others.electrons().saturating_sub(TABLES / 2) > TABLES << bits;
        let tables = if pays { vectorised!(|cpu| summed(cpu, &fields, bits)) } else { Vec::new() };
        DiagonalLanes {
            others,
            words: others.all_words(),
            energies: self.energies[spin.other() as usize].get(),
            share: R::of(share),
            own,
            fields,
            bits,
            tables,
        }
    }

    /// D for the stored entries from `first` on.
    pub fn fill(&self, layout: &Layout, first: usize, mut out: &mut [f64]) {
        let (ups, per_entry) = (layout.orbits(Spin::Up), layout.field.reals_per_entry());
        let mut at = first * per_entry;
        while !out.is_empty() {
            let up = layout.stripes.partition_point(|&start| start <= at) - 1;
            let count = out.len().min((layout.stripes[up + 1] - at) / per_entry);
            let strings = ups.members(&ups.segments[up], 0).iter().map(|&string| string as usize);
            let lanes = self.lanes(layout, (Spin::Up, strings), [1.0, 0.0], count / ups.segments[up].width);
            let part = out.split_off_mut(..count).expect("it is no longer than what is left");
            vectorised!(|cpu| fill_stripe(cpu, layout, (up, &lanes), at / per_entry, part));
            at += count * per_entry;
        }
    }
}

/// For so many `bits` of sites at a time, the sum of the fields on each of their subsets.
#[inline(always)]
fn summed<R: Real>(cpu: Cpu, fields: &[Lanes<R>], bits: usize) -> Vec<[Lanes<R>; TABLES]> {
    let mut tables = vec![[[R::ZERO; WIDTH]; TABLES]; 1 << bits];
    for (table, fields) in fields.chunks(bits).enumerate() {
        for subset in 1usize..1 << fields.len() {
            let mut sum = tables[subset & (subset - 1)][table];
            cpu.add_scaled(&mut sum, R::one(), &fields[subset.trailing_zeros() as usize]);
            tables[subset][table] = sum;
        }
    }
    tables
}

impl<R: Real> DiagonalLanes<'_, R> {
    /// D between a string of the other spin and each of the lanes.
    #[inline(always)]
    pub fn row(&self, cpu: Cpu, string: usize) -> Lanes<R> {
        let mut row = self.own;
        cpu.add_scaled(&mut row, self.share, &[self.energies[string]; WIDTH]);
        let Some(mask) = self.tables.len().checked_sub(1) else {
            for site in self.others.occupied(string) {
                cpu.add_scaled(&mut row, R::one(), &self.fields[site]);
            }
            return row;
        };
        let mut word = self.words[string] as usize;
        for table in 0..TABLES {
            cpu.add_scaled(&mut row, R::one(), &self.tables[word & mask][table]);
            word >>= self.bits;
        }
        row
    }
}

/// The entries from `first` on, all of which lie in the stripe of the `up` segment.
#[inline(always)]
fn fill_stripe(
    cpu: Cpu,
    layout: &Layout,
    (up, lanes): (usize, &DiagonalLanes<'_, f64>),
    first: usize,
    out: &mut [f64],
) {
    let (stripe, downs) = (&layout.orbits(Spin::Up).segments[up], layout.orbits(Spin::Down));
    let (per_entry, end, mut done) = (layout.field.reals_per_entry(), first + out.len(), first);
    let ([mut by_down, mut by_up], mut tile) = ([Tile::ZERO; 2], [0.0; WIDTH * WIDTH + WIDTH]);
    let stored = layout.transposition.map_or(downs.segments.len(), |_| up + 1);
    while done < end {
        let within = (done * per_entry - layout.stripes[up]) / stripe.width;
        let down = layout.cells[stripe.class][..stored].partition_point(|&start| start <= within) - 1;
        let (segment, triangle) = (&downs.segments[down], layout.triangle(up, down));
        let view = &layout.block(stripe.class, segment.class).views[Spin::Down as usize];
        let part = if triangle.is_some() { Part::Below } else { Part::Whole };
        let mut groups = view
            .groups()
            .map(|cosets| (cosets[0].into(), view.link(cosets[0].into()).1.reals / per_entry, part));
        let mut free = triangle.map_or(&[][..], |triangle| &triangle.free).iter().step_by(per_entry);
        let mut at = layout.cell(up, down) / per_entry;
        while let Some((coset, tiles, part)) =
            groups.next().or_else(|| Some((*free.next()?, 1, Part::Diagonal)))
        {
            let area = part.start(stripe.width, segment.width);
            at += tiles * area;
            if done >= end.min(at) {
                continue;
            }
            for (row, &string) in by_down.0.iter_mut().zip(downs.members(segment, coset)) {
                *row = lanes.row(cpu, string as usize);
            }
            cpu.transpose(&by_down.0, &mut by_up.0);
            for (k, row) in by_up.0[..stripe.width].iter().enumerate().filter(|_| area < WIDTH * WIDTH) {
                let start = part.start(k, segment.width);
                tile[start..][..WIDTH].copy_from_slice(row);
                tile[start] = row[if part == Part::Diagonal { k } else { 0 }];
            }
            let tile = if area < WIDTH * WIDTH { &tile } else { by_up.0.as_flattened() };
            while done < end.min(at) {
                let skip = (done + tiles * area - at) % area;
                let count = (area - skip).min(end - done);
                out[done - first..][..count].copy_from_slice(&tile[skip..][..count]);
                done += count;
            }
        }
    }
}
