//! A formula of one variable, on things that stand for many numbers at once.

use super::steps::{Formula, Function, Operation};

/// The functions that have a power series, beside powers.
#[derive(Clone, Copy)]
pub(super) enum Smooth {
    Sin,
    Cos,
    Exp,
    Tanh,
    Ln,
}

pub(super) trait Arithmetic: Clone {
    fn number(x: f64) -> Self;

    /// The one number that it stands for, if it is only one.
    fn constant(&self) -> Option<f64>;

    fn plus(self, other: Self) -> Self;

    fn times(self, other: Self) -> Self;

    fn power(self, exponent: f64) -> Self;

    fn smooth(self, function: Smooth) -> Self;
}

/// Whether a power is a polynomial.
pub(super) fn is_natural(exponent: f64) -> bool {
    exponent >= 0.0 && exponent.fract() == 0.0
}

/// What `abs` or `step` makes of an argument whose sign is known.
pub(super) fn on_one_side<T: Arithmetic>(function: Function, x: T, is_negative: bool) -> T {
    match function {
        Function::Abs => x.times(T::number(if is_negative { -1.0 } else { 1.0 })),
        _ => T::number(f64::from(!is_negative)),
    }
}

impl Formula {
    /// `kink` is asked for each `abs` and `step` in turn.
    pub(super) fn over<T: Arithmetic>(&self, variable: T, mut kink: impl FnMut(Function, T) -> T) -> T {
        let unary = |function, x: T| match function {
            Function::Sin => x.smooth(Smooth::Sin),
            Function::Cos => x.smooth(Smooth::Cos),
            Function::Exp => x.smooth(Smooth::Exp),
            Function::Tanh => x.smooth(Smooth::Tanh),
            Function::Sqrt => x.power(0.5),
            Function::Abs | Function::Step => kink(function, x),
        };
        let binary = |operation, left: T, right: T| match operation {
            Operation::Sum => left.plus(right),
            Operation::Difference => left.plus(right.times(T::number(-1.0))),
            Operation::Product => left.times(right),
            Operation::Quotient => left.times(right.power(-1.0)),
            Operation::Power => match right.constant() {
                Some(exponent) => left.power(exponent),
                None => right.times(left.smooth(Smooth::Ln)).smooth(Smooth::Exp),
            },
        };
        self.fold(T::number, &[variable], unary, binary)
    }
}
