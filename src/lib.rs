//! The lowest states of electrons on lattices, spins, bosons and molecules, by full configuration interaction.
//!
//! A [`Problem`] is a model with the states that are wanted of it. Its [`Plan`] knows the symmetry
//! sectors and the memory, and its [`Solution`] holds the [`State`]s. Each of those can be kept as a
//! [`Wavefunction`], on which any [`Operator`] acts.
//!
//! ```
//! use trifci::{Electrons, Hubbard, Lattice, Problem, Resources};
//!
//! let model = Hubbard::new(Lattice::Square, [3, 3]).u(4.0);
//! let plan = Problem::new(model, Electrons::new(4, 4)).states(2).plan(&Resources::default())?;
//! let solution = plan.solve(&mut ())?;
//! assert!(solution.converged() && (solution.state(0).energy() + 9.3647585216).abs() < 1e-9);
//! let rdm1 = solution.state(0).rdm1()?;
//! assert!((rdm1[0].re - 8.0 / 9.0).abs() < 1e-9);
//! # Ok::<(), trifci::Error>(())
//! ```
//!
//! These items and their documented methods keep working in later versions.

pub use driver::Saved;
pub use fci::tasks::chern::{Chern, ChernSettings};
pub use fci::tasks::evolution::{Amplitude, Evolution, EvolutionSettings, Initial, Instant};
pub use fci::tasks::gaps::{Gap, GapSettings, Gaps};
pub use fci::tasks::green::{Green, GreenSettings, Matsubara, OnAxis, Poles, RealAxis, Square};
pub use fci::tasks::magnetization::{MagnetizationCurve, MagnetizationSettings, MagnetizationStep};
pub use fci::tasks::spectrum::{Curve, CurveLabel, Grid, Places, Probe, Spectrum, SpectrumSettings};
pub use fci::tasks::thermal::{
    Ensemble, Mean, MeansSettings, Quantities, Thermal, ThermalMeans, ThermalSettings, Thermodynamics,
};
pub use fci::{Configuration, Entanglement};
pub use fci::{
    Iteration, Measurement, Observer, Pause, Plan, Problem, Resources, Solution, Start, State, Wavefunction,
};
pub use fock::Electrons;
pub use hilbert::operator::{Operator, Spin};
pub use hilbert::{Error, ErrorKind, Irrep, Key, Observable, Parity, Particles};
pub use hubbard::{Hubbard, Shell, SpinOrbit};
pub use lattice::{Boundary, Hopping, Lattice, UnitCell};
pub use molecule::{Dialect, Molecule, Permutations};
pub use num_complex::Complex64;
pub use sites::{Bosons, Coupling, Exchange, Spins, Sz};

/// `cargo test` runs the manual's examples.
#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
