//! Why a server did not start. Each message names what to change, and none holds a secret.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;

/// Why a server did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// A limit or a time is out of range. The text names it by its flag.
    #[error("{0}")]
    Config(String),
    /// The address is taken, or is not this machine's.
    #[error("cannot listen on {0}: {1}")]
    Listen(SocketAddr, io::Error),
    /// Under [`Access::Local`](crate::Access::Local), the address is not a loopback one.
    #[error("anyone who reaches {0} would be a host: give --secret-file, or --insecure if that is meant")]
    Exposed(SocketAddr),
    /// The secret has this many bytes, which is too few.
    #[error("a secret needs 32 bytes or more, and this one has {0}")]
    ShortSecret(usize),
    /// The certificate or the key in this file cannot be used, for this reason.
    #[error("cannot use {} for TLS: {}", .0.display(), .1)]
    Tls(PathBuf, String),
    /// This folder is in use, damaged, from a newer version, or cannot be read or written.
    #[error("cannot use the data in {}: {}", .0.display(), .1)]
    Folder(PathBuf, String),
    /// Redis cannot be reached, refuses this server, or has data from a newer version.
    #[error("cannot use Redis: {0}")]
    Redis(String),
    /// The game folder cannot be used. The text has a line for each mistake, with its file and line.
    #[error("{0}")]
    Game(String),
}
