//! Results as people and scripts read them.

pub mod format;
mod plan;
mod record;
mod table;

pub use plan::PlanRecord;
pub use record::Record;
