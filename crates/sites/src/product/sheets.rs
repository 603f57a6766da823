//! Lays the panels of all classes out in sheets, and the sheets in rounds.

use std::ops::Range;

use hilbert::machine::lanes::{Lanes, WIDTH};

use crate::patches::Class;

/// Panels of one class that follow each other, and whose rows have the same weights.
pub struct Run {
    pub class: usize,
    pub first_row: usize,
    pub panels: usize,
    /// The lines of one panel.
    pub columns: usize,
    pub weights: Lanes,
}

/// One large panel, or as many small ones as fit into a chunk.
#[derive(Default)]
pub struct Sheet {
    pub runs: Vec<Run>,
    pub lines: usize,
}

/// The part of one panel that lies in a chunk.
pub struct Piece<'a> {
    pub run: &'a Run,
    /// The number of the panel in its run, and its first line in the sheet.
    pub panel: usize,
    pub first_line: usize,
    pub columns: Range<usize>,
}

impl Sheet {
    /// The pieces that make up some of its lines.
    #[inline(always)]
    pub fn pieces(&self, lines: Range<usize>) -> impl Iterator<Item = Piece<'_>> {
        let panels = self.runs.iter().flat_map(|run| (0..run.panels).map(move |panel| (run, panel)));
        panels.scan(0, move |next, (run, panel)| {
            let first_line = std::mem::replace(next, *next + run.columns);
            let columns =
                lines.start.saturating_sub(first_line)..run.columns.min(lines.end.saturating_sub(first_line));
            Some(Piece { run, panel, first_line, columns })
        })
    }

    /// The lines of each of its chunks, which are about equal and no longer than this.
    pub fn chunks(&self, most: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let (lines, length) = (self.lines, self.lines.div_ceil(self.lines.div_ceil(most)));
        (0..lines).step_by(length).map(move |first| first..lines.min(first + length))
    }
}

/// The sheets for panels of so many `rows`, and for chunks of so many lines.
pub fn sheets(classes: &[Class], rows: usize, chunk_lines: usize) -> Vec<Sheet> {
    let mut sheets = Vec::<Sheet>::new();
    for (number, class) in classes.iter().enumerate() {
        let (columns, mut first_row) = (class.columns.len(), 0);
        while first_row < class.rows.count() {
            if sheets.last().is_none_or(|sheet| sheet.lines + columns > chunk_lines) {
                sheets.push(Sheet::default());
            }
            let sheet = sheets.last_mut().expect("there is one");
            let alike = class.rows.free.saturating_sub(first_row) / rows;
            let panels = alike.min((chunk_lines - sheet.lines) / columns).max(1);
            let weights = std::array::from_fn(|lane| class.weight(first_row + lane * rows / WIDTH));
            match sheet.runs.last_mut().filter(|run| (run.class, run.weights) == (number, weights)) {
                Some(run) => run.panels += panels,
                None => sheet.runs.push(Run { class: number, first_row, panels, columns, weights }),
            }
            (sheet.lines, first_row) = (sheet.lines + panels * columns, first_row + panels * rows);
        }
    }
    sheets
}

/// One rank's sheets in each round. All ranks have equally many rounds, each of about so many lines.
pub fn deal(sheets: Vec<Sheet>, round_lines: usize, [rank, ranks]: [usize; 2]) -> Vec<Vec<Sheet>> {
    let lines: usize = sheets.iter().map(|sheet| sheet.lines).sum();
    let (rounds, mut before) = (lines.div_ceil(round_lines * ranks), 0);
    let mut own = Vec::from_iter((0..rounds).map(|_| Vec::new()));
    for sheet in sheets {
        let turn = (before + sheet.lines / 2) * rounds * ranks / lines;
        before += sheet.lines;
        own[turn / ranks].extend((turn % ranks == rank).then_some(sheet));
    }
    own
}
