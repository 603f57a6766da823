//! The result of a job as it is stored, and the pieces that tables are made of.

mod cells;
mod dataset;
mod evolution;
pub mod mean;
mod measured;
mod point;
mod table;
mod tasks;
mod thermal;

pub use self::cells::{MAX_SHOWN, abscissa_cell, beyond_rounding, fixed, inert, swept, with_error};
pub use self::dataset::{Curve, Dataset, Layout, Spacing, Variable};
pub use self::evolution::EvolutionEntry;
pub use self::mean::{Mean, means};
pub use self::measured::{
    AtMomentum, AtWaveVector, CURRENT, Coefficient, Determinant, ENTANGLEMENT, EXPECT, Estimates, FIDELITY,
    Measured, Quantity,
};
pub use self::point::{
    FORMAT, Point, Record, Seconds, State, VERSION, cell, count_json, in_ev, irrep_json, sign,
};
pub use self::table::Table;
pub use self::tasks::TaskResults;
pub use self::thermal::{Averages, ThermalEntry};
