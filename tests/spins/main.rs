//! Models of one local space on each site, against Kronecker products.

mod locals;
mod random;
mod road;
mod sectors;
mod theorems;
mod twin;
