//! The files of a game folder: reading its description, following its edits, and its secret.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio::task::spawn_blocking;

use super::{Game, file};
use crate::{Secret, StartError};

pub(crate) const FILE: &str = "scorewire.toml";
const LARGEST_FILE: u64 = 1 << 20;
/// How often a watched file is read. An edit counts once two reads agree, since editors write in steps.
const POLL: Duration = Duration::from_millis(250);

/// A folder with a `scorewire.toml`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GameFolder {
    /// Where it is.
    pub path: PathBuf,
    /// Whether edits of `scorewire.toml` take effect while the server runs.
    pub watch: bool,
}

impl GameFolder {
    /// A folder that is read once, at the start.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), watch: false }
    }

    pub(crate) fn public(&self) -> PathBuf {
        self.path.join("public")
    }

    pub(crate) fn secret_file(&self) -> PathBuf {
        self.path.join("secret")
    }

    /// The error has a line for each mistake, as `FILE:LINE: CAUSE`.
    pub(crate) fn load(&self) -> Result<Game, StartError> {
        self.parse(&self.read())
    }

    fn read(&self) -> Result<Vec<u8>, String> {
        let (path, mut bytes) = (self.path.join(FILE), Vec::new());
        match File::open(&path).and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes)) {
            Ok(length) if length as u64 <= LARGEST_FILE => Ok(bytes),
            Ok(_) => Err(format!("{} is over 1 MiB", path.display())),
            Err(_) if self.path.is_file() => {
                Err(format!("{} is a file; name its folder", self.path.display()))
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                Err(format!("there is no {}; `scorewire init DIR` writes a game", path.display()))
            }
            Err(error) => Err(format!("cannot read {}: {error}", path.display())),
        }
    }

    fn parse(&self, read: &Result<Vec<u8>, String>) -> Result<Game, StartError> {
        let bytes = read.as_ref().map_err(|cause| StartError::Game(cause.clone()))?;
        file::parse(bytes).map_err(|mistakes| {
            let path = self.path.join(FILE);
            let lines = mistakes.iter().map(|it| format!("{}:{}: {}", path.display(), it.line, it.cause));
            StartError::Game(Vec::from_iter(lines).join("\n"))
        })
    }

    /// Gives `take` the game that the file describes, at first and after each good edit.
    pub(crate) async fn follow(self, take: impl Fn(Game)) {
        let (mut seen, mut taken) = (None, None);
        loop {
            tokio::time::sleep(POLL).await;
            let folder = self.clone();
            let Ok(read) = spawn_blocking(move || folder.read()).await else { return };
            if seen.as_ref() == Some(&read) && seen != taken {
                match self.parse(&read) {
                    Ok(game) => take(game),
                    Err(error) => error.to_string().lines().for_each(|mistake| {
                        tracing::warn!("{mistake}; the earlier settings stay");
                    }),
                }
                taken = seen.take();
            }
            seen = Some(read);
        }
    }

    /// The folder's secret, which is made if there is none.
    pub(crate) fn secret(&self) -> Result<Secret, StartError> {
        let path = self.secret_file();
        if !path.exists() {
            write_secret(&path).map_err(|error| {
                StartError::Game(format!("cannot write {}: {error}; see --secret-file", path.display()))
            })?;
        }
        Secret::from_file(&path).map_err(|error| StartError::Game(format!("{error:#}")))
    }

    /// Refuses a secret or data that `/play/` would serve.
    pub(crate) fn check_hidden(&self, path: &Path) -> Result<(), StartError> {
        let Ok(public) = self.public().canonicalize() else { return Ok(()) };
        let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
        if absolute
            .ancestors()
            .find_map(|it| it.canonicalize().ok())
            .is_some_and(|it| it.starts_with(&public))
        {
            let (path, public) = (path.display(), public.display());
            return Err(StartError::Game(format!("{path} is in {public}, which anyone can read; move it")));
        }
        Ok(())
    }
}

/// The file appears whole or not at all, and of two servers that start at once both use the first one's.
fn write_secret(path: &Path) -> io::Result<()> {
    let draft = path.with_file_name(format!(".secret-{}", crate::unique::name()));
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.write(true).create_new(true).open(&draft)?;
    let secret = data_encoding::HEXLOWER.encode(&crate::unique::bytes::<32>());
    let written = writeln!(file, "{secret}").and_then(|()| file.sync_all()).and_then(|()| {
        match fs::hard_link(&draft, path) {
            // Some file systems have no links.
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => fs::rename(&draft, path),
            _ => Ok(()),
        }
    });
    fs::remove_file(&draft).ok();
    written
        .inspect(|()| tracing::info!(file = %path.display(), "made a secret; every node needs the same one"))
}
