//! Everything that an iteration hands to the next.

use serde::{Deserialize, Serialize};

use crate::column::{Column, Estimate};
use crate::doubt::Doubt;
use crate::hidden::HiddenState;
use crate::single::Carried;
use crate::{Error, Scalar, Vector};

/// The part of a [`State`] that is not a long vector. Store it with any serde format in which
/// floats round-trip.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Ledger {
    pub(crate) iteration: usize,
    pub(crate) products: usize,
    pub(crate) estimates: Vec<Estimate>,
    /// Random streams used so far.
    pub(crate) draws: u64,
    /// Set once shaped starts have proved linearly dependent.
    pub(crate) plain_starts: bool,
    /// The typical size of H; dividing by it keeps squares in range.
    pub(crate) unit: f64,
    /// The residual of the first iterate: the width of the spectrum that matters.
    pub(crate) spread: f64,
    pub(crate) random_start: bool,
    /// The largest |Ritz value| seen, a lower bound on ‖H‖.
    pub(crate) norm: f64,
    pub(crate) shift: f64,
    pub(crate) guards: usize,
    pub(crate) carried: Option<Carried>,
    #[serde(rename = "ghost")]
    pub(crate) hidden: Option<HiddenState>,
    /// How often a fresh product has refuted the residual of the recurrence.
    pub(crate) refutations: usize,
    /// The worst residual at the last review of progress.
    pub(crate) reviewed_residual: f64,
    /// ‖(H − diag H) x‖ for a random unit x.
    #[serde(default)]
    pub(crate) off_diagonal: Option<f64>,
    /// While new columns catch up, the largest residual of the older ones, which wait.
    #[serde(default)]
    pub(crate) waiting: Option<f64>,
    #[serde(default)]
    pub(crate) doubt: Doubt,
}

/// A solve between two iterations. Resuming from it gives the same bits as never stopping.
#[derive(Debug)]
pub struct State<T> {
    pub(crate) ledger: Ledger,
    pub(crate) columns: Vec<Column<T>>,
}

impl<T: Scalar> State<T> {
    /// The counters and estimates.
    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    /// The long vectors, in the order that [`from_parts`](Self::from_parts) takes them back.
    pub fn vectors(&self) -> Vec<&[T]> {
        self.columns.iter().flat_map(|c| [&*c.x, &*c.hx, &*c.w, &*c.p, &*c.hp]).collect()
    }

    /// The state that [`ledger`](Self::ledger) and [`vectors`](Self::vectors) came from.
    pub fn from_parts(ledger: Ledger, vectors: Vec<Vector<T>>) -> Result<Self, Error> {
        if vectors.is_empty() || vectors.len() != 5 * ledger.estimates.len() {
            return Err(Error::Invalid("the ledger and the vectors are from different states"));
        }
        let mut vectors = vectors.into_iter();
        let columns = std::iter::from_fn(|| {
            let x = vectors.next()?;
            let hx = vectors.next()?;
            let w = vectors.next()?;
            let hw = Vector::zeros(x.len());
            Some(Column { x, w, p: vectors.next()?, hx, hw, hp: vectors.next()? })
        });
        Ok(Self { ledger, columns: columns.collect() })
    }
}
