//! What only electrons have: states as arrays of all determinants, which is how other programs hold them.

mod arrays;
mod follow;
