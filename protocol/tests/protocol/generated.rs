//! Random values of every shape.

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use scorewire_protocol::*;

pub(crate) fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(7878), failure_persistence: None, ..Config::default() }
}

fn name<T: std::str::FromStr<Err = Error> + std::fmt::Debug>() -> impl Strategy<Value = T> {
    "[a-c\"\\\\/<Я🎯 ]{1,16}".prop_map(|text| text.parse().unwrap())
}

fn object() -> impl Strategy<Value = &'static str> {
    prop::sample::select(
        &["{}", r#"{"a":null}"#, r#"{"a":[1.50,{"b":"é\n"}],"n":12345678901234567890123}"#][..],
    )
}

fn query() -> impl Strategy<Value = Query> {
    prop_oneof![
        (0..=1000_u32, any::<u64>()).prop_map(|(limit, offset)| Query::top(limit, offset)),
        (name(), 0..=100_u32).prop_map(|(player, radius)| Query::around(player, radius)),
        Just(Query::Teams),
    ]
}

pub(crate) fn request() -> impl Strategy<Value = Request> {
    let write = || {
        (name(), any::<(i64, bool, Option<u64>)>()).prop_map(|(player, (value, create, if_version))| {
            let mut write = ScoreWrite::new(player, value);
            (write.create, write.if_version) = (create, if_version);
            write
        })
    };
    let profile =
        || (name::<PlayerId>(), option::of(name::<Nickname>()), option::of(option::of(name::<Team>())));
    let watch = || prop_oneof![Just(Watch::Players), query().prop_map(Watch::Query)];
    let op = prop_oneof![
        (any::<Option<String>>(), option::of(name()))
            .prop_map(|(token, client)| Op::Hello(Hello::new(token, client))),
        profile().prop_map(|(player, nickname, team)| {
            let mut join = Join::new(player);
            (join.nickname, join.team) = (nickname, team);
            Op::Join(join)
        }),
        prop_oneof![name().prop_map(Op::Leave), name().prop_map(Op::Remove), name().prop_map(Op::Get)],
        prop_oneof![write().prop_map(Op::Add), write().prop_map(Op::Set)],
        (name(), any::<i64>()).prop_map(|(player, score)| Op::Best(ScoreWrite::new(player, score).create())),
        (profile(), option::of(object()), any::<Option<u64>>()).prop_map(
            |((player, nickname, team), state, version)| {
                let mut update = Update::new(player);
                (update.nickname, update.team, update.if_version) = (nickname, team, version);
                update.state = state.map(|json| StatePatch::new(json).unwrap());
                Op::Update(update)
            }
        ),
        query().prop_map(Op::Query),
        watch().prop_map(Op::Watch),
        watch().prop_map(|watch| Op::Unwatch(watch.kind())),
    ];
    (any::<u64>(), op).prop_map(|(id, op)| Request { id, op })
}

fn record() -> impl Strategy<Value = Record> {
    (name(), name(), option::of(name()), any::<(i64, u64, bool, bool)>(), object()).prop_map(
        |(player, nickname, team, numbers, state)| {
            let ((score, version, online, unranked), state) = (numbers, State::new(state).unwrap());
            let (nickname, team, state) =
                (Some(Nickname::as_str(&nickname)), team.as_ref().map(Team::as_str), Some(&state));
            RecordRef { player: &player, nickname, team, score, version, online, state, unranked }.into()
        },
    )
}

fn page() -> impl Strategy<Value = Page> {
    let entry = record().prop_map(|r| BoardEntry::new(r.version, r.player, r.nickname, r.team, r.score));
    (any::<u64>(), vec(entry, 0..8)).prop_map(|(count, entries)| Page::new(count, entries))
}

fn teams() -> impl Strategy<Value = Teams> {
    let total = (name(), any::<(i64, u64)>())
        .prop_map(|(team, (score, players))| TeamTotal::new(team, score, players));
    vec(total, 0..4).prop_map(Teams::new)
}

pub(crate) fn reply() -> impl Strategy<Value = Reply> {
    let result = prop_oneof![
        (prop::sample::select(ErrorCode::ALL), ".*").prop_map(|(code, message)| Err(code.because(message))),
        Just(Ok(Answer::Done {})),
        any::<(Option<u64>, Option<String>)>().prop_map(|client| {
            let mut welcome = Welcome::new("mutex");
            (welcome.last_id, welcome.incarnation) = client;
            Ok(Answer::Welcome(welcome))
        }),
        (any::<bool>(), record())
            .prop_map(|(created, record)| Ok(Answer::Joined(Joined::new(created, record)))),
        record().prop_map(|record| Ok(Answer::Record(record))),
        any::<(i64, u64)>().prop_map(|(score, version)| Ok(Answer::Scored(Scored::new(score, version)))),
        page().prop_map(|page| Ok(Answer::Page(page))),
        teams().prop_map(|teams| Ok(Answer::Teams(teams))),
    ];
    (any::<(u64, bool)>(), result).prop_map(|((id, duplicate), result)| {
        let mut reply = Reply::new(id, result);
        reply.duplicate = duplicate;
        reply
    })
}

/// A `players` push here is about one player, numbered 0 as JSON leaves it: whole, and then in part.
pub(crate) fn push() -> impl Strategy<Value = Push> {
    let players = (record(), any::<[bool; 6]>()).prop_map(|(record, flags)| {
        let change = |has: &[bool]| {
            let (mut change, record) = (PlayerChange::new(0, record.player.clone()), record.clone());
            (change.nickname, change.team) =
                (has[0].then_some(record.nickname), has[1].then_some(record.team));
            (change.score, change.online) = (has[2].then_some(record.score), has[3].then_some(record.online));
            change.state = has[4].then_some(record.state);
            change
        };
        let mut push = PlayersPush::default();
        (push.reset, push.more, push.changed) =
            (flags[5], flags[0], vec![change(&[true; 5]), change(&flags)]);
        Push::Players(push)
    });
    prop_oneof![
        players,
        page().prop_map(Push::Top),
        page().prop_map(Push::Around),
        teams().prop_map(Push::Teams)
    ]
}
