//! From a panel to storage.

use std::array::from_fn;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use hilbert::machine::lanes::{Cpu, Real, Tile, WIDTH, prefetch};
use hilbert::operator::Spin;

use super::hops::Row;
use super::pass::{Cell, Pass};
use crate::site::storage::triangle::pairs;

/// The tiles of y that are fetched lie so many ahead.
const AHEAD: usize = 2;

/// Two panels of a pass write to some cells. Each such cell has a lock, which says whether the first has written.
pub(crate) struct Claims(Range<usize>, Vec<Mutex<bool>>);

impl Claims {
    /// Makes the locks for the cells between these segments.
    pub fn new(segments: Range<usize>) -> Self {
        let claims = (0..pairs(segments.len())).map(|_| Mutex::new(false)).collect();
        Self(segments, claims)
    }

    /// The lock of a cell that two panels write to, and whether the other has written.
    fn take(&self, a: usize, b: usize) -> Option<(MutexGuard<'_, bool>, bool)> {
        let is_shared = a != b && self.0.contains(&a) && self.0.contains(&b);
        let claim = is_shared.then(|| &self.1[pairs(a.max(b) - self.0.start) + a.min(b) - self.0.start])?;
        let mut claim = claim.lock().unwrap_or_else(PoisonError::into_inner);
        let is_written = std::mem::replace(&mut *claim, true);
        Some((claim, is_written))
    }
}

/// Turns one row of amplitudes into row `r` of the tile of each stored number.
#[inline(always)]
fn to_stored<R: Real, const L: usize, const PLANES: usize, const C: usize>(
    cpu: Cpu,
    row: &Row<R, L, PLANES, C>,
    inverses: [[R; 2]; 2],
    tiles: &mut [[Tile<R>; PLANES]; C],
    r: usize,
) {
    for (tiles, amplitudes) in tiles.iter_mut().zip(row) {
        for (tile, inverse) in tiles.iter_mut().zip(inverses) {
            let mut value = [R::ZERO; L];
            for plane in 0..PLANES {
                cpu.add_scaled(&mut value, inverse[plane], &amplitudes[plane]);
            }
            tile.0[r][..L].copy_from_slice(&value);
        }
    }
}

impl<R: Real, const C: usize> Pass<'_, R, C> {
    /// Stores the rows of the moving segments `others`, from a panel of the resting segments `own`. They are
    /// `hopped` already, or else `row` forms them while the cells of the resting segment `next` are fetched.
    #[inline(always)]
    pub fn unpack<const L: usize, const PLANES: usize>(
        &self,
        cpu: Cpu,
        own: Range<usize>,
        next: Option<usize>,
        others: Range<usize>,
        (claims, hopped): (&Claims, &[Row<R, L, PLANES, C>]),
        row: impl Fn(usize) -> Row<R, L, PLANES, C>,
    ) {
        let layout = &self.h.layout;
        let orbits = layout.orbits(self.moving);
        let mut tiles = [[Tile::ZERO; PLANES]; C];
        let mut expanded: [Vec<R>; C] = from_fn(|_| Vec::new());
        for other in others {
            let mut upcoming = next.map_or(0..0, |next| self.cell(next, other).stored);
            for resting in own.clone() {
                let Cell { stored, shape, view, sign, whole } = self.cell(resting, other);
                let (_claim, is_written) = claims.take(resting, other).unzip();
                let adds = is_written.unwrap_or(layout.transposition.is_none() && self.moving == Spin::Up);
                // SAFETY: a cell belongs to one resting and one moving segment, so to this task alone. If its
                // transpose is this pass's too, the claim is held.
                let target = |column: usize| unsafe { self.y[column].part(stored.start, stored.len()) };
                expanded.iter_mut().for_each(|cell| cell.resize(whole.unwrap_or(0), R::ZERO));
                let mut column = 0..;
                let mut cells = expanded.each_mut().map(|cell| {
                    let target = target(column.next().unwrap_or(0));
                    if whole.is_some() { &mut cell[..] } else { target }
                });
                let members = orbits.members_of(other..other + 1);
                for cosets in view.groups() {
                    let (slot, link) = view.link(cosets[0].into());
                    let inverses = link.inverses_in::<R>(sign);
                    let strings = &members[usize::from(cosets[0]) * shape.rows..][..shape.rows];
                    // Rows that are yet to be formed leave time to fetch their own tile.
                    let ahead = if hopped.is_empty() { slot } else { slot + AHEAD };
                    for cell in &cells {
                        prefetch(cell.as_ptr().wrapping_add(ahead * shape.area()), PLANES * shape.area());
                    }
                    if hopped.is_empty() {
                        let count = upcoming.len().min(PLANES * WIDTH * shape.rows);
                        self.x.iter().for_each(|x| prefetch(x.as_ptr().wrapping_add(upcoming.start), count));
                        upcoming.start += count;
                        for (r, &string) in (0..WIDTH).zip(strings) {
                            to_stored(cpu, &row(string as usize), inverses, &mut tiles, r);
                        }
                    } else {
                        for (r, &string) in (0..WIDTH).zip(strings) {
                            to_stored(cpu, &hopped[string as usize], inverses, &mut tiles, r);
                        }
                    }
                    for (cell, tiles) in cells.iter_mut().zip(&tiles) {
                        for (k, tile) in tiles.iter().enumerate().take(link.reals) {
                            shape.store(cpu, tile, &mut cell[shape.span(slot, k)], adds);
                        }
                    }
                }
                if let Some(triangle) = layout.triangle(resting, other) {
                    (0..C).for_each(|column| {
                        triangle.store(layout.field, shape.rows, &expanded[column], target(column))
                    });
                }
            }
        }
    }
}
