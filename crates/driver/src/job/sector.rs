//! The `[sector]` table.

use super::values::{Named, choice};
use fci::Problem;
use hilbert::{Model, Parity, Particles};
use serde::Serialize;
use toml::Value;

use super::angles;
use super::declare::keys;
use super::values::{Parsed, count, expected, integer, real, real_that};

keys! { pub mod key:
    up(filling: Filling<'_>) -> usize = or_required(filling.default, &filling.example(), filling.within());
    down(filling: Filling<'_>) -> usize = or_required(filling.default, &filling.example(), filling.within());
    electrons(default: Option<Number>, most: usize) -> Number = or_required(default, &(most / 2).to_string(), number(most));
    particles(default: Option<Number>, most: usize) -> Number = or_required(default, &most.min(4).to_string(), number(most));
    Sz() -> Option<f64> = optional(real_that(|sz| (2.0 * sz).fract() == 0.0 && sz.abs() < 1e6, "a multiple of 0.5"));
    momentum(periods: &[i64]) -> Option<Vec<i64>> = optional(|value| angles::momentum(value, periods)).list();
    irrep<T>(of_the_model: impl Fn(&Value) -> Parsed<T>) -> Option<T> = optional(of_the_model);
    spin() -> Option<f64> = optional(real);
    spin_flip() -> Option<Sign> = optional(parity);
    particle_hole() -> Option<Sign> = optional(parity);
}

/// What is known of the number of electrons of one spin. It is required unless it has a default.
#[derive(Clone, Copy)]
pub struct Filling<'a> {
    pub orbitals: usize,
    /// What the model calls its orbitals.
    pub noun: &'a str,
    pub default: Option<usize>,
}

impl Filling<'_> {
    fn example(self) -> String {
        self.orbitals.div_ceil(2).to_string()
    }

    fn within(self) -> impl Fn(&Value) -> Parsed<usize> {
        let Self { orbitals, noun, .. } = self;
        let range = format!("a whole number from 0 to {orbitals}, the number of {noun}");
        move |value| count(0..=orbitals)(value).map_err(|_| expected(&range))
    }
}

/// The number of all particles.
#[derive(Clone, Copy)]
pub enum Number {
    Exactly(usize),
    /// Any number, or any of one parity.
    Any(Option<Parity>),
}

const OPEN_NUMBERS: &[Named<Option<Parity>>] =
    &[Named("all", None), Named("even", Some(Parity::Even)), Named("odd", Some(Parity::Odd))];

impl Number {
    pub fn problem(self, model: impl Model) -> Problem {
        match self {
            Self::Exactly(count) => Problem::new(model, Particles::exactly(count)),
            Self::Any(parity) => {
                parity.into_iter().fold(Problem::new(model, Particles::ANY), Problem::parity)
            }
        }
    }
}

impl Serialize for Number {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Exactly(count) => count.serialize(serializer),
            Self::Any(parity) => OPEN_NUMBERS.iter().find(|word| word.1 == parity).serialize(serializer),
        }
    }
}

fn number(most: usize) -> impl Fn(&Value) -> Parsed<Number> {
    move |value| {
        let number = count(0..=most)(value)
            .map(Number::Exactly)
            .or_else(|_| choice(OPEN_NUMBERS)(value).map(|word| Number::Any(word.1)));
        number.map_err(|_| {
            expected(format!("a whole number from 0 to {most}, or \"all\", \"even\" or \"odd\""))
        })
    }
}

/// A parity as it was written.
#[derive(Serialize)]
#[serde(transparent)]
pub struct Sign(i64, #[serde(skip)] pub Parity);

fn parity(value: &Value) -> Parsed<Sign> {
    match integer(-1..=1)(value) {
        Ok(1) => Ok(Sign(1, Parity::Even)),
        Ok(-1) => Ok(Sign(-1, Parity::Odd)),
        _ => Err(expected("1 or -1")),
    }
}
