//! The fast Hamiltonians against a plain twin and against band theory.

mod bands;
mod sectors;
mod twin;
