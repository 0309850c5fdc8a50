//! The server's certificate, which is read again when its files change.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;
use rustls::ServerConfig;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use tokio::task::spawn_blocking;
use tokio_rustls::TlsAcceptor;

use crate::StartError;

/// How often the files are read.
const RELOAD: Duration = Duration::from_secs(1);
/// How many certificates are kept for other nodes, which learn of a new one a second or two late.
const KEPT: usize = 4;

/// A certificate and its key, as PEM files. They may be replaced while the server runs.
#[derive(Clone, Debug)]
pub struct TlsFiles {
    certificate: PathBuf,
    key: PathBuf,
}

#[derive(Debug)]
pub(crate) struct Identity {
    files: TlsFiles,
    /// The present one first.
    certificates: RwLock<VecDeque<Certificate>>,
}

#[derive(Debug)]
struct Certificate {
    key: Arc<CertifiedKey>,
    /// Its SHA-256, by which other nodes know this one.
    fingerprint: String,
}

impl TlsFiles {
    /// A certificate chain, the server's own certificate first, and its private key.
    pub fn new(certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { certificate: certificate.into(), key: key.into() }
    }

    pub(crate) fn key_file(&self) -> &Path {
        &self.key
    }

    fn load(&self) -> Result<Certificate, StartError> {
        let key = read_pem::<PrivateKeyDer<'static>>(&self.key, "private key")?.swap_remove(0);
        let chain = read_pem::<CertificateDer<'static>>(&self.certificate, "certificate")?;
        let fingerprint = crate::digest::sha256(&chain[0]);
        let unusable = |error| format!("it cannot be used with the key {}: {error}", self.key.display());
        let key = CertifiedKey::from_der(chain, key, &provider());
        let key = key.map_err(|error| StartError::Tls(self.certificate.clone(), unusable(error)))?;
        Ok(Certificate { key: key.into(), fingerprint })
    }

    /// The text of the certificate and of its key, checked to belong together.
    pub(crate) fn read(&self) -> Result<(Vec<u8>, Vec<u8>), StartError> {
        self.load()?;
        Ok((read_text(&self.certificate)?, read_text(&self.key)?))
    }
}

impl Identity {
    pub(crate) fn load(files: &TlsFiles) -> Result<Arc<Self>, StartError> {
        Ok(Arc::new(Self { certificates: RwLock::new([files.load()?].into()), files: files.clone() }))
    }

    pub(crate) fn acceptor(self: Arc<Self>) -> TlsAcceptor {
        let config = ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
        let config = config.expect("ring supports the default TLS versions");
        Arc::new(config.with_no_client_auth().with_cert_resolver(self)).into()
    }

    pub(crate) fn fingerprint(&self) -> String {
        self.certificates.read()[0].fingerprint.clone()
    }

    /// Takes each renewed certificate into use, and tells `renewed` its fingerprint. Open connections go on.
    pub(crate) async fn follow_files(self: Arc<Self>, renewed: impl Fn(String)) {
        let mut failures = 0_u64;
        loop {
            tokio::time::sleep(RELOAD).await;
            let files = self.files.clone();
            let Ok(loaded) = spawn_blocking(move || files.load()).await else { return };
            failures = if loaded.is_ok() { 0 } else { failures + 1 };
            match loaded {
                Ok(new) if new.key.cert == self.certificates.read()[0].key.cert => {}
                Ok(new) => {
                    tracing::info!(fingerprint = new.fingerprint, "using the renewed certificate");
                    let mut certificates = self.certificates.write();
                    certificates.push_front(new);
                    certificates.truncate(KEPT);
                    renewed(certificates[0].fingerprint.clone());
                }
                // One failure is usual, since the two files are not replaced at the same instant.
                Err(error) if failures == 2 => {
                    tracing::warn!(%error, "keeping the certificate that is in use")
                }
                Err(_) => {}
            }
        }
    }
}

impl ResolvesServerCert for Identity {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let certificates = self.certificates.read();
        let is_asked_for = |it: &&Certificate| hello.server_name() == Some(&name_for(&it.fingerprint));
        certificates.iter().skip(1).find(is_asked_for).or(certificates.front()).map(|it| it.key.clone())
    }
}

/// The server name by which another node asks for the certificate that it found listed.
pub(crate) fn name_for(fingerprint: &str) -> String {
    format!("{fingerprint:.32}.node.invalid")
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
    let items = T::pem_slice_iter(&read_text(path)?).collect::<Result<Vec<_>, _>>().unwrap_or_default();
    if items.is_empty() {
        return Err(StartError::Tls(
            path.into(),
            format!("it holds no unencrypted {what} as PEM text in UTF-8"),
        ));
    }
    Ok(items)
}

/// The text of a file of authorities, checked to hold one.
pub(crate) fn read_authorities(path: &Path) -> Result<Vec<u8>, StartError> {
    read_pem::<CertificateDer<'static>>(path, "certificate")?;
    read_text(path)
}

fn read_text(path: &Path) -> Result<Vec<u8>, StartError> {
    let bytes = std::fs::read(path).map_err(|error| StartError::Tls(path.into(), error.to_string()))?;
    Ok(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).into())
}
