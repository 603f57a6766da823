//! How large the panels of a pass are, and how many are worked on at once.

use hilbert::machine::lanes::WIDTH;
use lattice::Field;

/// The `f64` lanes of a panel when the resting spin has hardly any orbits, as when it has no electrons.
pub(crate) const FEW_LANES: usize = 2;
/// Panels up to this size stay in a core's own cache.
const SMALL_PANEL: f64 = 4e5;
/// Panels above this size in `f64` would crowd each other out of the shared cache.
const LARGE_PANEL: f64 = 12e6;
/// Threads that share one large panel: about those that share one cache.
const TEAM: usize = 8;

/// How many panels are worked on at once. With fewer than threads, the threads share them.
pub(crate) fn concurrent_panels(panels: usize, panel_bytes: f64, threads: usize) -> usize {
    let by_cache = if panel_bytes > LARGE_PANEL { threads.div_ceil(TEAM) } else { threads };
    by_cache.min(panels.div_ceil(2)).max(1)
}

/// The panels of one pass.
#[derive(Clone, Copy)]
pub(crate) struct Panels {
    pub lanes: usize,
    /// A panel takes so many bytes in `f64`.
    pub bytes: f64,
    /// Whether T is applied to the whole panel in the order of the strings, in which hops stay
    /// nearby. Otherwise each row is formed when it is unpacked. Without symmetry that is the same
    /// order, and for very symmetric resting strings few rows are needed. Crossed terms need the whole panel.
    staged: bool,
}

impl Panels {
    /// Chooses the panels for these numbers of strings of the moving and the resting spin.
    pub fn new(moving: f64, resting: f64, orbits: f64, order: usize, field: Field) -> Self {
        let lanes = if orbits <= FEW_LANES as f64 { FEW_LANES } else { WIDTH };
        let bytes = moving * (lanes * field.planes() * size_of::<f64>()) as f64;
        Self { lanes, bytes, staged: order > 1 && bytes > SMALL_PANEL && 2.0 * resting >= order as f64 }
    }

    pub fn staged_if(self, is_crossed: bool) -> Self {
        Self { staged: self.staged || is_crossed, ..self }
    }

    pub fn copies(self) -> usize {
        1 + usize::from(self.staged)
    }
}

/// The code of the passes, beyond what every model's kernels are given.
const CODE_BYTES: f64 = 1.6e6;

/// The memory of all panels with their buffers' slack, for these numbers of up and down strings.
pub(crate) fn scratch_bytes(
    strings: [f64; 2],
    order: usize,
    field: Field,
    is_crossed: bool,
    threads: usize,
) -> f64 {
    let pass = |moving: f64, resting: f64| {
        let orbits = resting / order as f64;
        let panels = Panels::new(moving, resting, orbits, order, field).staged_if(is_crossed);
        let concurrent = concurrent_panels((orbits / WIDTH as f64).ceil() as usize, panels.bytes, threads);
        // A row for each thread, and what the rows of symmetric strings add to the copy of the vector.
        let rows = if is_crossed { 1.0 + threads as f64 / panels.lanes as f64 } else { 0.0 };
        panels.bytes * ((panels.copies() * concurrent) as f64 + rows)
    };
    CODE_BYTES + 1.125 * pass(strings[0], strings[1]).max(pass(strings[1], strings[0]))
}
