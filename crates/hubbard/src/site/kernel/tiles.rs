//! Moves one stored tile to and from rows of lanes.

use bytemuck::try_cast_slice;
use hilbert::machine::lanes::{Cpu, Lanes, Real, Square, Tile, WIDTH};
use hilbert::operator::Spin;

/// How a tile x\[up orbit\]\[down orbit\] lies against a panel.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// The spin whose strings are the rows.
    pub moving: Spin,
    pub rows: usize,
    pub lanes: usize,
    pub first_lane: usize,
    /// 2 where real and imaginary parts alternate.
    pub stride: usize,
}

impl Shape {
    #[inline(always)]
    pub fn area(self) -> usize {
        self.rows * self.lanes
    }

    /// The distances in storage between rows and between lanes.
    #[inline(always)]
    pub fn steps(self) -> (usize, usize) {
        match self.moving {
            Spin::Up => (self.lanes * self.stride, self.stride),
            Spin::Down => (self.stride, self.rows * self.stride),
        }
    }

    #[inline(always)]
    fn has_whole_rows(self) -> bool {
        (self.moving, self.lanes, self.stride) == (Spin::Up, WIDTH, 1)
    }

    /// Whether the tile is whole rows of lanes, or a square that one transposition makes such.
    #[inline(always)]
    pub fn fills_lanes(self) -> bool {
        self.has_whole_rows() || (self.area(), self.stride) == (WIDTH * WIDTH, 1)
    }

    /// The stored numbers of part `k` (real or imaginary) of the amplitude at `slot` of a cell.
    #[inline(always)]
    pub fn span(self, slot: usize, k: usize) -> std::ops::Range<usize> {
        let first = slot * self.area() + if self.stride == 2 { k } else { k * self.area() };
        first..first + (self.area() - 1) * self.stride + 1
    }

    /// A tile that [fills the lanes](Self::fills_lanes), as rows of those.
    #[inline(always)]
    pub fn load<'a, R: Real>(self, cpu: Cpu, stored: &'a [R], scratch: &'a mut Tile<R>) -> &'a [Lanes<R>] {
        match try_cast_slice::<R, Square<R>>(stored) {
            Ok([square]) if self.moving == Spin::Down => cpu.transpose(square, &mut scratch.0),
            _ => return stored.as_chunks().0,
        }
        &scratch.0
    }

    /// The rows of one lane, in a tile that begins `stored`. What follows them is arbitrary.
    #[inline(always)]
    pub fn lane<R: Real>(self, stored: &[R], lane: usize) -> Lanes<R> {
        let (row_step, lane_step) = self.steps();
        let (stored, mut run) = (&stored[lane * lane_step..], [R::ZERO; WIDTH]);
        match stored.first_chunk() {
            Some(whole) if row_step == 1 => run = *whole,
            _ => {
                for (r, value) in run[..self.rows].iter_mut().enumerate() {
                    *value = stored[r * row_step];
                }
            }
        }
        run
    }

    /// Overwrites the tile, or adds to it.
    #[inline(always)]
    pub fn store<R: Real>(self, cpu: Cpu, rows: &Tile<R>, stored: &mut [R], adds: bool) {
        let has_whole_lanes = (self.moving, self.rows, self.stride) == (Spin::Down, WIDTH, 1);
        if has_whole_lanes || self.has_whole_rows() {
            let mut turned = Tile::ZERO;
            let rows = match self.moving {
                Spin::Up => &rows.0[..],
                Spin::Down => {
                    cpu.transpose(&rows.0, &mut turned.0);
                    &turned.0[self.first_lane..]
                }
            };
            for (y, x) in stored.as_chunks_mut().0.iter_mut().zip(rows) {
                let mut sum = *x;
                if adds {
                    cpu.add_scaled(&mut sum, R::one(), y);
                }
                *y = sum;
            }
            return;
        }
        let (row_step, lane_step) = self.steps();
        for (r, row) in rows.0[..self.rows].iter().enumerate() {
            for (l, value) in row[self.first_lane..][..self.lanes].iter().enumerate() {
                let y = &mut stored[r * row_step + l * lane_step];
                *y = if adds { *y + *value } else { *value };
            }
        }
    }
}
