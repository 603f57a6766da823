//! A uniform magnetic field.

use serde::Serialize;
use toml::Value;

use crate::job::values::{Parsed, expected, real};

/// The field as it was written.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Field {
    AlongZ(f64),
    Vector([f64; 3]),
}

impl From<Field> for [f64; 3] {
    fn from(field: Field) -> Self {
        match field {
            Field::AlongZ(h) => [0.0, 0.0, h],
            Field::Vector(h) => h,
        }
    }
}

pub fn three<T>(value: &Value, item: impl Fn(&Value) -> Option<T>) -> Option<[T; 3]> {
    value.as_array()?.iter().map(item).collect::<Option<Vec<_>>>()?.try_into().ok()
}

pub fn vector(value: &Value) -> Option<[f64; 3]> {
    three(value, |value| real(value).ok())
}

pub fn direction(value: &Value) -> Parsed<Field> {
    let field = real(value).ok().map(Field::AlongZ).or_else(|| vector(value).map(Field::Vector));
    field.ok_or_else(|| expected("a finite number for a field along z, or [hx, hy, hz]"))
}
