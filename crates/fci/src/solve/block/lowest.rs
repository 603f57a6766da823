//! The entries of lowest diagonal energy, which shape the start and the preconditioner.

use hilbert::Hamiltonian;
use itertools::Itertools;
use triofm::Subspace;
use triofm::parallel::Parallel;

use crate::plan::subspace_size;

pub const CHUNK: usize = 8192;
/// Diagonal energies that agree to this share of their size are those of one configuration.
const TIE: f64 = 1e-11;

pub struct Lowest {
    pub diagonal: f64,
    pub subspace: Option<Subspace>,
}

pub fn diagonal_chunk(h: &dyn Hamiltonian, chunk: usize) -> Vec<f64> {
    let first = h.rows().start + chunk * CHUNK;
    let mut diagonal = vec![0.0; CHUNK.min(h.rows().end - first)];
    h.diagonal(first, &mut diagonal);
    diagonal
}

/// The `count` lowest energies with their entries, ascending. Collective.
pub fn lowest_entries(h: &dyn Hamiltonian, count: usize) -> Vec<(f64, usize)> {
    let prune = |mut entries: Vec<(f64, usize)>| {
        entries.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        entries.truncate(count);
        entries
    };
    let add = |mut lowest: Vec<(f64, usize)>, chunk: usize| {
        let bound = lowest.get(count - 1).map_or(f64::INFINITY, |last| last.0);
        let entries = diagonal_chunk(h, chunk).into_iter().zip(h.rows().start + chunk * CHUNK..);
        lowest.extend(entries.filter(|entry| entry.0 < bound));
        prune(lowest)
    };
    let (chunks, tasks) = (h.rows().len().div_ceil(CHUNK), 4 * triofm::parallel::threads());
    let each = chunks.div_ceil(tasks).max(8);
    let of_task = |first: usize| (first..chunks.min(first + each)).fold(Vec::new(), add);
    let own = prune((0..chunks).step_by(each).par_map(of_task).concat());
    let own =
        own.into_iter().flat_map(|(energy, entry)| [energy, entry as f64]).pad_using(2 * count, |_| -1.0);
    let all = h.world().gather(&own.collect_vec()).into_iter().tuples().filter(|&(_, entry)| entry >= 0.0);
    prune(all.map(|(energy, entry)| (energy, entry as usize)).collect())
}

impl Lowest {
    /// Collective.
    pub fn new(h: &dyn Hamiltonian) -> Self {
        let size = h.submatrix().map_or(0, |_| subspace_size(h.dimension()));
        let lowest = lowest_entries(h, size + 1);
        // Whole configurations only, so that the subspace commutes with S² as the diagonal does.
        let scale = lowest.iter().map(|entry| entry.0.abs()).fold(h.start_width(), f64::max);
        let size = (1..lowest.len()).rfind(|&k| lowest[k].0 - lowest[k - 1].0 > TIE * scale).unwrap_or(0);
        let entries = lowest[..size].iter().map(|entry| entry.1).collect_vec();
        let matrix = h.submatrix().filter(|_| size > 1).map(|submatrix| submatrix(&entries));
        let subspace = matrix.and_then(|matrix| Subspace::new(entries, &matrix).ok());
        Self { diagonal: lowest.first().map_or(0.0, |entry| entry.0), subspace }
    }
}
