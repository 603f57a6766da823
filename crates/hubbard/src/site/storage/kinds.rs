//! Where the two parts of a complex amplitude lie. In a real form they are separate tiles, and else interleaved.

use lattice::Field;

/// Where a slot's number is, in a cell whose tiles have this area.
#[inline(always)]
pub(crate) fn place_of(field: Field, slot: usize, area: usize, within_tile: usize) -> usize {
    match field {
        Field::Complex => (slot & !1) * area + 2 * within_tile + (slot & 1),
        _ => slot * area + within_tile,
    }
}
