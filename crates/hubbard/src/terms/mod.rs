//! H as one operator on the sites, and what can be read from its terms.

mod couplings;
mod current;
pub(crate) mod parts;
mod scales;
mod site_model;
mod spin_orbit;

pub use self::couplings::{Couplings, Kanamori};
pub use self::site_model::SiteModel;
pub use self::spin_orbit::{Shell, SpinOrbit};
