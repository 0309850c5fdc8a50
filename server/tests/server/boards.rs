//! Rankings and team totals.

use std::collections::BTreeMap;

use crate::harness::*;

/// The board as a list that is sorted afresh for each question.
#[derive(Default)]
struct Model {
    /// By player: the score if one was written, when it was reached, and the team.
    records: BTreeMap<String, (Option<i64>, usize, Value)>,
    ascending: bool,
}

impl Model {
    fn score(&mut self, player: &str, op: &str, value: i64, now: usize) {
        let (score, reached, _) = self.records.entry(player.into()).or_insert((None, now, Value::Null));
        let new = match (op, *score) {
            ("add", old) => old.unwrap_or(0) + value,
            ("best", Some(old)) if (value > old) == self.ascending => old,
            _ => value,
        };
        if new != score.unwrap_or(0) || (score.is_none() && self.ascending) {
            *reached = now;
        }
        *score = Some(new);
    }

    fn entries(&self) -> Vec<Value> {
        let sign = if self.ascending { 1 } else { -1 };
        let mut rows: Vec<_> =
            self.records.iter().filter(|(_, record)| record.0.is_some() || !self.ascending).collect();
        rows.sort_by_key(|(_, (score, reached, _))| (sign * score.unwrap_or(0), *reached));
        let entry = |(at, (player, (score, _, team))): (usize, (&String, &(Option<i64>, _, Value)))| json!({"rank": at + 1, "player": player, "nickname": player, "team": team, "score": score.unwrap_or(0)});
        rows.into_iter().enumerate().map(entry).collect()
    }
}

fn totals(entries: &[Value], ascending: bool) -> Value {
    let mut teams = BTreeMap::<&str, (i64, u64)>::new();
    for entry in entries.iter().filter(|entry| entry["team"].is_string()) {
        let total = teams.entry(entry["team"].as_str().unwrap()).or_default();
        *total = (total.0 + entry["score"].as_i64().unwrap(), total.1 + 1);
    }
    let mut teams = Vec::from_iter(teams);
    teams.sort_by_key(|(_, (score, _))| if ascending { *score } else { -score });
    teams
        .into_iter()
        .map(|(team, (score, players))| json!({"team": team, "score": score, "players": players}))
        .collect()
}

#[test]
fn the_board_agrees_with_a_sorted_list() {
    let server = Server::start(&[]);
    for seed in 0..3 {
        let (mut rng, mut model, room) =
            (fastrand::Rng::with_seed(seed), Model::default(), format!("seed{seed}"));
        let (mut socket, crowd) = (server.connect(&room), [4, 20, 150][seed as usize]);
        for now in 0..900 {
            let (player, value) = (format!("p{}", rng.usize(..crowd)), rng.i64(-2..3));
            match rng.u8(..40) {
                0 => {
                    model.ascending ^= true;
                    server.configure(&room, json!({"order": if model.ascending { "asc" } else { "desc" }}));
                }
                1..5 => {
                    let expected = if model.records.remove(&player).is_some() { "ok" } else { "not_found" };
                    assert_eq!(socket.outcome(json!({"op": "remove", "player": player})), expected);
                }
                5..15 => {
                    let team =
                        [json!(null), json!("red"), json!("blue"), json!("green")][rng.usize(..4)].clone();
                    socket.ok(json!({"op": "join", "player": player, "team": team}));
                    model.records.entry(player.clone()).or_insert((None, now, Value::Null)).2 = team;
                }
                _ => {
                    let (op, field) = [("add", "by"), ("set", "score"), ("best", "score")][rng.usize(..3)];
                    socket.ok(json!({"op": op, "player": player, field: value, "create": true}));
                    model.score(&player, op, value, now);
                }
            }
            if rng.u8(..3) > 0 {
                continue;
            }
            let (entries, offset, limit, radius) =
                (model.entries(), rng.usize(..crowd + 2), rng.usize(..12), rng.usize(..4));
            let page = |from, count| json!({"count": entries.len(), "entries": entries.iter().skip(from).take(count).collect::<Vec<_>>()});
            let at = entries.iter().position(|entry| entry["player"] == player);
            let around =
                at.map_or(Value::Null, |at| page(at.saturating_sub(radius), at.min(radius) + 1 + radius));
            let replies = socket.call(json!([
                {"op": "top", "offset": offset, "limit": limit},
                {"op": "around", "player": player, "radius": radius},
                {"op": "teams"},
            ]));
            let expected = json!([page(offset, limit), around, {"teams": totals(&entries, model.ascending)}]);
            assert_eq!(column(&replies, "ok"), expected, "seed {seed}, step {now}");
        }
    }
}

#[test]
fn racing_writers_read_their_own_writes_and_leave_ranks_and_totals_whole() {
    let server = Server::start(&["--threads", "4"]);
    server.connect("arena").all_ok((0..20).map(|player| add(0, &format!("p{player}"), 0)));
    in_parallel(4, |writer| {
        let (mut socket, mut rng) = (server.connect("arena"), fastrand::Rng::with_seed(writer as u64));
        for _ in 0..150 {
            let (player, team) = (format!("p{}", rng.usize(..20)), format!("t{}", rng.usize(..3)));
            let answers = socket.all_ok([
                json!({"op": "update", "player": player, "team": team}),
                add(0, &player, 1),
                json!({"op": "top", "limit": 20}),
            ]);
            let entries = answers[2]["entries"].as_array().unwrap();
            let own = entries.iter().find(|entry| entry["player"] == player).unwrap();
            assert!(own["score"].as_i64() >= answers[1]["score"].as_i64());
            assert_eq!(column(&answers[2]["entries"], "rank"), Value::from_iter(1..=20));
            assert!(entries.is_sorted_by_key(|entry| -entry["score"].as_i64().unwrap()));
        }
    });
    let entries = server.get("/v1/rooms/arena/top?limit=20")["entries"].take();
    let entries = entries.as_array().unwrap();
    assert_eq!(entries.iter().map(|entry| entry["score"].as_i64().unwrap()).sum::<i64>(), 600);
    assert_eq!(server.get("/v1/rooms/arena/teams")["teams"], totals(entries, false));
}

#[test]
fn totals_stop_at_the_bounds_and_come_back_exactly() {
    let server = Server::start(&[]);
    let mut socket = server.connect("arena");
    for (player, score) in [("low", i64::MIN), ("a", i64::MAX), ("b", i64::MAX - 1)] {
        let team = if score > 0 { "red" } else { "blue" };
        socket.all_ok([add(0, player, score), json!({"op": "update", "player": player, "team": team})]);
    }
    assert_eq!(socket.ranking(), json!(["a", "b", "low"]));
    assert_eq!(column(&socket.ok(json!({"op": "teams"}))["teams"], "score"), json!([i64::MAX, i64::MIN]));
    socket.ok(json!({"op": "remove", "player": "a"}));
    assert_eq!(socket.ok(json!({"op": "teams"}))["teams"][0]["score"], i64::MAX - 1);
    assert_eq!(socket.ok(json!({"op": "top", "offset": u64::MAX})), json!({"count": 2, "entries": []}));
}
