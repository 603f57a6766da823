//! The reader and the product against second quantization written out by hand.

mod axis;
mod density;
mod dialects;
mod product;
mod sparse;
mod twin;
