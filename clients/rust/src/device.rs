//! The secret that makes a guest the same player from one run of a program to the next.

use std::io::{self, ErrorKind, Write};
use std::path::Path;

use scorewire_protocol::limits::DEVICE_BYTES;

use crate::Error;

/// A guest's secret. Whoever has it is that player.
#[derive(Clone)]
pub struct Device(String);

impl Device {
    /// The secret in this file. If the file is missing, it is made with a new secret, along with its folders.
    /// On Unix only its owner may read it.
    pub fn kept_in(file: impl AsRef<Path>) -> Result<Self, Error> {
        let file = file.as_ref();
        let unusable = |cause: &dyn std::fmt::Display| {
            Error::Config(format!("cannot keep the device secret in {}: {cause}", file.display()))
        };
        if !file.exists() {
            Self::random()?.write_new(file).map_err(|error| unusable(&error))?;
        }
        // A damaged file is not replaced, since that would lose the player for good.
        let text = std::fs::read_to_string(file).map_err(|error| unusable(&error))?;
        Self::new(text.trim_start_matches('\u{feff}').trim()).map_err(|error| unusable(&error))
    }

    /// A secret that the program keeps itself: 16 to 256 bytes of random text.
    pub fn new(secret: impl Into<String>) -> Result<Self, Error> {
        let secret = secret.into();
        if !DEVICE_BYTES.contains(&secret.len()) {
            return Err(Error::Config(format!("a device secret has 16 to 256 bytes, not {}", secret.len())));
        }
        Ok(Self(secret))
    }

    /// A new secret that is kept nowhere, so its guest ends with the program.
    pub fn random() -> Result<Self, Error> {
        let mut bytes = [0; 32];
        getrandom::fill(&mut bytes)
            .map_err(|error| Error::Config(format!("cannot draw a device secret: {error}")))?;
        Ok(Self(data_encoding::HEXLOWER.encode(&bytes)))
    }

    pub(crate) fn secret(&self) -> &str {
        &self.0
    }

    /// The file appears whole or not at all. Of two programs that start at once, both use the first one's.
    fn write_new(&self, file: &Path) -> io::Result<()> {
        let folder = file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder)?;
        let mut draft = tempfile::NamedTempFile::new_in(folder)?;
        writeln!(draft, "{}", self.0)?;
        draft.as_file().sync_all()?;
        match draft.persist_noclobber(file) {
            Err(failure) if failure.error.kind() != ErrorKind::AlreadyExists => Err(failure.error),
            _ => Ok(()),
        }
    }
}

impl std::fmt::Debug for Device {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Device(<hidden>)")
    }
}
