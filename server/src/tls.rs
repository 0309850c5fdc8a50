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

impl TlsFiles {
    /// A certificate chain, the server's own certificate first, and its private key.
    pub fn new(certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { certificate: certificate.into(), key: key.into() }
    }

    pub(crate) fn acceptor(&self) -> Result<TlsAcceptor, StartError> {
        let key = read_pem::<PrivateKeyDer<'static>>(&self.key, "private key")?.swap_remove(0);
        let chain = self.chain()?;
        let config = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
        let unusable = |error| format!("it cannot be used with the key {}: {error}", self.key.display());
        Ok(Arc::new(config.map_err(|error| StartError::Tls(self.certificate.clone(), unusable(error)))?)
            .into())
    }

    fn chain(&self) -> Result<Vec<CertificateDer<'static>>, StartError> {
        read_pem(&self.certificate, "certificate")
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
