//! Models of one local space on each site, against Kronecker products and plain lists of occupations.

mod fock_twin;
mod locals;
mod particle_road;
mod particles;
mod random;
mod road;
mod sectors;
mod theorems;
mod twin;
