//! The temporary game folder of a server that the simulator starts for a workload that needs a game.

use std::process::Command;
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result};
use jsonwebtoken::{EncodingKey, Header};
use tempfile::{NamedTempFile, TempDir};

/// All players come from one address, so its limits are set past what any run reaches.
const ADDRESS_LIMIT: &str = "10000000";
/// Longer than any run. The secret ends with the server.
const TOKEN_SECONDS: u64 = 365 * 24 * 3600;

/// Its files are removed when it is dropped.
pub(crate) struct GameFolder {
    folder: TempDir,
    /// Only its owner may read a file of this kind.
    secret: NamedTempFile,
    pub(crate) host_token: String,
}

impl GameFolder {
    /// Each file is a name and a text.
    pub(crate) fn write(files: &[(&str, &str)]) -> Result<Self> {
        let text = format!("{:032x}{:032x}", rand::random::<u128>(), rand::random::<u128>());
        let write = || {
            let (folder, secret) =
                (TempDir::with_prefix("sim-game-")?, NamedTempFile::with_prefix("sim-secret-")?);
            files.iter().try_for_each(|(name, text)| std::fs::write(folder.path().join(name), text))?;
            std::fs::write(&secret, &text).map(|()| (folder, secret))
        };
        let (folder, secret) = write().context("cannot write a temporary game folder")?;
        let expires = SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs() + TOKEN_SECONDS;
        let claims = serde_json::json!({"role": "host", "room": "*", "exp": expires});
        let key = EncodingKey::from_secret(text.as_bytes())?;
        Ok(Self { folder, secret, host_token: jsonwebtoken::encode(&Header::default(), &claims, &key)? })
    }

    /// Adds the flags with which a server runs this game.
    pub(crate) fn configure(&self, serve: &mut Command) {
        serve.arg("--game").arg(self.folder.path()).arg("--secret-file").arg(self.secret.path());
        serve.args(["--address-rate", ADDRESS_LIMIT, "--address-sockets", ADDRESS_LIMIT]);
    }
}
