//! A folder in which a file is either whole or absent.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::failure::{Failure, Result};
use crate::report::format::gibibytes;

pub struct Folder {
    path: PathBuf,
    /// Held open, since that holds the lock.
    _lock: Option<File>,
}

impl Folder {
    pub fn create(path: &Path) -> Result<Self> {
        let unusable = |error: io::Error| {
            Failure::input(format!("cannot write into {}: {error}", path.display()))
                .help("give --out a folder that you may write to")
        };
        std::fs::create_dir_all(path).map_err(unusable)?;
        // Not every system can open or lock a folder; then there is no such protection.
        let lock = File::open(path).ok();
        if let Some(Err(std::fs::TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
            return Err(Failure::input(format!("another run is writing into {}", path.display()))
                .help("wait for it, or choose another folder"));
        }
        Ok(Self { path: path.to_owned(), _lock: lock })
    }

    /// The folder that the first process has created.
    pub fn attach(path: &Path) -> Self {
        Self { path: path.to_owned(), _lock: None }
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub fn names(&self) -> Vec<String> {
        std::fs::read_dir(&self.path)
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(|entry| entry.file_name().into_string().ok())
            .collect()
    }

    /// Removes a file, if it is there.
    pub fn remove(&self, name: &str) {
        let _ = std::fs::remove_file(self.file(name));
    }

    pub fn rename(&self, from: &str, to: &str) -> Result<()> {
        std::fs::rename(self.file(from), self.file(to)).map_err(|error| self.unwritten(to, &error))
    }

    pub fn require_room(&self, bytes: f64, purpose: &str) -> Result<()> {
        match fs4::available_space(&self.path).map(|free| free as f64) {
            Ok(free) if free < bytes => {
                let place = self.path.display();
                Err(Failure::other(format!(
                    "the disk of {place} has {} free, too little for {purpose} ({})",
                    gibibytes(free),
                    gibibytes(bytes)
                )))
            }
            _ => Ok(()),
        }
    }

    fn unwritten(&self, name: &str, error: &io::Error) -> Failure {
        Failure::other(format!("cannot write {}: {error}", self.file(name).display()))
    }

    /// Adds all of `content`, or nothing.
    pub fn append(&self, name: &str, content: &[u8]) -> Result<()> {
        let appended = File::options().append(true).open(self.file(name)).and_then(|mut file| {
            let before = file.metadata()?.len();
            file.write_all(content).inspect_err(|_| _ = file.set_len(before))
        });
        appended.map_err(|error| self.unwritten(name, &error))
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
            self.unwritten(name, &error)
        })
    }

    pub fn write(&self, name: &str, content: &[u8]) -> Result<()> {
        self.stream(name, |writer| writer.write_all(content))
    }
}
