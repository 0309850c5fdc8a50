//! Frames that arrive together are answered as if each had come alone.

use tokio_tungstenite::tungstenite::Message;

use crate::harness::*;

/// Mostly requests on records, between which stands everything else that a frame can be.
fn random_frame(rng: &mut fastrand::Rng, id: u64) -> Message {
    let player = format!("p{}", rng.u8(..4));
    let request = match rng.u8(..12) {
        0 => json!({"id": id, "op": "top"}),
        1 => json!({"id": id, "op": "remove", "player": player}),
        2..=6 => json!({"id": id, "op": "get", "player": player}),
        _ => add(id, &player, rng.i64(..)),
    };
    let whole = binary(&request).into_data();
    match rng.u8(..40) {
        0 => Message::text(request.to_string()),
        1 => Message::binary(json!([request]).to_string()),
        2 => Message::binary(whole.slice(..rng.usize(..whole.len()))),
        3 => Message::binary([&whole[..], &whole[1..]].concat()),
        _ => Message::binary(whole),
    }
}

#[test]
fn the_replies_are_the_same_bytes_in_memory_and_with_storage() {
    let (folder, mut rng) = (Folder::new(), fastrand::Rng::with_seed(1));
    let frames = Vec::from_iter((1..600).map(|id| random_frame(&mut rng, id)));
    let next = |socket: &mut Socket| loop {
        match socket.raw.read().unwrap() {
            Message::Ping(_) => {}
            reply => break reply,
        }
    };
    let (reference, mut alone) = (Server::start(&[]), Vec::new());
    let mut socket = reference.connect_as("arena", "c1").0;
    for frame in &frames {
        socket.send_together([frame.clone()]);
        alone.push(next(&mut socket));
    }
    for flags in [&[][..], &["--data", folder.path()]] {
        let server = Server::start(flags);
        let mut socket = server.connect_as("arena", "c1").0;
        socket.send_together(frames.clone());
        alone.iter().for_each(|expected| assert_eq!(next(&mut socket), *expected));
    }
}

#[test]
fn a_failed_commit_refuses_each_write_and_no_read() {
    let folder = Folder::new();
    let server = Server::start(&["--data", folder.path()]);
    let mut socket = server.connect("arena");
    socket.ok(add(0, "ann", 1));
    let blocker = crate::storage::database(&folder);
    blocker.execute_batch("BEGIN IMMEDIATE").unwrap();
    socket
        .send_together([add(1, "ann", 1), add(2, "ann", 1), get("ann"), add(3, "ann", 1)].iter().map(binary));
    let outcomes = [(); 4].map(|()| outcome(&socket.reply()).to_owned());
    assert_eq!(outcomes, ["unavailable", "unavailable", "ok", "unavailable"]);
}
