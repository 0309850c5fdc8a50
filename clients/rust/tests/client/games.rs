//! The world, private fields, transactions and messages.

use futures_util::future::join_all;
use scorewire_client::protocol::{
    Answer, Data, DocumentPatch, Encoding, ErrorCode, NewMessage, StatePatch, Update, WorldRead, WorldUpdate,
};

use super::proxy::{Mode, Proxy};
use super::*;

fn patch(json: &str) -> DocumentPatch {
    DocumentPatch::new(json).unwrap()
}

fn note(data: impl ToString) -> NewMessage {
    NewMessage::new(name("note")).data(Data::new(&data.to_string()).unwrap())
}

#[tokio::test]
async fn every_copy_is_current_when_the_message_about_it_arrives() {
    for encoding in [Encoding::Binary, Encoding::Json] {
        let server = serve(|_| {}).await;
        let client = options(server.address()).encoding(encoding).connect().await.unwrap();
        let ann = || Update::new(name("ann"));
        client.join(join("ann")).await.unwrap();
        let (world, private) =
            (client.watch_world().await.unwrap(), client.watch_private("ann").await.unwrap());
        let (players, mut messages) =
            (client.watch_player_patches().await.unwrap(), client.watch_messages().await.unwrap());
        for (round, change, expected) in [
            (1, r#"{"at":{"x":1,"y":2.50},"hp":9}"#, r#"{"at":{"x":1,"y":2.50},"hp":9}"#),
            (2, r#"{"at":{"x":3}}"#, r#"{"at":{"x":3,"y":2.50},"hp":9}"#),
            (3, r#"{"hp":null}"#, r#"{"at":{"x":3,"y":2.50}}"#),
        ] {
            let update = ann().state(StatePatch::new(change).unwrap()).private(patch(change));
            assert_eq!(client.update_quietly(update).await.unwrap().version, round + 1);
            let update = WorldUpdate::default().state(patch(change)).private(patch(change));
            assert_eq!(client.update_world(update).await.unwrap().version, round);
            client.send_message(note(round)).await.unwrap();
            assert_eq!(soon(messages.next()).await.unwrap().data.as_json(), round.to_string());
            let documents = [
                world.read(Clone::clone),
                private.read(Clone::clone),
                client.get_private("ann").await.unwrap().private.unwrap(),
                client.get_world(WorldRead::default().private()).await.unwrap().private.unwrap(),
            ];
            assert!(documents.iter().all(|document| document.as_json() == expected), "{documents:?}");
            assert_eq!(players.read(|copy| copy[&name("ann")].state.clone()).as_json(), expected);
        }
        assert!(messages.try_next().is_none() && messages.missed() == 0);
        assert_eq!(client.update(ann().quiet()).await.unwrap().private, None);
    }
}

#[tokio::test]
async fn a_refused_transaction_names_its_request() {
    let server = serve(|_| {}).await;
    let client = connect(server.address()).await;
    let debit = Op::Add(ScoreWrite::new(name("ann"), -2).min(0));
    let Err(Error::Refused(refusal)) = client.atomic([add("ann", 1), debit]).await else { panic!() };
    assert_eq!((refusal.code, refusal.index), (ErrorCode::Conflict, Some(1)));
    assert_eq!(client.add("ann", 5).create().max(4).await.unwrap_err().code(), Some(ErrorCode::Conflict));
    let over_a_frame = vec![Op::Send(note(format!("{:?}", "x".repeat(16_000)))); 70];
    assert_eq!(client.atomic(over_a_frame).await.unwrap_err().code(), Some(ErrorCode::TooLarge));
    assert_eq!(client.get("ann").await.unwrap_err().code(), Some(ErrorCode::NotFound));
}

#[tokio::test]
async fn large_worlds_and_messages_are_batched_within_the_limits_of_a_frame() {
    let server = serve(|_| {}).await;
    let client = connect(server.address()).await;
    let large = patch(&format!(r#"{{"a":"{}"}}"#, "x".repeat(65_000)));
    let update = Op::UpdateWorld(WorldUpdate::default().state(large.clone()).private(large));
    let read = Op::GetWorld(WorldRead::default().private());
    let ops = [vec![update; 10], vec![read.clone(); 70], vec![Op::Atomic(vec![read; 30]); 3]].concat();
    for answer in join_all(ops.into_iter().map(|op| async { client.send(op).await?.await })).await {
        assert_ne!(answer.unwrap(), Answer::Done {});
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn transactions_and_messages_count_once_through_random_cuts() {
    let server = serve(|_| {}).await;
    let proxy = Proxy::to(server.address()).await;
    let (client, direct) = (connect(proxy.address).await, connect(server.address()).await);
    let (mut world, mut messages) =
        (client.watch_world().await.unwrap(), direct.watch_messages().await.unwrap());
    proxy.cut(Mode::CutWithin(3000), server.address()).await;
    for round in 1..=500 {
        let update = Op::UpdateWorld(WorldUpdate::default().state(patch(&format!(r#"{{"round":{round}}}"#))));
        let results =
            soon(client.atomic([add("ann", 1), update, Op::Send(note(round))])).await.unwrap().results;
        assert!(matches!(&results[0], Answer::Scored(scored) if scored.score == round), "{results:?}");
    }
    for round in 1..=500 {
        assert_eq!(soon(messages.next()).await.unwrap().data.as_json(), round.to_string());
    }
    until(&mut world, |world| world.as_json() == r#"{"round":500}"#).await;
}
