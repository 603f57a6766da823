//! The list of tasks.

/// The tasks, in the order in which they run. The name of each is also that of its section in a checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum TaskKind {
    Escape,
    Thermal,
    ThermalMeans,
    Gaps,
    Magnetization,
    Reference,
    Spectrum,
    Green,
    Fidelity,
    Chern,
    Evolution,
}
