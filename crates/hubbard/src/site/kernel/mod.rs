//! The product with H: its tables, and the passes that unpack, hop and pack a panel.

pub mod batch;
pub mod crossed;
pub mod exchange;
mod hamiltonian;
pub mod hops;
pub mod pack;
pub mod panels;
pub mod pass;
pub mod product;
pub mod rows;
pub mod tables;
pub mod tiles;
pub mod unpack;
