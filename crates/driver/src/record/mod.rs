//! The result of a job as it is stored, and the pieces that tables are made of.

mod cells;
mod dataset;
pub mod mean;
mod measured;
mod point;
mod table;
mod tasks;

pub use self::cells::{MAX_SHOWN, beyond_rounding, fixed, inert, swept};
pub use self::dataset::{Curve, Dataset, Layout, Spacing, Variable};
pub use self::mean::{Mean, means};
pub use self::measured::{
    AtMomentum, AtWaveVector, Coefficient, Determinant, EXPECT, Estimates, Measured, Quantity,
};
pub use self::point::{
    FORMAT, Point, Record, Seconds, State, VERSION, cell, count_json, in_ev, irrep_json, sign,
};
pub use self::table::Table;
pub use self::tasks::TaskResults;
