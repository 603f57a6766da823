//! The one-particle Green's function, as a matrix of poles: at zero temperature or at a finite one.
//!
//! Write O for the creators c†_a and then the annihilators c_a. Each state |m⟩ of weight w and each state |n⟩ that they lead
//! to have the amplitudes u = √w ⟨n|O|m⟩. Those give G a pole at Eₙ − Eₘ with the vector u*, and one at Eₘ − Eₙ with the
//! two halves of u exchanged. A residue is v v† for its vector v. Unless H makes pairs, only the first half is kept.

mod aim;
mod channels;
mod compute;
mod ensemble;
mod free;
mod pilots;
mod plan;
mod progress;
mod result;
mod runs;
mod schedule;
mod settings;
mod sources;
mod sums;

pub use self::plan::GreenPlan;
pub use self::result::{Green, Matsubara, OnAxis, Poles, RealAxis, Square};
pub use self::settings::{GreenSettings, MAX_MATSUBARA};
