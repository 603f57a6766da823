//! `report.html`: one page that needs no other file. The template escapes all text.

use hilbert::System;
use itertools::{Itertools, iproduct};
use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::failure::Result;
use crate::figures::abscissa::energy_unit;
use crate::figures::{Figure, of_means, of_states};
use crate::record::{Point, Record, Table, VERSION, means};
use crate::report::{numbers_of_tasks, states_table, sweep_table};
use crate::study::Study;
use crate::tasks::{Number, TASKS};

pub const NAME: &str = "report.html";
const MAX_ROWS: usize = 2000;
const MAX_NOTES: usize = 20;

/// The figures of some points, of which the `last` had this system.
pub fn draw(last: &System, points: &[Point]) -> Result<Vec<Figure>> {
    let records = points.iter().map(|point| &point.record).collect_vec();
    let Some(record) = records.last() else { return Ok(Vec::new()) };
    let replacing = TASKS.iter().find(|task| task.replaces_figures(record));
    replacing.map(|task| task.figures(last, &records)).unwrap_or_else(|| {
        let of_tasks = TASKS.iter().rev().map(|task| task.figures(last, &records));
        [of_means(&means(&records), energy_unit(last, record))]
            .into_iter()
            .chain(of_tasks)
            .chain([of_states(last, points)])
            .flatten_ok()
            .collect()
    })
}

/// A table, with a line that says `where_else` to find the rows that are left out.
pub fn table(table: &Table, where_else: &str) -> Markup {
    let lines = table.lines("-");
    html! {
        div.scroll { table {
            tr { @for cell in &lines[0] { th { (cell) } } }
            @for line in lines.iter().take(MAX_ROWS).skip(1) { "\n" tr { @for cell in line { td { (cell) } } } }
        } }
        @if lines.len() > MAX_ROWS { p { "The remaining rows are in " (where_else) "." } }
    }
}

/// Says whether the run has converged, and whether it has finished.
fn verdict(study: &Study, records: &[&Record]) -> Markup {
    let converged = records.iter().filter(|record| record.converged).count();
    let missing = study.points().saturating_sub(records.len());
    html! {
        p class=[(converged < study.points()).then_some("warning")] {
            @if let ([record], false) = (records, study.is_sweep()) {
                (record.summary())
            } @else {
                (converged) " of " (study.points()) " points converged."
                @if missing > 0 { " The run has not finished " (missing) "; --resume goes on." }
                " Figures of a single point show the last."
            }
        }
    }
}

fn body(study: &Study, records: &[&Record], figures: &[Figure]) -> Markup {
    let summaries = iproduct!(records, TASKS).filter_map(|(record, task)| task.summary(record));
    let notes = records.iter().flat_map(|record| record.notes.clone()).unique().chain(summaries);
    let states = html! { h2 { "States" } (table(&states_table(records), "states.csv")) };
    let of_last = records.last().map(|last| {
        [("Expectation values", last.expectations()), ("Leading determinants", last.determinants())]
    });
    html! {
        h1 { (study.name) }
        (verdict(study, records))
        @for note in notes.take(MAX_NOTES) { p { (note) } }
        @if study.is_sweep() {
            @let has_mean = records.iter().any(|record| !record.mean_over.is_empty());
            h2 { @if has_mean { "Means, with their standard errors" } @else { "Points" } }
            (table(&sweep_table(records), if has_mean { "mean.csv" } else { "sweep.csv" }))
        } @else {
            (states)
            @for line in records.iter().flat_map(|record| numbers_of_tasks(record)).filter_map(|number| Number::line(&number)) { p { (line) } }
        }
        h2 { "Figures" }
        div.grid { @for Figure { name, svg } in figures { "\n" figure class=(name) { (PreEscaped(svg)) } } }
        @if study.is_sweep() { (states) }
        @for task in TASKS {
            @if let Some(section) = task.table(records) {
                h2 { (section.title) } p { (section.caption) }
                (table(&section.table, &section.file))
            }
        }
        @for (title, rows) in of_last.iter().flatten().filter(|(_, rows)| !rows.rows.is_empty()) {
            h2 { (title) } (table(rows, "result.jsonl"))
        }
    }
}

pub fn html(study: &Study, records: &[&Record], figures: &[Figure]) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (study.name) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body { (body(study, records, figures)) h2 { "Job" } pre { (study.text) } p { "trifci " (VERSION) } }
        }
    };
    page.into_string() + "\n"
}
