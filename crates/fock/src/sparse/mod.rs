//! Determinants as keys of hash tables, for sparse storage.

mod bits;
mod measure;
mod seeds;

use num_complex::Complex64;
use triofm::Scalar;
use triofm::sparse::Columns;

pub use self::bits::{Bits, MAX_ORBITALS, Pair, Wide};
pub use self::measure::SparseState;
pub use self::seeds::lowest_determinants;

/// H in a sector of determinants, one column at a time, for strings of any width.
pub trait Rules: Sync + Send + 'static {
    fn diagonal<B: Bits>(&self, key: &Pair<B>) -> f64;

    /// Calls `visit(other, ⟨other|H|key⟩)` for the off-diagonal elements.
    fn column<B: Bits>(&self, key: &Pair<B>, visit: impl FnMut(Pair<B>, Complex64));

    /// About `count` determinants of the sector with low energies, or all if there are fewer.
    fn seeds<B: Bits>(&self, count: usize) -> Vec<Pair<B>>;
}

/// [`Rules`] for one width and one type of number.
pub trait Model<B, T>: Columns<Pair<B>, T> {
    fn seeds(&self, count: usize) -> Vec<Pair<B>>;
}

struct Typed<R>(R);

impl<R: Rules, B: Bits, T: Scalar> Columns<Pair<B>, T> for Typed<R> {
    fn diagonal(&self, key: &Pair<B>) -> f64 {
        self.0.diagonal(key)
    }

    fn column(&self, key: &Pair<B>, out: &mut Vec<(Pair<B>, T)>) {
        crate::lanes::vectorised!(|_| {
            self.0.column(
                key,
                #[inline(always)]
                |other, value| out.push((other, T::from_complex(value))),
            )
        });
    }
}

impl<R: Rules, B: Bits, T: Scalar> Model<B, T> for Typed<R> {
    fn seeds(&self, count: usize) -> Vec<Pair<B>> {
        self.0.seeds(count)
    }
}

/// A sector with the narrowest types that hold it.
pub enum SparseSector {
    Narrow(Box<dyn Model<u64, f64>>),
    NarrowComplex(Box<dyn Model<u64, Complex64>>),
    Wide(Box<dyn Model<Wide, f64>>),
    WideComplex(Box<dyn Model<Wide, Complex64>>),
}

impl SparseSector {
    pub fn new(rules: impl Rules, orbitals: usize, is_complex: bool) -> Self {
        let rules = Box::new(Typed(rules));
        match (orbitals <= 64, is_complex) {
            (true, false) => Self::Narrow(rules),
            (true, true) => Self::NarrowComplex(rules),
            (false, false) => Self::Wide(rules),
            (false, true) => Self::WideComplex(rules),
        }
    }
}
