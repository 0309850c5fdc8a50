//! The flags for TLS to Redis, which `serve` and `copy` share.

use std::path::PathBuf;

use crate::{RedisConfig, TlsFiles};

#[derive(clap::Args)]
pub(super) struct RedisTls {
    /// Show Redis the client certificate in this PEM file
    #[arg(long, env = "SCOREWIRE_REDIS_CERT", value_name = "FILE", requires = "redis_key")]
    redis_cert: Option<PathBuf>,

    /// That certificate's private key, as a PEM file
    #[arg(long, env = "SCOREWIRE_REDIS_KEY", value_name = "FILE", requires = "redis_cert")]
    redis_key: Option<PathBuf>,

    /// Trust the authorities in this PEM file for Redis's certificate, and not the system's
    #[arg(long, env = "SCOREWIRE_REDIS_CA", value_name = "FILE")]
    redis_ca: Option<PathBuf>,
}

impl RedisTls {
    pub(super) fn config(&self, urls: &str, prefix: &str) -> RedisConfig {
        let files = self.redis_cert.as_ref().zip(self.redis_key.as_ref());
        RedisConfig {
            prefix: prefix.into(),
            tls: files.map(|(certificate, key)| TlsFiles::new(certificate, key)),
            authority: self.redis_ca.clone(),
            ..RedisConfig::new(urls)
        }
    }
}
