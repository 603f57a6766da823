//! The processes that share one job. Without MPI there is one, and nothing here moves any data.
//!
//! Every process holds one contiguous range of each vector. Calls that involve the others are
//! *collective*: all processes make them in the same order, and never from inside a parallel loop.

use std::ops::Range;
use std::sync::OnceLock;

use triofm::Vector;

pub trait Ranks: Send + Sync {
    fn rank(&self) -> usize;

    fn size(&self) -> usize;

    /// Replaces values by their sums over all processes, with the same bits on each. Collective.
    fn sum(&self, values: &mut [f64]);

    /// Sends `outgoing[r]` to each process r and fills `incoming[r]` from it, and runs `meanwhile`
    /// while the messages are under way. Collective.
    fn exchange(&self, outgoing: &[&[f64]], incoming: &mut [&mut [f64]], meanwhile: &mut dyn FnMut());
}

struct Alone;

impl Ranks for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn sum(&self, _: &mut [f64]) {}

    fn exchange(&self, outgoing: &[&[f64]], incoming: &mut [&mut [f64]], meanwhile: &mut dyn FnMut()) {
        incoming[0].copy_from_slice(outgoing[0]);
        meanwhile();
    }
}

static WORLD: OnceLock<&'static dyn Ranks> = OnceLock::new();

/// Makes this process one of several. It must come before any other use of this crate.
pub fn join(ranks: &'static dyn Ranks) {
    assert!(WORLD.set(ranks).is_ok(), "the world is fixed once it has been used");
}

pub fn world() -> &'static dyn Ranks {
    *WORLD.get_or_init(|| &Alone)
}

/// The `values` of every process in turn; each must give equally many. Collective.
pub fn gather(values: &[f64]) -> Vec<f64> {
    let mut all = vec![0.0; world().size() * values.len()];
    all[world().rank() * values.len()..][..values.len()].copy_from_slice(values);
    world().sum(&mut all);
    all
}

/// Collective.
pub fn least(value: f64) -> f64 {
    gather(&[value]).into_iter().fold(f64::INFINITY, f64::min)
}

/// Whether this is true on any process. Collective.
pub fn any(condition: bool) -> bool {
    least(f64::from(!condition)) == 0.0
}

/// Cuts a run of pieces, which start at `starts` and end at its last entry, into one run for each
/// process, of about equal size. Returns the first piece of each, and the number of pieces.
pub fn share(starts: &[usize]) -> Vec<usize> {
    let (size, pieces) = (world().size(), starts.len() - 1);
    let middle = |piece: usize| (starts[piece] + starts[piece + 1]) as u128 * size as u128;
    let first = |rank: usize| {
        (0..pieces)
            .find(|&piece| middle(piece) >= 2 * starts[pieces] as u128 * rank as u128)
            .unwrap_or(pieces)
    };
    (0..size).map(first).chain([pieces]).collect()
}

/// Sends each process a list whose length it does not know beforehand. Collective.
pub fn exchange_lists(outgoing: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let lengths: Vec<[f64; 1]> = outgoing.iter().map(|list| [list.len() as f64]).collect();
    let mut announced = vec![0.0; outgoing.len()];
    world().exchange(
        &lengths.iter().map(|length| &length[..]).collect::<Vec<_>>(),
        &mut announced.chunks_mut(1).collect::<Vec<_>>(),
        &mut || (),
    );
    let mut incoming: Vec<Vec<f64>> = announced.iter().map(|&length| vec![0.0; length as usize]).collect();
    world().exchange(
        &outgoing.iter().map(Vec::as_slice).collect::<Vec<_>>(),
        &mut incoming.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>(),
        &mut || (),
    );
    incoming
}

/// Cuts a vector anew, so that this process holds `len` reals of it. `None` if the cuts are right
/// already, or if the lengths do not add up to the vector's. Collective.
pub fn recut(piece: &[f64], len: usize) -> Option<Vector<f64>> {
    let lengths = gather(&[piece.len() as f64, len as f64]);
    let [old, new] = [0, 1].map(|k| {
        let ends = lengths
            .iter()
            .skip(k)
            .step_by(2)
            .scan(0, |end, &length| Some(std::mem::replace(end, *end + length as usize)..*end));
        ends.collect::<Vec<Range<usize>>>()
    });
    if old == new || old.last().map(|range| range.end) != new.last().map(|range| range.end) {
        return None;
    }
    let within = |own: &Range<usize>, other: &Range<usize>| {
        other.start.clamp(own.start, own.end) - own.start..other.end.clamp(own.start, own.end) - own.start
    };
    let (rank, mut result) = (world().rank(), Vector::zeros(len));
    let outgoing: Vec<&[f64]> = new.iter().map(|other| &piece[within(&old[rank], other)]).collect();
    let mut rest = &mut *result;
    let mut incoming: Vec<&mut [f64]> =
        old.iter().filter_map(|other| rest.split_off_mut(..within(&new[rank], other).len())).collect();
    world().exchange(&outgoing, &mut incoming, &mut || ());
    Some(result)
}
