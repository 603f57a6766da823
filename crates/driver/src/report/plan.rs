//! What `trifci check` prints.

use serde::Serialize;
use serde_json::Value;

use super::format;
use super::record::{FORMAT, VERSION, cell, count_json, irrep_json};
use super::table::Table;
use crate::plan::{Channel, Plan};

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
    sectors: Vec<SectorRecord>,
    notes: Vec<String>,
}

#[derive(Serialize)]
struct SectorRecord {
    momentum: Option<Vec<Option<i64>>>,
    irrep: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    parities: Option<usize>,
    spin: Option<f64>,
    dimension: Value,
    copies: usize,
    complex: bool,
    /// Sent by each rank in one product.
    #[serde(skip_serializing_if = "Option::is_none")]
    traffic_bytes: Option<f64>,
    memory_bytes: Value,
}

fn size(bytes: &Value) -> String {
    format::gibibytes(bytes.as_f64().unwrap_or(f64::INFINITY))
}

impl PlanRecord {
    pub fn new(plan: &Plan<'_>) -> Self {
        let sector = |&channel: &Channel| {
            let part = plan.part(channel);
            SectorRecord {
                momentum: part.partners[0].label.momentum.clone(),
                irrep: irrep_json(part.partners[0].label.irrep.as_ref()),
                parities: part.partners[0].label.parities,
                spin: channel.spin.map(|spin| spin.value()),
                dimension: count_json(part.sector.entries(plan.electrons(channel))),
                copies: plan.copies(channel),
                traffic_bytes: plan.exchange(channel).map(|exchange| exchange.traffic.round()),
                complex: part.sector.is_complex(),
                memory_bytes: count_json(plan.channel_bytes(channel)),
            }
        };
        Self {
            format: FORMAT,
            version: VERSION,
            job: plan.job.echo.clone(),
            sweep: plan.job.swept.clone(),
            dimension: count_json(plan.dimension),
            threads: plan.budget.threads,
            ranks: plan.budget.ranks,
            memory_bytes: count_json(plan.peak_bytes()),
            available_bytes: count_json(plan.budget.limit),
            fits: plan.peak_bytes() <= plan.budget.limit,
            sectors: plan.channels.iter().map(sector).collect(),
            notes: plan.job.notes.texts(),
        }
    }

    pub fn json(&self) -> String {
        serde_json::to_string(self).expect("a record has only text keys") + "\n"
    }

    pub fn text(&self) -> String {
        let row = |(i, sector): (usize, &SectorRecord)| {
            vec![
                Some((i + 1).to_string()),
                sector.momentum.as_deref().map(format::momentum),
                cell(&sector.irrep),
                sector.parities.map(|bits| bits.to_string()),
                sector.spin.map(|spin| spin.to_string()),
                sector.dimension.as_f64().map(format::count),
                Some(sector.copies.to_string()),
                Some(if sector.complex { "complex" } else { "real" }.to_owned()),
                Some(size(&sector.memory_bytes)),
                sector.traffic_bytes.map(format::gibibytes),
            ]
        };
        let headers = [
            "sector",
            "momentum",
            "irrep",
            "parities",
            "spin",
            "dimension",
            "copies",
            "numbers",
            "memory",
            "sent in a product",
        ];
        let table = Table::new(&headers, self.sectors.iter().enumerate().map(row).collect());
        let dimension = self.dimension.as_f64().map(format::count).unwrap_or_default();
        let each = if self.ranks > 1 { format!(" on each of {} ranks", self.ranks) } else { String::new() };
        let point = if self.sweep.is_empty() {
            String::new()
        } else {
            format!("\n{}\n", Value::from(self.sweep.clone()))
        };
        format!(
            "{point}{}\nDimension {dimension}. Memory{each}: {} needed, {} available.\n",
            table.text(),
            size(&self.memory_bytes),
            size(&self.available_bytes)
        )
    }
}
