//! Wavefunctions in files. A file needs no job beside it, since it describes its own space and symmetry.

use std::io::Cursor;
use std::path::Path;
use std::sync::Arc;

use fci::{Domain, Resources, StoredWavefunction, Wavefunction};
use hilbert::{Error, MAX_SITES, World};

use crate::container::{self, Kind, Opened};
use crate::failure::{Failure, Result};
use crate::folder::replace;
use crate::models::MODELS;

const WAVEFUNCTION: Kind = Kind {
    magic: *b"trifciWF",
    format: 1,
    noun: "wavefunction",
    remedy: "give a file that `save` has written, with this version of trifci or an earlier one",
};

/// Keeps a [`Wavefunction`] in a file, which every later version can read.
pub trait Saved: Sized {
    /// Writes the file. An older one of that name is replaced only once the new one is whole.
    fn save(&self, path: impl AsRef<Path>) -> hilbert::Result<()>;

    /// Reads a file, and refuses one that is damaged or too large for the resources.
    fn load(path: impl AsRef<Path>, resources: &Resources) -> hilbert::Result<Self>;
}

impl Saved for Wavefunction {
    fn save(&self, path: impl AsRef<Path>) -> hilbert::Result<()> {
        let (path, (stored, arrays)) = (path.as_ref(), self.stored()?);
        let written = replace(path, |file| container::write(WAVEFUNCTION, file, &stored, &arrays));
        written.map_err(|error| Error::input(format!("cannot write {}: {error}", path.display())))
    }

    fn load(path: impl AsRef<Path>, resources: &Resources) -> hilbert::Result<Self> {
        let opened = container::open(WAVEFUNCTION, path.as_ref()).map_err(Failure::into_error)?;
        let missing = || Error::input(format!("there is no file {}", path.as_ref().display()));
        restore(opened.ok_or_else(missing)?, resources)
    }
}

/// The bytes of a wavefunction's file.
pub fn to_bytes(psi: &Wavefunction) -> Result<Vec<u8>> {
    let (stored, arrays) = psi.stored()?;
    psi.require_room(2.0 * psi.bytes() as f64, "a copy of the wavefunction")?;
    let mut file = Cursor::new(Vec::new());
    container::write(WAVEFUNCTION, &mut file, &stored, &arrays).map_err(Failure::other)?;
    Ok(file.into_inner())
}

pub fn from_bytes(bytes: Vec<u8>, resources: &Resources) -> Result<Wavefunction> {
    let opened = container::read(
        WAVEFUNCTION,
        "in memory".to_owned(),
        bytes.len() as u64,
        Box::new(Cursor::new(bytes)),
    );
    Ok(restore(opened?, resources)?)
}

fn restore(opened: Opened<StoredWavefunction>, resources: &Resources) -> hilbert::Result<Wavefunction> {
    let Opened { content: stored, arrays, .. } = opened;
    let senseless = arrays.damaged("its description does not fit its amplitudes").into_error();
    let cluster = stored.cluster.as_ref().map(|cluster| cluster.restore().map(Arc::new));
    let (sites, cluster) = (stored.sites, cluster.transpose().map_err(|_| senseless.clone())?);
    let is_sound = (1..=MAX_SITES).contains(&sites) && cluster.iter().all(|cluster| cluster.sites() == sites);
    let restored = MODELS
        .iter()
        .find_map(|model| model.restore.filter(|_| is_sound)?(&stored.space, sites, cluster.as_ref()));
    let restored = restored.ok_or_else(|| senseless.clone())?;
    let domain = Domain {
        positions: None,
        sites,
        space: restored.space,
        cluster,
        orbital_mark: stored.orbital_mark,
        resources: resources.clone(),
    };
    domain.require_room(8.0 * arrays.lengths().iter().sum::<usize>() as f64, "the wavefunction")?;
    let arrays = arrays.read(World::alone()).map_err(Failure::into_error)?;
    stored.restore(domain, &*restored.subspace, arrays)?.ok_or(senseless)
}
