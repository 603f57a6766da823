//! Where the search for a problem's lowest states stands.

pub(super) mod levels;
mod names;
mod report;
mod search;
mod suspended;

pub use self::levels::{Found, TIE, WIDTH};
pub use self::names::{Numbering, SectorName};
pub use self::report::{Effort, Method, Round, Shortfall, Sparsity, Trace};
pub use self::search::{CLUSTER, Eigenvector, ORDERED, Search, Solved, Trust, USUAL_GAP};
pub use self::suspended::{Private, Section, Solver, Suspended};
