//! What `trifci check` prints.

use fci::{Block, Plan};
use hilbert::text;
use serde::Serialize;
use serde_json::Value;

use crate::record::{FORMAT, Table, VERSION, cell, count_json, irrep_json, sign};
use crate::study::Job;
use crate::tasks::TASKS;

#[derive(Serialize)]
pub struct PlanRecord {
    format: u32,
    version: &'static str,
    job: Value,
    #[serde(skip_serializing_if = "serde_json::Map::is_empty")]
    sweep: serde_json::Map<String, Value>,
    dimension: Value,
    threads: usize,
    ranks: usize,
    memory_bytes: Value,
    available_bytes: Value,
    fits: bool,
    /// A rough estimate, if there is one.
    pub seconds: Option<f64>,
    sectors: Vec<SectorRecord>,
    /// What each task will take, under its name.
    #[serde(flatten)]
    tasks: serde_json::Map<String, Value>,
    /// These lines tell people what the tasks will do.
    #[serde(skip)]
    task_lines: String,
    notes: Vec<String>,
}

#[derive(Serialize)]
struct SectorRecord {
    #[serde(skip_serializing_if = "Option::is_none")]
    particles: Option<usize>,
    #[serde(rename = "Sz", skip_serializing_if = "Option::is_none")]
    sz: Option<f64>,
    momentum: Option<Vec<Option<i64>>>,
    irrep: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    irrep_name: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    parities: Option<usize>,
    spin: Option<f64>,
    spin_flip: Option<i8>,
    particle_hole: Option<i8>,
    dimension: Value,
    copies: usize,
    complex: bool,
    /// Sent by each rank in one product.
    #[serde(skip_serializing_if = "Option::is_none")]
    traffic_bytes: Option<f64>,
    memory_bytes: Value,
}

fn size(bytes: &Value) -> String {
    text::gibibytes(bytes.as_f64().unwrap_or(f64::INFINITY))
}

/// A time that is known to within a small factor.
pub fn roughly(seconds: f64) -> String {
    let units =
        [("years", 3.156e7), ("days", 86400.0), ("hours", 3600.0), ("minutes", 60.0), ("seconds", 1.0)];
    let Some((unit, count)) =
        units.iter().map(|&(unit, length)| (unit, seconds / length)).find(|time| time.1 >= 1.5)
    else {
        return "about a second or less".to_owned();
    };
    let step = 10f64.powf(count.log10().floor());
    format!("roughly {} {unit}", text::count((count / step).round() * step))
}

impl PlanRecord {
    pub fn new(job: &Job, plan: &Plan) -> Self {
        let sector = |&block: &Block| {
            let label = &plan.labelled(block).partners[0].label;
            SectorRecord {
                particles: plan.open_particles(block),
                sz: plan.open_sz(block),
                momentum: label.momentum.clone(),
                irrep: irrep_json(label.irrep.as_ref()),
                irrep_name: irrep_json(label.irrep.as_ref())
                    .as_i64()
                    .and_then(|number| job.irrep_names.name(number)),
                parities: label.parities,
                spin: block.spin.map(|spin| spin.value()),
                spin_flip: block.parities.spin_flip.map(sign),
                particle_hole: block.parities.particle_hole.map(sign),
                dimension: count_json(plan.entries(block)),
                copies: plan.copies(block),
                traffic_bytes: plan.exchange(block).map(|exchange| exchange.traffic.round()),
                complex: plan.sector(block).is_complex(),
                memory_bytes: count_json(plan.block_bytes(block)),
            }
        };
        let outlines: Vec<_> = TASKS.iter().filter_map(|task| task.outline(plan)).collect();
        let (threads, ranks) = plan.resources.counts();
        Self {
            format: FORMAT,
            version: VERSION,
            job: job.echo(plan),
            sweep: job.swept.clone(),
            dimension: count_json(plan.dimension()),
            threads,
            ranks,
            memory_bytes: count_json(plan.peak_bytes()),
            available_bytes: count_json(plan.resources.limit()),
            fits: plan.peak_bytes() <= plan.resources.limit(),
            seconds: plan.seconds(),
            sectors: plan.blocks.iter().filter(|_| !plan.settings.solves_nothing()).map(sector).collect(),
            task_lines: outlines.iter().map(|outline| format!("{}\n", outline.line)).collect(),
            tasks: outlines.into_iter().map(|outline| (outline.name.to_owned(), outline.json)).collect(),
            notes: job.notes(plan).into_iter().map(|note| note.text).collect(),
        }
    }

    pub fn json(&self) -> String {
        serde_json::to_string(self).expect("a record has only text keys") + "\n"
    }

    pub fn text(&self) -> String {
        let table = Table::new(self.sectors.iter().enumerate().map(|(i, sector)| {
            [
                ("sector", Some((i + 1).to_string())),
                ("N", sector.particles.map(|count| count.to_string())),
                ("Sz", sector.sz.map(|sz| sz.to_string())),
                ("momentum", sector.momentum.as_deref().map(text::momentum)),
                ("irrep", sector.irrep_name.map(str::to_owned).or(cell(&sector.irrep))),
                ("parities", sector.parities.map(|bits| bits.to_string())),
                ("spin", sector.spin.map(|spin| spin.to_string())),
                ("flip", sector.spin_flip.map(|sign| format!("{sign:+}"))),
                ("particle-hole", sector.particle_hole.map(|sign| format!("{sign:+}"))),
                ("dimension", sector.dimension.as_f64().map(text::count)),
                ("copies", Some(sector.copies.to_string())),
                ("numbers", Some(if sector.complex { "complex" } else { "real" }.to_owned())),
                ("memory", Some(size(&sector.memory_bytes))),
                ("sent in a product", sector.traffic_bytes.map(text::gibibytes)),
            ]
        }));
        let dimension = self.dimension.as_f64().map(text::count).unwrap_or_default();
        let each = if self.ranks > 1 { format!(" on each of {} ranks", self.ranks) } else { String::new() };
        let swept = Value::from(self.sweep.clone());
        let point = if self.sweep.is_empty() { String::new() } else { format!("\n{swept}\n") };
        let [needed, available] = [&self.memory_bytes, &self.available_bytes].map(size);
        let memory = format!("Memory{each}: {needed} needed, {available} available.");
        let time = self.seconds.map_or(String::new(), |seconds| {
            format!("Time on {} threads{each}: {}.\n", self.threads, roughly(seconds))
        });
        format!("{point}{}\n{}Dimension {dimension}. {memory}\n{time}", table.text(), self.task_lines)
    }
}
