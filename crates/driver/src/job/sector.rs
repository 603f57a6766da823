//! The `[sector]` table.

use hilbert::Parity;
use serde::Serialize;
use toml::Value;

use super::angles;
use super::declare::keys;
use super::values::{Parsed, count, expected, integer, real, real_that};

keys! { pub mod key:
    up(filling: Filling<'_>) -> usize = or_required(filling.default, &filling.example(), filling.within());
    down(filling: Filling<'_>) -> usize = or_required(filling.default, &filling.example(), filling.within());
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
