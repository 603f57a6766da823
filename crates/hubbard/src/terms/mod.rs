//! H as one operator on the sites, and what can be read from its terms.

mod couplings;
mod current;
mod harmonics;
pub(crate) mod parts;
mod scales;
mod site_model;
mod slater;
mod spin_orbit;

pub use self::couplings::{Couplings, Kanamori};
pub use self::harmonics::Shell;
pub use self::site_model::SiteModel;
pub use self::slater::Slater;
pub use self::spin_orbit::SpinOrbit;
