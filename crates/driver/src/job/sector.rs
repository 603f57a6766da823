//! The keys of `[sector]` that all models share: electrons and spin.

use fock::Electrons;
use serde::{Deserialize, Serialize};
use toml::Value;

use super::values::{Table, count, expected, integer, real};
use crate::failure::Result;

pub const KEYS: &[&str] = &["up", "down", "momentum", "irrep", "spin", "spin_flip"];

/// A total spin, held as 2S.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Spin(pub usize);

impl Spin {
    pub fn value(self) -> f64 {
        0.5 * self.0 as f64
    }

    /// S (S + 1).
    pub fn squared(self) -> f64 {
        self.value() * (self.value() + 1.0)
    }

    /// The spins that these electrons can have, ascending.
    pub fn all(orbitals: usize, electrons: Electrons) -> Vec<Self> {
        let total = electrons.up + electrons.down;
        (electrons.up.abs_diff(electrons.down)..=total.min(2 * orbitals - total))
            .step_by(2)
            .map(Self)
            .collect()
    }

    /// The same electrons with Sz = S.
    pub fn highest_weight(self, electrons: Electrons) -> Electrons {
        let up = (electrons.up + electrons.down + self.0) / 2;
        Electrons { up, down: up - self.0 }
    }
}

/// The total spins that a job allows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SpinChoice {
    Any,
    Only(Vec<Spin>),
}

/// `up` and `down`, which are required unless there is a default.
pub fn electrons(
    table: &mut Table<'_>,
    orbitals: usize,
    noun: &str,
    default: Option<Electrons>,
) -> Result<Electrons> {
    let within = |value: &Value| {
        count(0..=orbitals)(value)
            .map_err(|_| expected(format!("a whole number from 0 to {orbitals}, the number of {noun}")))
    };
    let mut read = |key: &str, default: Option<usize>| match default {
        Some(default) => table.or(key, default, within),
        None => table.required(key, &orbitals.div_ceil(2).to_string(), within),
    };
    Ok(Electrons { up: read("up", default.map(|e| e.up))?, down: read("down", default.map(|e| e.down))? })
}

pub fn spin(table: &mut Table<'_>, orbitals: usize, electrons: Electrons) -> Result<SpinChoice> {
    let mut spins = Spin::all(orbitals, electrons);
    let (spin, flip) = (table.optional("spin", real)?, table.optional("spin_flip", integer(-1..=1))?);
    if let Some(value) = spin {
        let (lowest, highest) = (spins[0].value(), spins[spins.len() - 1].value());
        spins.retain(|spin| spin.value() == value);
        if spins.is_empty() {
            let failure = table.blame("spin", format!("these electrons cannot have the total spin {value}"));
            return Err(failure.help(format!("`spin` runs from {lowest} to {highest} in steps of 1")));
        }
    }
    if let Some(parity) = flip {
        if parity == 0 || electrons.up != electrons.down {
            return Err(
                table.blame("spin_flip", "`spin_flip` is 1 or -1, and needs as many up as down electrons")
            );
        }
        spins.retain(|spin| (spin.0 % 4 == 0) == (parity == 1));
        if spins.is_empty() {
            return Err(table
                .blame("spin_flip", format!("`spin_flip` is (-1)^S, and no allowed spin S gives {parity}")));
        }
    }
    Ok(if spin.is_some() || flip.is_some() { SpinChoice::Only(spins) } else { SpinChoice::Any })
}
