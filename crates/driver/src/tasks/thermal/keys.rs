//! The `[thermal]` table.

use fci::tasks::spectrum::Grid;
use fci::tasks::thermal::{
    Ensemble, MAX_EXACT, MAX_SAMPLES, MAX_TEMPERATURES, MeansSettings, ThermalSettings,
};
use fci::{Problem, Settings};
use hilbert::Observable;
use itertools::Itertools;
use toml::Value;

use crate::failure::Result;
use crate::job::declare::keys;
use crate::job::document::Document;
use crate::job::operators;
use crate::job::reader::Reader;
use crate::job::values::{Named, Parsed, choice, count, expected, list, positive, real, rising};

keys! { pub mod key:
    temperatures() -> Vec<f64> = required("[0.25, 0.5, 1]", list_or_range).list();
    ensemble() -> Named<Option<Ensemble>> = or(ENSEMBLES[0], choice(ENSEMBLES));
    chemical_potential() -> f64 = required("2.0", real);
    samples(default: usize) -> usize = or(default, count(2..=MAX_SAMPLES));
    exact_up_to() -> Option<usize> = optional(count(0..=MAX_EXACT));
    measure(names: &[Named<Observable>]) -> Option<Vec<Named<Observable>>> = optional(list(None, choice(names))).list();
}

/// `None` needs a chemical potential.
const ENSEMBLES: &[Named<Option<Ensemble>>] = &[
    Named("canonical", Some(Ensemble::Canonical)),
    Named("sector", Some(Ensemble::Sector)),
    Named("grand", None),
];

pub fn name(ensemble: Ensemble) -> &'static str {
    let named = ENSEMBLES.iter().find(|named| named.1.is_none_or(|own| own == ensemble));
    named.map_or("", |named| named.0)
}

/// Such a job needs no electrons. One whose `ensemble` is wrong is refused for that, and not for its electrons.
pub fn is_grand(document: &Document) -> bool {
    let ensemble = document.get("thermal", "ensemble").map(|entry| choice(ENSEMBLES)(&entry.value));
    let has_potential = document.get("thermal", "chemical_potential").is_some();
    has_potential || ensemble.is_some_and(|ensemble| !matches!(ensemble, Ok(Named(_, Some(_)))))
}

fn list_or_range(value: &Value) -> Parsed<Vec<f64>> {
    if value.is_table() {
        let example = "{ from = 0.1, to = 10, points = 41 }";
        let Grid { from, to, points } = rising(value, example, MAX_TEMPERATURES)?;
        let between = |k: usize| from * (to / from).powf(k as f64 / (points - 1) as f64);
        let at = |k: usize| if k + 1 == points { to } else { between(k) };
        let is_sound = from > 0.0 && (to / from).is_finite();
        return is_sound.then(|| (0..points).map(at).collect()).ok_or_else(|| expected("a range above zero"));
    }
    let listed = list(None, positive)(value)?;
    let is_sound = (1..=MAX_TEMPERATURES).contains(&listed.len());
    is_sound.then_some(listed).ok_or_else(|| expected(format!("a list of 1 to {MAX_TEMPERATURES} numbers")))
}

/// What the job says of its states that the default ensemble would pass over.
fn restriction(reader: &Reader<'_>, settings: &Settings) -> Option<&'static str> {
    let [up, down] = ["up", "down"].map(|key| reader.echo["sector"][key].as_u64().unwrap_or(0));
    let is_polarized = up.abs_diff(down) > 1 && reader.modes.has_spin();
    let polarized = is_polarized.then_some("`up` and `down` differ by more than one");
    polarized.or(settings.names_a_symmetry().then_some("[sector] names a symmetry"))
}

/// A table that averages over what `[sector]` names, at a temperature.
fn other_warm_table(reader: &Reader<'_>) -> Option<&'static str> {
    let temperature =
        |table: &str| reader.document.get(table, "temperature").and_then(|entry| positive(&entry.value).ok());
    ["spectrum", "green"].into_iter().find(|table| temperature(table).is_some())
}

/// What is measured at the temperatures.
pub fn means(reader: &mut Reader<'_>, thermal: &ThermalSettings) -> Result<Option<MeansSettings>> {
    let names = Observable::COMMON.map(|observable| Named(observable.into(), observable));
    let measured = key::measure(&mut reader.table("thermal"), &names)?.unwrap_or_default();
    let mut settings = MeansSettings::new(thermal.clone());
    settings.observables = measured.into_iter().map(|named| named.1).unique().collect();
    settings.expectations =
        operators::expectations(reader, "thermal", hilbert::Key::Other("thermal.expect"))?;
    Ok(Some(settings)
        .filter(|settings| !settings.observables.is_empty() || !settings.expectations.is_empty()))
}

pub fn read(reader: &mut Reader<'_>, problem: &Problem) -> Result<Option<ThermalSettings>> {
    if reader.document.header("thermal").is_none() {
        return Ok(None);
    }
    let document = reader.document;
    let mut models = document.schema.models.iter().map(|keys| keys.table);
    if let Some(model) = models
        .find(|model| document.get(model, "chemical_potential").is_some())
        .filter(|_| is_grand(document))
    {
        let message = format!(
            "[{model}] has a `chemical_potential` in H, and a grand ensemble under [thermal] would add a second"
        );
        let help = format!(
            "keep that of [{model}] with \"all\" particles under [sector], and the default `ensemble`; or keep only that of [thermal]"
        );
        return Err(document.blame("thermal", "chemical_potential", message).help(help));
    }
    let (restriction, other) = (restriction(reader, &problem.settings), other_warm_table(reader));
    let mut table = reader.table("thermal");
    let temperatures = key::temperatures(&mut table)?;
    let ensemble = match key::ensemble(&mut table)?.1 {
        Some(fixed) => {
            table.forbid(&["chemical_potential"], "without ensemble = \"grand\"").map(|()| fixed)?
        }
        None => Ensemble::Grand(key::chemical_potential(&mut table)?),
    };
    if let Some(restriction) = restriction.filter(|_| !table.has("ensemble")) {
        let failure = table.blame("ensemble", format!("[thermal] needs an `ensemble`, since {restriction}"));
        return Err(failure.help("set ensemble = \"sector\" to keep to that, or ensemble = \"canonical\" for every Sz and every symmetry"));
    }
    if let Some(other) = other.filter(|_| !table.has("ensemble") && problem.charges.twice_sz.is_some()) {
        let message = format!(
            "[thermal] needs an `ensemble`, since by default it takes every Sz, while [{other}] keeps to the one of [sector]"
        );
        return Err(table.blame("ensemble", message).help("set ensemble = \"sector\" to keep to that too, or \"canonical\" to let the two differ; for every Sz in both, name none under [sector]"));
    } else if let Some(other) =
        other.filter(|_| matches!(ensemble, Ensemble::Grand(_)) && document.header("sector").is_none())
    {
        let message = format!(
            "[{other}] at a temperature averages over what [sector] names, and not over the grand ensemble of [thermal]"
        );
        return Err(table.blame("ensemble", message).help("for a grand ensemble in both, move `chemical_potential` into the model, remove `ensemble`, and name \"all\" particles under [sector]"));
    }
    let mut settings = ThermalSettings::new(ensemble, temperatures);
    settings.samples = key::samples(&mut table, settings.samples)?;
    settings.exact_up_to = key::exact_up_to(&mut table)?;
    Ok(Some(settings))
}
