//! The Scorewire server, as a library: player records in rooms, changed concurrently over WebSocket.
//!
//! ```
//! # #[tokio::main]
//! # async fn main() -> Result<(), scorewire::StartError> {
//! let config = scorewire::Config::default();
//! let server = scorewire::Server::start(config).await?;
//! println!("connect to ws://{}/v1/rooms/arena/ws", server.address());
//! server.shutdown().await;
//! # Ok(())
//! # }
//! ```

#![forbid(unsafe_code)]

mod access;
mod bell;
mod cli;
mod cluster;
mod config;
mod digest;
mod http;
mod listener;
mod local;
mod metrics;
mod node;
mod room;
mod server;
mod session;
mod socket;
mod storage;
mod tls;
mod unique;
mod view;
mod workers;

pub use access::Access;
pub use access::token::Secret;
pub use config::{Backend, Config, Data, RedisConfig, backends};
pub use server::{Server, StartError};
pub use tls::TlsFiles;

#[cfg(fuzzing)]
pub use storage::fuzzing::load_stored;
// For the `scorewire` program and the simulator, which are released with this crate. They are no interface.
#[doc(hidden)]
pub use {cli::main, local::LocalRoom, local::LocalSession, room::rules::RecordChange};
