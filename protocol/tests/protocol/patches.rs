//! Patches between random states, against a plain merge of JSON values, and through their shortest binary form.

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use scorewire_protocol::*;
use serde_json::{Value, json};

use crate::generated::seeded;

fn object() -> impl Strategy<Value = Value> {
    let key =
        || prop::sample::select(&["a", "a!", "a\"", "a\n", "b", "", "}", "Я"][..]).prop_map(String::from);
    let leaves =
        vec![json!(null), json!(1), json!(i64::MIN), json!(0.5), json!("\\\",}"), json!([{"a": null}])];
    let members =
        move |value| btree_map(key(), value, 0..4).prop_map(|map| Value::Object(map.into_iter().collect()));
    members(prop::sample::select(leaves).prop_recursive(3, 12, 3, members).boxed())
}

fn plain_merge(target: &mut Value, patch: &Value) {
    let Value::Object(patch) = patch else { return *target = patch.clone() };
    if !target.is_object() {
        *target = json!({});
    }
    for (key, value) in patch {
        match value {
            Value::Null => drop(target.as_object_mut().unwrap().remove(key)),
            _ => plain_merge(&mut target[key], value),
        }
    }
}

fn state(value: &Value) -> State {
    State::new(&value.to_string()).unwrap()
}

fn patch(value: &Value) -> StatePatch {
    StatePatch::new(&value.to_string()).unwrap()
}

/// A decoder that knows the player 0.
fn watcher() -> Decoder {
    let whole = json!({"reset": true, "changed": [
        {"player": "ann", "nickname": "ann", "team": null, "score": 0, "online": true, "state": {}}]});
    let frame =
        encode_push(Encoding::Binary, &Push::Players(serde_json::from_str(&whole.to_string()).unwrap()));
    let mut decoder = Decoder::default();
    decoder.decode(Encoding::Binary, &frame).unwrap();
    decoder
}

fn push_of(patch: StatePatch, score: Option<i64>) -> PlayersPush {
    let (mut push, mut change) = (PlayersPush::default(), PlayerChange::new(0, "ann".parse().unwrap()));
    (change.state_patch, change.score) = (Some(patch), score);
    push.changed.push(change);
    push
}

/// Sends a push as a server would, checks that it arrives unchanged, and returns the size of its own frame.
fn send(table: &mut PathTable, decoder: &mut Decoder, push: PlayersPush) -> usize {
    let known = table.count();
    let frame = table.encode(&push).unwrap();
    assert_eq!(decoder.decode(Encoding::Binary, &table.spell_from(known)), Ok(ServerFrame::Unknown));
    assert_eq!(decoder.decode(Encoding::Binary, &frame), Ok(ServerFrame::Push(Push::Players(push))));
    frame.len()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_merge_agrees_with_a_plain_one(mut target in object(), change in object()) {
        let merged = state(&target).merged(&patch(&change)).unwrap();
        plain_merge(&mut target, &change);
        prop_assert_eq!(merged, state(&target));
    }

    #[test]
    fn the_patch_between_two_states_leads_from_one_to_the_other(changes in vec(object(), 2..5)) {
        let mut before = State::default();
        for change in changes {
            let after = before.merged(&patch(&change)).unwrap();
            prop_assert_eq!(&before.merged(&before.patch_to(&after).unwrap()).unwrap(), &after);
            before = after;
        }
    }

    #[test]
    fn the_shortest_form_is_read_back(changes in vec((object(), any::<Option<i64>>()), 1..5)) {
        let (mut table, mut decoder) = (PathTable::default(), watcher());
        for (change, score) in changes {
            send(&mut table, &mut decoder, push_of(patch(&change), score));
        }
    }
}

#[test]
fn no_patch_sets_a_member_to_null() {
    assert_eq!(State::default().patch_to(&state(&json!({"a": {"b": null}}))), None);
}

#[test]
fn a_coordinate_takes_eight_bytes_and_the_table_of_paths_is_bounded() {
    let (mut table, mut decoder) = (PathTable::default(), watcher());
    assert_eq!(send(&mut table, &mut decoder, push_of(patch(&json!({"position": {"x": 1000}})), None)), 8);
    for key in (0..300).map(|key| key.to_string()).chain(["k".repeat(100)]) {
        send(&mut table, &mut decoder, push_of(patch(&json!({key: 1})), None));
    }
    assert_eq!(table.count(), 250);
}
