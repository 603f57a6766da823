//! A folder in which a file is either whole or absent.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::failure::{Failure, Result};

pub struct Folder {
    path: PathBuf,
}

impl Folder {
    pub fn create(path: &Path) -> Result<Self> {
        let unusable = |error: io::Error| {
            Failure::input(format!("cannot write into {}: {error}", path.display()))
                .help("give --out a folder that you may write to")
        };
        std::fs::create_dir_all(path).map_err(unusable)?;
        Ok(Self { path: path.to_owned() })
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// Writes beside the file and renames, so that a kill or a full disk leaves the old one.
    pub fn stream(
        &self,
        name: &str,
        content: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        let (path, draft) = (self.file(name), self.file(&format!("{name}.part")));
        let written = File::create(&draft).and_then(|file| {
            let mut writer = BufWriter::with_capacity(1 << 16, file);
            content(&mut writer)?;
            writer.flush()?;
            writer.get_ref().sync_data()?;
            std::fs::rename(&draft, &path)
        });
        written.map_err(|error| {
            let _ = std::fs::remove_file(&draft);
            Failure::other(format!("cannot write {}: {error}", path.display()))
        })
    }

    pub fn write(&self, name: &str, content: &[u8]) -> Result<()> {
        self.stream(name, |writer| writer.write_all(content))
    }
}
