//! Opens a connection to another node. With TLS, it must show the very certificate that it listed in Redis,
//! so nodes need no certificate authority and no name of their own.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::body::Body;
use hyper::client::conn::http1::{SendRequest, handshake};
use hyper_util::rt::TokioIo;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, SignatureScheme};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_util::either::Either;

use crate::storage::redis::nodes::Contact;
use crate::transport::stream::tune;
use crate::{Config, digest, tls};

const TIMEOUT: Duration = Duration::from_secs(2);

/// How long an idle connection to another node is used again: well short of that node's own timeout.
pub(super) fn reuse_time(config: &Config) -> Duration {
    Duration::from_secs(5).min(config.idle_timeout / 2)
}

pub(super) async fn dial(contact: &Contact) -> anyhow::Result<SendRequest<Body>> {
    let connecting = async {
        let tcp = TcpStream::connect(contact.address.as_deref().context("it serves no requests")?).await?;
        tune(&tcp);
        anyhow::Ok(match &contact.certificate {
            None => Either::Left(tcp),
            Some(listed) => {
                let name = ServerName::try_from(tls::name_for(listed))?;
                Either::Right(Box::new(pinned_to(listed)?.connect(name, tcp).await?))
            }
        })
    };
    let stream = tokio::time::timeout(TIMEOUT, connecting).await??;
    let (sender, connection) = handshake(TokioIo::new(stream)).await?;
    tokio::spawn(connection.with_upgrades());
    Ok(sender)
}

fn pinned_to(certificate: &str) -> Result<TlsConnector, rustls::Error> {
    let provider = tls::provider();
    let pin = Pin { certificate: certificate.into(), algorithms: provider.signature_verification_algorithms };
    let config = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    Ok(Arc::new(config.dangerous().with_custom_certificate_verifier(Arc::new(pin)).with_no_client_auth())
        .into())
}

#[derive(Debug)]
struct Pin {
    certificate: String,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Pin {
    fn verify_server_cert(
        &self,
        shown: &CertificateDer<'_>,
        _intermediates: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp: &[u8],
        _now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if digest::sha256(shown) == self.certificate {
            return Ok(ServerCertVerified::assertion());
        }
        Err(CertificateError::ApplicationVerificationFailure.into())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
