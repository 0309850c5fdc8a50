//! Players who all send messages at a fixed rate, and all receive them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use scorewire_client::{Connection, Endpoint};
use scorewire_protocol::{Data, Encoding, Form, NewMessage, Op, Push, Request, ServerFrame, Watch};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until, timeout};

use super::driver::{PATIENCE, WARM_UP};
use super::process::Stopwatch;
use super::report::Turn;
use super::server::Server;

pub(super) const LISTENERS: u32 = 100;
pub(super) const LINE: &str = "Well played, meet me at the north gate";

/// Sends `rate` messages a second in all. A turn's requests are deliveries, and every one of them must arrive.
pub(super) async fn play(server: &Server, rate: u32, duration: Duration) -> Result<Turn> {
    let mut connections = Vec::new();
    for _ in 0..LISTENERS {
        connections.push(listener(server).await?);
    }
    let (start, gap) = (Instant::now(), Duration::from_secs(1) / rate);
    let total = ((WARM_UP + duration).as_secs_f64() * f64::from(rate)) as u32;
    let (delivered, mut players) = (Arc::new(AtomicU64::new(0)), JoinSet::new());
    for (player, connection) in (0..).zip(connections) {
        let dues = (player..total).step_by(LISTENERS as usize).map(move |message| start + gap * message);
        players.spawn(talk(connection, dues, total.into(), delivered.clone()));
    }
    sleep_until(start + WARM_UP).await;
    let (before, stopwatch) =
        (delivered.load(Relaxed), Stopwatch::start(&[server.process.id()], std::process::id())?);
    let finished = timeout(duration + PATIENCE, players.join_all()).await.context("a message never came")?;
    let turn = stopwatch.stop((delivered.load(Relaxed) - before) as f64)?;
    finished.into_iter().try_for_each(|connection| connection.map(drop)).map(|()| turn)
}

async fn listener(server: &Server) -> Result<Connection> {
    let endpoint = Endpoint::new(&format!("ws://{}", server.address))?;
    let mut connection = Connection::open(&endpoint, &"chat".parse()?, Encoding::Binary).await?;
    connection.queue(Form::Single, [&Request { id: 0, op: Op::Watch(Watch::Messages) }]);
    timeout(PATIENCE, connection.receive()).await.context("the server is silent")??;
    Ok(connection)
}

/// Gives the connection back, so that its closing is not measured.
async fn talk(
    mut connection: Connection,
    mut dues: impl Iterator<Item = Instant>,
    mut owed: u64,
    delivered: Arc<AtomicU64>,
) -> Result<Connection> {
    let message = NewMessage::new("chat".parse()?).data(Data::new(&format!("{LINE:?}"))?);
    let (request, mut due) = (Request { id: 0, op: Op::Send(message) }, dues.next());
    while owed > 0 {
        tokio::select! {
            () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {
                connection.queue(Form::Single, [&request]);
                due = dues.next();
            }
            frame = connection.receive() => match frame? {
                ServerFrame::Push(Push::Messages(push)) => {
                    ensure!(push.missed == 0, "messages were dropped");
                    owed = owed.checked_sub(push.messages.len() as u64).context("a message came twice")?;
                    delivered.fetch_add(push.messages.len() as u64, Relaxed);
                }
                ServerFrame::Replies(_, mut replies) => drop(replies.remove(0).result?),
                _ => {}
            },
        }
    }
    Ok(connection)
}
