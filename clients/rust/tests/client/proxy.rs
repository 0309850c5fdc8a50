//! A TCP proxy on loopback that misbehaves on request.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, AtomicUsize, Ordering::SeqCst};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mode {
    Forward,
    /// Requests arrive, and nothing comes back.
    LoseReplies,
    /// Each token that the server hands out is said to have no time left, so every use renews it.
    ExpireTokens,
    /// Every connection is cut, new ones too.
    Down,
    /// Each connection is cut after a random number of bytes, up to this many.
    CutWithin(isize),
}

pub(crate) struct Proxy {
    pub(crate) address: SocketAddr,
    state: watch::Sender<(Mode, SocketAddr)>,
    forwarded: Arc<AtomicUsize>,
}

impl Proxy {
    pub(crate) async fn to(server: SocketAddr) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (state, seen) = watch::channel((Mode::Forward, server));
        let proxy = Self { address: listener.local_addr().unwrap(), state, forwarded: Arc::default() };
        let forwarded = proxy.forwarded.clone();
        tokio::spawn(async move {
            let mut rng = fastrand::Rng::with_seed(7);
            while let Ok((client, _)) = listener.accept().await {
                let budget = match seen.borrow().0 {
                    Mode::Down => continue,
                    Mode::CutWithin(bytes) => rng.isize(1..bytes),
                    _ => isize::MAX,
                };
                forwarded.fetch_add(1, SeqCst);
                tokio::spawn(forward(client, seen.clone(), AtomicIsize::new(budget)));
            }
        });
        proxy
    }

    pub(crate) fn set(&self, mode: Mode) {
        self.state.send_modify(|state| state.0 = mode);
    }

    /// Cuts the open connections, and sends new ones to `server`.
    pub(crate) async fn cut(&self, then: Mode, server: SocketAddr) {
        self.set(Mode::Down);
        // The listener keeps one receiver, and each connection has its own.
        while self.state.receiver_count() > 1 {
            tokio::task::yield_now().await;
        }
        self.state.send_replace((then, server));
    }

    pub(crate) fn connections(&self) -> usize {
        self.forwarded.load(SeqCst)
    }
}

async fn forward(mut client: TcpStream, mut state: watch::Receiver<(Mode, SocketAddr)>, budget: AtomicIsize) {
    let address = state.borrow().1;
    let Ok(mut server) = TcpStream::connect(address).await else { return };
    let _ = [&client, &server].map(|stream| stream.set_nodelay(true).ok());
    let ((from_client, to_client), (from_server, to_server)) = (client.split(), server.split());
    let mode = state.clone();
    tokio::select! {
        _ = state.wait_for(|state| state.0 == Mode::Down) => {}
        _ = copy(from_client, to_server, &budget, || Mode::Forward) => {}
        _ = copy(from_server, to_client, &budget, || mode.borrow().0) => {}
    }
}

async fn copy(
    mut from: ReadHalf<'_>,
    mut to: WriteHalf<'_>,
    budget: &AtomicIsize,
    mode: impl Fn() -> Mode,
) -> std::io::Result<()> {
    let mut buffer = vec![0; 4096];
    loop {
        let read = from.read(&mut buffer).await?;
        let allowed = read.min(budget.fetch_sub(read as isize, SeqCst).max(0) as usize);
        if mode() == Mode::ExpireTokens {
            expire_token(&mut buffer[..allowed]);
        }
        if mode() != Mode::LoseReplies {
            to.write_all(&buffer[..allowed]).await?;
        }
        if read == 0 || allowed < read {
            return Ok(());
        }
    }
}

/// The answer keeps its length, which its header has given.
fn expire_token(answer: &mut [u8]) {
    let (life, none) = (br#""expires_in":3600"#, br#""expires_in":   0"#);
    if let Some(at) = answer.windows(life.len()).position(|window| window == life) {
        answer[at..at + none.len()].copy_from_slice(none);
    }
}
