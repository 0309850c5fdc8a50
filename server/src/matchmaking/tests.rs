//! The index, when reports and answers come late and out of order, and what a match leaves behind.

use std::sync::Arc;

use scorewire_protocol::{PlayerId, RoomName};

use super::index::{Index, Location};
use crate::room::seat_changes::{Changes, Occupancy, Presence, SeatReport};
use crate::storage::MatchTerms;

fn terms() -> MatchTerms {
    serde_json::from_str(r#"{"filter": {}, "code": null}"#).unwrap()
}

fn report(room: &RoomName, version: u64, presence: Presence, seated: &[PlayerId]) -> Arc<SeatReport> {
    let (seated, taken) = (seated.to_vec(), seated.len() as u64);
    let occupancy = Occupancy {
        presence,
        is_stored: false,
        seated,
        kicked: Vec::new(),
        taken,
        capacity: 2,
        is_locked: false,
    };
    Arc::new(SeatReport { room: room.clone(), load: 1, version, terms: terms(), occupancy })
}

fn names() -> (RoomName, [PlayerId; 3]) {
    ("arena:a".parse().unwrap(), ["ann", "bo", "cy"].map(|name| name.parse().unwrap()))
}

#[test]
fn a_seat_on_its_way_counts_once() {
    let (mut index, (room, [ann, bo, cy])) = (Index::default(), names());
    index.start(&room, terms(), 2, Location::Here, None);
    index.promise(&room, &ann);
    index.take_answer(
        &room,
        Some(report(&room, 1, Presence::InMemory, std::slice::from_ref(&ann))),
        &Location::Here,
    );
    assert_eq!(index.fullest_for(&bo, &terms().filter), Some(&room));
    index.promise(&room, &bo);
    assert_eq!(index.fullest_for(&cy, &terms().filter), None);
    index.settle(&room, &bo);
    assert_eq!(index.fullest_for(&cy, &terms().filter), Some(&room));
}

#[test]
fn a_late_answer_undoes_no_newer_report_and_brings_no_room_back() {
    let (mut index, (room, players)) = (Index::default(), names());
    let hear = |index: &mut Index, report| {
        index.take_changes(Changes { is_complete: false, reports: vec![report] }, &Location::Here, 0);
    };
    let late = || Some(report(&room, 1, Presence::InMemory, &players[..1]));
    hear(&mut index, report(&room, 2, Presence::InMemory, &players[..2]));
    index.take_answer(&room, late(), &Location::Here);
    assert!(index.list(10).is_empty() && index.room_of(&players[1]).is_some());
    hear(&mut index, report(&room, 3, Presence::Gone, &players[..2]));
    index.take_answer(&room, late(), &Location::Here);
    assert!(index.is_empty());
}

#[test]
fn rooms_that_are_not_stored_go_with_their_node() {
    let (mut index, (room, players)) = (Index::default(), names());
    let node = Location::Node("other".into());
    let reports = vec![report(&room, 1, Presence::InMemory, &players[..1])];
    index.take_changes(Changes { is_complete: true, reports }, &node, 0);
    assert_eq!(index.list(10).len(), 1);
    index.lose(&node, u64::MAX);
    assert!(index.is_empty());
}

#[test]
fn the_second_seat_of_a_move_that_was_cut_short_is_surplus() {
    let (mut index, (first, players)) = (Index::default(), names());
    let second: RoomName = "arena:b".parse().unwrap();
    let reports = [&first, &second].map(|room| report(room, 1, Presence::InMemory, &players[..1])).into();
    index.take_changes(Changes { is_complete: true, reports }, &Location::Here, 0);
    assert_eq!(index.take_surplus(), [(players[0].clone(), second.clone())]);
    assert!(index.is_surplus(&players[0], &second) && !index.is_surplus(&players[0], &first));
}

#[tokio::test(start_paused = true)]
async fn a_deleted_room_leaves_no_task_waiting_for_its_seats() {
    let (node, (name, [ann, ..])) = (crate::node::Node::new(crate::Config::default(), None), names());
    let room = node.rooms.open(&name).await.unwrap();
    room.change_seats(&crate::room::reservation::SeatChange::Take(ann, Some(terms()))).unwrap();
    let tasks = || tokio::runtime::Handle::current().metrics().num_alive_tasks();
    assert_eq!(tasks(), 1);
    drop(room);
    node.rooms.delete(&name).await.unwrap();
    tokio::time::sleep(std::time::Duration::from_millis(1)).await;
    assert_eq!(tasks(), 0);
}
