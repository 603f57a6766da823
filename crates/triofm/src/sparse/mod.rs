//! Selected configuration interaction, for spaces too large for any dense vector.
//!
//! X has rows only for the keys of its *support*. Each round *relaxes* X there, with every element of H, so that
//! energies are true Rayleigh quotients. It then *surveys* r = HX outside for the Epstein-Nesbet correction
//! Σ |r|² / (H_jj − E), and *grows* the support by the keys that add most to it (Huron, Malrieu and Rancurel,
//! J. Chem. Phys. 58, 5745, 1973). Errors are estimated from how the energy has followed that correction.
//! Nothing scales with the dimension, and no result depends on the number of threads.

#[doc(hidden)]
mod course;
mod listed;
mod relax;
mod round;
mod rounds;
mod space;
#[doc(hidden)]
mod survey;
mod types;

#[doc(hidden)]
pub use self::course::{Course, Point, Stage};
pub use self::rounds::solve;
#[doc(hidden)]
pub use self::rounds::solve_in;
#[doc(hidden)]
pub use self::space::{Pause, Space, Support};
#[doc(hidden)]
pub use self::survey::{Sums, Survey, Tally, is_plain, square};
pub use self::types::{Columns, Estimate, Key, Options, Progress, Solution, State, Target};
