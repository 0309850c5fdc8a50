//! The server's certificate.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use crate::StartError;

/// The PEM files that a server speaks TLS with.
#[derive(Clone, Debug)]
pub struct TlsFiles {
    certificate: PathBuf,
    key: PathBuf,
}

pub(crate) struct Identity {
    pub(crate) acceptor: TlsAcceptor,
    /// The SHA-256 of the certificate, by which other nodes know this one.
    pub(crate) fingerprint: String,
}

impl TlsFiles {
    /// A certificate chain, the server's own certificate first, and its private key.
    pub fn new(certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { certificate: certificate.into(), key: key.into() }
    }

    pub(crate) fn load(&self) -> Result<Identity, StartError> {
        let key = read_pem::<PrivateKeyDer<'static>>(&self.key, "private key")?.swap_remove(0);
        let chain = read_pem::<CertificateDer<'static>>(&self.certificate, "certificate")?;
        let fingerprint = crate::digest::sha256(&chain[0]);
        let config = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
        let unusable = |error| format!("it cannot be used with the key {}: {error}", self.key.display());
        let config = config.map_err(|error| StartError::Tls(self.certificate.clone(), unusable(error)))?;
        Ok(Identity { acceptor: Arc::new(config).into(), fingerprint })
    }
}

#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, but the other provider is a large C build"
)]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// Reads at least one item. An error never quotes the file, which may hold a key.
fn read_pem<T: PemObject>(path: &Path, what: &str) -> Result<Vec<T>, StartError> {
    let bytes = std::fs::read(path).map_err(|error| StartError::Tls(path.into(), error.to_string()))?;
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    let items = T::pem_slice_iter(text).collect::<Result<Vec<_>, _>>().unwrap_or_default();
    if items.is_empty() {
        return Err(StartError::Tls(
            path.into(),
            format!("it holds no unencrypted {what} as PEM text in UTF-8"),
        ));
    }
    Ok(items)
}
