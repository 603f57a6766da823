//! The fast Hamiltonians against a plain twin and against band theory.

mod bands;
mod cache;
mod general;
mod measure;
mod random;
mod sectors;
mod twin;
mod wannier;
