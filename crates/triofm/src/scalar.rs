//! The two number types that vectors are made of.

use std::fmt::Debug;
use std::iter::Sum;
use std::ops::{Mul, Neg};

use bytemuck::Pod;
use num_complex::Complex64;
use num_traits::NumAssign;

mod sealed {
    pub trait Sealed {}
    impl Sealed for f64 {}
    impl Sealed for num_complex::Complex64 {}
}

/// `f64` or [`Complex64`].
pub trait Scalar:
    sealed::Sealed
    + Pod
    + NumAssign
    + Neg<Output = Self>
    + Mul<f64, Output = Self>
    + From<f64>
    + Into<Complex64>
    + Sum
    + Debug
    + Send
    + Sync
{
    /// Whether the type has an imaginary part.
    const IS_COMPLEX: bool;

    /// The nearest value of this type: `f64` keeps the real part.
    fn from_complex(z: Complex64) -> Self;

    /// The complex conjugate.
    fn conjugate(self) -> Self;
}

impl Scalar for f64 {
    const IS_COMPLEX: bool = false;

    #[inline(always)]
    fn from_complex(z: Complex64) -> Self {
        z.re
    }

    #[inline(always)]
    fn conjugate(self) -> Self {
        self
    }
}

impl Scalar for Complex64 {
    const IS_COMPLEX: bool = true;

    #[inline(always)]
    fn from_complex(z: Complex64) -> Self {
        z
    }

    #[inline(always)]
    fn conjugate(self) -> Self {
        self.conj()
    }
}
