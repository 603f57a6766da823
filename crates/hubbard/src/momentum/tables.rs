//! The one-spin tables of a sector. The band and U are in none of them, so a sweep over those,
//! or over the twist, builds them once.

use std::sync::Arc;

use fock::blocked::{Blocks, Sorted, Sparse, Term};
use fock::lanes::WIDTH;
use fock::{Context, Electrons, World, binomial, offsets};
use itertools::Itertools;
use rayon::prelude::*;

use super::waves::Scattering;

pub(super) struct Tables {
    pub blocks: Blocks,
    /// Where the down strings of each label start in the panel, and where the last end.
    pub starts: Vec<usize>,
    /// All ρ↓(−q) with q ≠ 0, and the down spin's own interaction, by the up label of the block.
    pub down: Vec<Sparse>,
    pub up: Vec<UpTerms>,
}

/// The rows of x that feed the row of one up string.
pub(super) struct UpTerms {
    /// The row itself and all that one hop reaches, in order of storage and so of label.
    pub hops: Box<[Term]>,
    /// The up spin's own interaction.
    pub own: Box<[Term]>,
}

impl UpTerms {
    fn new(scattering: &Scattering, blocks: &Blocks, up: usize) -> Self {
        let strings = &blocks.up.strings;
        let hops = strings.hops(up).map(|source| (source.rank(), source.sign())).chain([(up, 1.0)]);
        let is_stored = |source: usize| blocks.width(blocks.up.label(source)) > 0;
        let stored = |(source, value): (usize, f64)| is_stored(source).then(|| (blocks.row(source), value));
        let hops = hops.filter_map(stored).sorted_unstable_by_key(|term| term.0).collect();
        Self { hops, own: scattering.same_spin(strings, up).into_iter().filter_map(stored).collect() }
    }
}

/// All that the tables depend on.
#[derive(Clone, PartialEq)]
pub(super) struct Key {
    pub scattering: Arc<Scattering>,
    pub electrons: Electrons,
    pub total: usize,
    pub is_complex: bool,
}

impl Key {
    pub fn bytes(&self) -> f64 {
        let sites = self.scattering.labels.order();
        let Electrons { up, down } = self.electrons;
        let per_string = |n: usize| {
            let same_spin = binomial(n, 2) * binomial(sites - n, 2) / sites as f64;
            1.0 + (n * (sites - n)) as f64 + if self.scattering.has_v() { same_spin } else { 0.0 }
        };
        let [ups, downs] = [up, down].map(|electrons| binomial(sites, electrons));
        let reals = if self.is_complex { 2.0 } else { 1.0 };
        let strings = Sorted::bytes(sites, up) + Sorted::bytes(sites, down);
        let down_matrices = reals * Sparse::bytes(downs, downs * per_string(down));
        strings + ups * (80.0 + 16.0 * per_string(up)) + down_matrices
    }

    pub fn tables(&self, context: &Context) -> Arc<Tables> {
        context.tables.get(self, self.bytes(), || self.make(&context.world))
    }

    fn make(&self, world: &World) -> Tables {
        let Self { scattering, electrons, .. } = self;
        let labels = &self.scattering.labels;
        let up = Arc::new(Sorted::new(labels, electrons.up));
        let is_alike = electrons.up == electrons.down;
        let down = if is_alike { up.clone() } else { Arc::new(Sorted::new(labels, electrons.down)) };
        let partners = (0..labels.order()).map(|label| labels.subtract(self.total, label)).collect();
        let blocks = Blocks::new([up, down], partners, self.is_complex, world);
        let down = &blocks.down;
        let reals = blocks.reals_per_entry;
        let starts =
            offsets(down.members.iter().map(|members| (members.len() * reals).next_multiple_of(WIDTH)));
        let column = |string: usize| starts[down.label(string)] / reals + down.positions[string] as usize;
        let row = |string: usize| {
            let hops = down.strings.hops(string).map(|source| (source.rank(), source.sign()));
            let terms = hops.chain(scattering.same_spin(&down.strings, string));
            terms.map(|(source, value)| (column(source), value.into())).collect()
        };
        let matrix = |label: usize| {
            let columns = if blocks.up.members[label].is_empty() { &[] } else { blocks.columns(label) };
            Sparse::new(columns.len(), reals, |k| row(columns[k] as usize))
        };
        let down = (0..labels.order()).into_par_iter().map(matrix).collect();
        let ups = blocks.up.strings.ranks().into_par_iter().with_min_len(64);
        let up = ups.map(|up| UpTerms::new(scattering, &blocks, up)).collect();
        Tables { blocks, starts, down, up }
    }
}
