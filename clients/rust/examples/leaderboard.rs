//! Three players score, and a watch shows the board after each round.
//!
//! ```sh
//! cargo run -p scorewire-client --example leaderboard                           # on a server of its own
//! cargo run -p scorewire-client --example leaderboard -- ws://127.0.0.1:7878    # on yours, in the room "example"
//! ```

use futures_util::future::try_join_all;
use scorewire_client::Client;
use scorewire_client::protocol::Join;

const PLAYERS: [&str; 3] = ["ann", "bo", "cy"];

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (url, _server) = match std::env::args().nth(1) {
        Some(url) => (url, None),
        None => {
            let server = scorewire::Server::start(scorewire::Config::default()).await?;
            (format!("ws://{}", server.address()), Some(server))
        }
    };
    let client = Client::connect(&url, "example").await?;
    for player in PLAYERS {
        client.join(Join::new(player.parse()?)).await?;
    }
    let mut top = client.watch_top(10, 0).await?;

    for round in 1..=3 {
        // Calls that wait together travel in one frame. Each counts once, even if the connection drops.
        let adds = PLAYERS.map(|player| client.add(player, fastrand::i64(1..=6)).into_future());
        try_join_all(adds).await?;

        // A push carries the state and not each write, so wait for the one that has caught up.
        let board = loop {
            let pushed = top.next().await?;
            if pushed == client.top(10, 0).await? {
                break pushed;
            }
        };
        let lines =
            board.entries.iter().map(|entry| format!("{}. {} {}", entry.rank, entry.nickname, entry.score));
        println!("round {round}: {}", Vec::from_iter(lines).join("   "));
    }
    Ok(client.close().await?)
}
