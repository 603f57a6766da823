//! The fast Hamiltonians against a plain twin and against band theory.

mod bands;
mod measure;
mod sectors;
mod shelf;
mod twin;
