//! What a checkpoint holds of a Green's function.

use std::borrow::Cow;

use hilbert::Hamiltonian;
use serde::{Deserialize, Serialize};
use triofm::Vector;
use triofm::krylov::band::{Band, Blocks};

use super::aim::Aim;
use super::sums::Sums;
use crate::tasks::transitions::UnderWay;

/// The task's section of a checkpoint, whose fields stay.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Progress {
    /// The entries of each block of the ensemble. With less memory a plan may have others, and then begins anew.
    pub blocks: Vec<f64>,
    /// So many of them are `done`.
    pub finished: usize,
    pub done: Sums,
    /// So much of the error that their states may have is used up.
    pub spent: f64,
    /// The energy at which memory has cut a block off.
    pub cut: Option<f64>,
    /// The energies of the next block. If it is solved again and gives others, its runs begin anew.
    pub energies: Vec<f64>,
    /// So many of its tasks are in the `partial` sums.
    pub tasks: usize,
    pub partial: Sums,
}

impl Progress {
    pub fn new(blocks: Vec<f64>, aim: &Aim) -> Self {
        Self { blocks, done: Sums::new(aim), ..Self::default() }
    }
}

/// The progress, and the run that is under way with whether that is in `f32`. The arrays are its last two blocks.
#[derive(Serialize, Deserialize)]
pub(super) struct Section<'a> {
    pub progress: Cow<'a, Progress>,
    pub run: Option<(Cow<'a, Band>, bool)>,
}

/// The run of a checkpoint, with its arrays.
pub(super) struct Resumed(pub UnderWay<(Band, Vec<Vector<f64>>)>);

impl Resumed {
    /// It is `None` if other ranks have written it. The run then begins again.
    pub fn fit_to(self, h: &dyn Hamiltonian) -> Option<UnderWay<(Band, Blocks)>> {
        let UnderWay { band: (band, mut current), is_single } = self.0;
        let ([width, earlier], reals) = (band.widths(), h.reals());
        let words = if is_single { reals.div_ceil(2) } else { reals };
        let fits = current.len() == width + earlier && current.iter().all(|x| x.len() == words);
        (!h.world().any(!fits)).then(|| {
            let previous = current.split_off(width);
            UnderWay { band: (band, Blocks { reals, current, previous, spare: Vec::new() }), is_single }
        })
    }
}
