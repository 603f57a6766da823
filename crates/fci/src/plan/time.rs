//! About how long a search takes. The steps that a solve needs depend on its gaps, so this is an order of magnitude.

use super::blocks::{Block, SearchPlan};

/// Where there are several blocks, most columns are given up early, so that the time grows only with this power of them.
const POWER_OF_COLUMNS: f64 = 0.75;

/// A solve that takes fewer products than this has so good a start that it gives a block up sooner than a screening.
const SCREENED_FROM: f64 = 50.0;
/// A block that is screened out takes this share of the time of a solve.
const SCREENING_SHARE: f64 = 0.35;
/// A step takes so many seconds however small its block is.
const STEP_SECONDS: f64 = 2e-5;
/// To diagonalize a real matrix takes so many seconds, times the cube of its order.
const MATRIX_SECONDS: f64 = 1.5e-10;

impl SearchPlan {
    /// Whether it pays to look for states in a block before it is solved.
    pub(crate) fn is_worth_screening(&self, block: Block) -> bool {
        self.settings.rotates() && self.sector(block).cost(self.charges(block)).products >= SCREENED_FROM
    }

    /// The time of one product in a block on one core, with the solver's passes around it.
    pub(crate) fn product_seconds(&self, block: Block) -> f64 {
        self.entries(block) * self.sector(block).cost(self.charges(block)).entry_seconds
    }

    /// The same in a Lanczos run, which has fewer passes around its products.
    pub(crate) fn lanczos_seconds(&self, block: Block) -> f64 {
        0.3 * self.product_seconds(block)
    }

    /// The time on one core. It cannot be foreseen for sparse storage and for the paper's methods.
    pub(crate) fn core_seconds(&self) -> Option<f64> {
        if self.settings.solves_nothing() {
            return Some(0.0);
        }
        let power = if self.blocks.len() > 1 { POWER_OF_COLUMNS } else { 1.0 };
        // Each wanted state is taken to lie in a block of its own, and the other blocks to hold none.
        let solved = if self.settings.per_sector { usize::MAX } else { self.wanted() };
        let solve = |(number, &block): (usize, &Block)| {
            let (sector, charges) = (self.sector(block), self.charges(block));
            if self.is_diagonalized(block) {
                return MATRIX_SECONDS * self.entries(block) * (self.vector_bytes(block) / 8.0).powi(2);
            }
            let step = STEP_SECONDS + self.product_seconds(block) * (self.columns(block) as f64).powf(power);
            let share =
                if number >= solved && self.is_worth_screening(block) { SCREENING_SHARE } else { 1.0 };
            sector.table_seconds(charges) + share * step * sector.cost(charges).products
        };
        (!self.settings.is_sparse() && self.settings.rotates())
            .then(|| self.blocks.iter().enumerate().map(solve).sum())
    }
}
