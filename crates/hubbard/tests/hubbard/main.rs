//! The fast Hamiltonians against a plain twin and against band theory.

mod bands;
mod cache;
mod measure;
mod sectors;
mod twin;
