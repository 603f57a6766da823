//! The keys of the interaction beyond the nearest neighbours.

use hilbert::warning;
use lattice::{Geometry, LongRange, Repulsion, Tail};

use crate::failure::Result;
use crate::job::declare::keys;
use crate::job::reader::Reader;
use crate::job::values::{Named, Numbers, Table, choice, one_or_each, positive, real};

keys! { pub mod key:
    V2() -> Option<f64> = optional(real);
    V3() -> Option<f64> = optional(real);
    long_range() -> Option<Named<Form>> = optional(choice(FORMS));
    V_long() -> f64 = required("10", real);
    screening() -> f64 = required("2.0", positive);
    neutral(things: &[(usize, &str)]) -> Numbers = or(Numbers::One(0.0), one_or_each(things));
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Coulomb,
    Screened,
    Ohno,
}

const FORMS: &[Named<Form>] =
    &[Named("coulomb", Form::Coulomb), Named("screened", Form::Screened), Named("ohno", Form::Ohno)];

fn long_range(table: &mut Table<'_>, things: &[(usize, &str)], u: &[f64]) -> Result<Option<LongRange>> {
    let form = key::long_range(table)?.map(|named| named.1);
    if form != Some(Form::Screened) {
        table.forbid(&["screening"], "unless long_range = \"screened\"")?;
    }
    let Some(form) = form else {
        return table.forbid(&["V_long", "neutral"], "without `long_range`").map(|()| None);
    };
    let on_each_site = |values: &[f64]| values.iter().copied().cycle().take(things[0].0).collect();
    let strength = key::V_long(table)?;
    let tail = match form {
        Form::Coulomb => Tail::Coulomb,
        Form::Screened => Tail::Screened(key::screening(table)?),
        Form::Ohno if u.is_empty() || u.iter().any(|&u| u < 0.0) || strength < 0.0 => {
            return Err(
                table.blame("long_range", "\"ohno\" needs a `U` and a `V_long` that are not negative")
            );
        }
        Form::Ohno => Tail::Ohno(on_each_site(u)),
    };
    Ok(Some(LongRange { tail, strength, neutral: on_each_site(&Vec::from(key::neutral(table, things)?)) }))
}

/// The first of the `things` that a list can have one entry for are the sites. A model without a `u` gives none.
pub fn read(
    reader: &mut Reader<'_>,
    model: &'static str,
    geometry: &Geometry,
    (things, u): (&[(usize, &str)], &[f64]),
) -> Result<Repulsion> {
    let (table, mut sum) = (&mut reader.table(model), Repulsion::default());
    let shells = [key::V2(table)?, key::V3(table)?].map(Option::unwrap_or_default);
    let range = long_range(table, things, u)?;
    if (range.is_some() || shells != [0.0; 2]) && geometry.is_coarsely_rounded() {
        let text = "`positions` miss a symmetry by about 1e-3, which splits its levels and changes their irreps; if that is rounding, give four decimals or more";
        reader.notes.push(warning(text));
    }
    let added = sum.add_shells(geometry, shells);
    let added = added.and_then(|()| range.iter().try_for_each(|range| sum.add_long_range(geometry, range)));
    added.map(|()| sum).map_err(|error| reader.document.explain(error))
}
