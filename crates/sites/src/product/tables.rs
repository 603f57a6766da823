//! All tables of the terms that change configurations.

use hilbert::World;
use hilbert::machine::lanes::{Both, WIDTH};
use itertools::Itertools;
use num_complex::Complex64;
use triofm::parallel::Parallel;

use super::rounds::RoundTables;
use super::sheets::{deal, sheets};
use crate::operator::{Moves, SiteOperator};
use crate::patches::{Class, Cover, Matrix};
use crate::storage::Orbits;

/// A chunk has at most so many slots, since one bit of a slot's number is its sign, and at least so many lines.
pub const MOST_SLOTS: usize = 1 << 15;
const LEAST_LINES: usize = 64;
/// Each round reads all of x and of y, so it takes this share of their length in slots, and at least so many.
const ROUND_SHARE: f64 = 0.6;
const LEAST_ROUND: f64 = (1 << 18) as f64;

pub struct Tables {
    /// There is one for each class.
    pub matrices: Vec<Matrix>,
    pub rounds: Vec<RoundTables>,
    /// For each code, the real 2 × 2 matrix that takes an orbit's number to the amplitude in a slot, column by column.
    pub phases: Both,
}

/// About how many slots a round has, where each rank holds so many orbits.
pub fn round_slots(orbits: f64) -> f64 {
    (ROUND_SHARE * orbits).clamp(LEAST_ROUND, 1e9)
}

impl Tables {
    /// Collective.
    pub fn new(orbits: &Orbits, operator: &SiteOperator, cover: &Cover, world: &World) -> Self {
        let (mut classes, mut matrices) = (Vec::new(), Vec::new());
        for patch in &cover.patches {
            let moves = [Moves::new(&orbits.symmetry.sites, &patch.part(operator, &patch.orbits))];
            let own = Class::all(orbits, patch.sites, &moves[0]);
            matrices.extend(own.iter().par_map(|class| Matrix::of_each(class, &moves)).into_iter().flatten());
            classes.extend(own);
        }
        let rows = WIDTH / orbits.symmetry.field().planes();
        let chunk_lines = ((1 << orbits.segment_bits).min(MOST_SLOTS) / WIDTH).max(LEAST_LINES);

        let round_lines = round_slots(orbits.count() as f64 / world.size() as f64) as usize / rows;
        let dealt = deal(sheets(&classes, rows, chunk_lines), round_lines, [world.rank(), world.size()]);
        let round = |sheets| RoundTables::new(orbits, &classes, sheets, [rows, chunk_lines], world);
        let of_phase = |&(phase, conjugates): &(Complex64, bool)| {
            let image = |z: Complex64| if conjugates { (phase * z).conj() } else { phase * z };
            [image(Complex64::ONE), image(Complex64::I)].into_iter().flat_map(|z| [z.re, z.im])
        };
        let phases = Both::new(orbits.group.phases.iter().flat_map(of_phase).collect_vec());
        Self { matrices, rounds: dealt.into_iter().map(round).collect(), phases }
    }
}
