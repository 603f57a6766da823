//! The reader and the product against second quantization written out by hand.

mod density;
mod dialects;
mod product;
mod twin;
