//! From a model and the states that are wanted of it to the blocks of H that must be solved, and the memory that takes.

mod blocks;
mod choose;
mod divide;
mod eigenproblem;
mod enforcement;
mod groups;
mod hamiltonians;
mod memory;
mod parities;
mod refusals;
mod scales;
mod settings;
mod shares;
mod side_by_side;
mod sites;
mod sparse;
mod spin;
mod time;
mod turns;

pub use self::blocks::{Block, SearchPlan};
pub use self::eigenproblem::Eigenproblem;
pub(crate) use self::enforcement::Enforcement;
pub(crate) use self::hamiltonians::Hamiltonians;
pub(crate) use self::memory::{CACHE_SHARE, DegeneracyTest, subspace_size};
pub(crate) use self::scales::rounded;
pub(crate) use self::settings::Window;
pub use self::settings::{
    Average, NeededStates, Needs, Residual, Scaled, Settings, Sparse, Step, Storage, Vectors,
};
pub use self::sites::Sites;
pub(crate) use self::turns::Turns;
