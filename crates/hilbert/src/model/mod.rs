//! The traits that a model implements, from the whole down to one vector.

mod arena;
mod basis;
mod configuration;
mod hamiltonian;
mod mark;
mod offset;
mod partners;
mod sector;
mod space;
mod subspace;
mod system;
mod weak;
mod whole;

pub use self::arena::{Arena, Hop};
pub use self::basis::{Basis, Ladder, Memo};
pub use self::configuration::{SiteField, SiteState, Visitor};
pub use self::hamiltonian::{Hamiltonian, Submatrix};
pub use self::mark::OrbitalMark;
pub use self::offset::Offset;
pub use self::partners::{LabelledSector, Partner, Splittable, Unsplit};
pub use self::sector::{
    Conjugation, Cost, Exchange, GroundState, Projector, Restriction, Sector, Signature, Target,
};
pub use self::space::{ArrayKind, Footprint, Measuring, Placed, Plain, Sample, Space};
pub use self::subspace::{Image, Subspace};
pub use self::system::{System, tolerance_factor};
pub use self::weak::{slight_asymmetry, weakest, weakest_term};
pub use self::whole::{Equivalent, Model, OneBody, Reference, Request, Reversal, Splitting};
