//! Results as people and scripts read them.

pub mod format;
mod plan;
mod record;
mod table;
mod text;

pub use plan::PlanRecord;
pub use record::{FORMAT, Record, State, VERSION, cell};
pub use table::Table;
pub use text::states_table;
