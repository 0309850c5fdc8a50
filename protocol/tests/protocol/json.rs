//! What JSON may say, and how it is refused.

use scorewire_protocol::ErrorCode::{BadRequest, TooLarge};
use scorewire_protocol::{Encoding, Error, Field, Form, Op, Order, Query, Settings};

use crate::decode;

pub(crate) fn op(json: &str) -> Result<Op, Error> {
    decode(Encoding::Json, json).1.remove(0).op
}

fn score(spelling: &str) -> Option<i64> {
    match op(&format!(r#"{{"op":"set","player":"a","score":{spelling}}}"#)) {
        Ok(Op::Set(write)) => Some(write.value),
        _ => None,
    }
}

#[test]
fn every_spelling_of_an_integer_is_exact() {
    for five in ["5", "5.0", "5e0", "50E-1", "0.5e+1", r#""5""#, r#""5.00""#, r#""\u0035""#] {
        assert_eq!(score(five), Some(5), "{five}");
    }
    assert_eq!(score("9007199254740993.0"), Some((1 << 53) + 1));
    assert_eq!(score("9.223372036854775807e18"), Some(i64::MAX));
    assert_eq!(score("-9223372036854775808"), Some(i64::MIN));
    assert_eq!((score("-0.0"), score("0e99999999999999999999999999999999999999999999")), (Some(0), Some(0)));
}

#[test]
fn what_is_not_a_score_is_never_rounded_to_one() {
    let huge_exponents = ["1e999", "1e-99999999999999999999999999999999999999999999"];
    let numbers = ["5.5", "9223372036854775808", "-9223372036854775809", "1.0000000000000000001"];
    let others = [r#""""#, r#""+5""#, r#"" 5""#, r#""5.""#, r#""0x5""#, r#""٥""#, "null", "true", "[5]"];
    for spelling in [&huge_exponents[..], &numbers, &others].concat() {
        assert_eq!(score(spelling), None, "{spelling}");
    }
}

#[test]
fn an_integer_player_id_is_its_decimal_string() {
    let long = "9".repeat(60);
    for (spelling, id) in [
        ("42", "42"),
        ("42.0", "42"),
        ("-7", "-7"),
        ("76561198000000001", "76561198000000001"),
        (&long, &long),
    ] {
        assert_eq!(op(&format!(r#"{{"op":"get","player":{spelling}}}"#)), Ok(Op::Get(id.parse().unwrap())));
    }
}

#[test]
fn a_refusal_names_its_field() {
    let long = format!(r#"{{"op":"join","player":"a","team":"{}"}}"#, "я".repeat(33));
    for (json, code, named) in [
        (r#"{"player":"a"}"#, BadRequest, "op"),
        (r#"{"op":"fly"}"#, BadRequest, "fly"),
        (r#"{"op":"set","player":"a"}"#, BadRequest, "score"),
        (r#"{"op":"set","player":"a","scor":1}"#, BadRequest, "\"scor\""),
        (r#"{"op":"add","player":"a","by":1,"by":2}"#, BadRequest, "twice"),
        (r#"{"op":"add","player":"a","by":1,"create":"yes"}"#, BadRequest, "create"),
        (r#"{"op":"best","player":"a","score":1,"if_version":1}"#, BadRequest, "if_version"),
        (r#"{"op":"get","player":4.5}"#, BadRequest, "player"),
        (r#"{"op":"get","player":"\ud800"}"#, BadRequest, "player"),
        (r#"{"op":"join","player":"a","nickname":"a\u0085b"}"#, BadRequest, "nickname"),
        (r#"{"op":"update","player":"a","state":[1]}"#, BadRequest, "state"),
        (r#"{"op":"watch","what":"teams","limit":1}"#, BadRequest, "limit"),
        (r#"{"op":"watch","what":"all"}"#, BadRequest, "what"),
        (r#"{"op":"teams","id":-1}"#, BadRequest, "id"),
        (r#"{"op":"top","limit":-1}"#, BadRequest, "limit"),
        (r#"{"op":"top","limit":1001}"#, TooLarge, "limit"),
        (r#"{"op":"top","limit":1e30}"#, TooLarge, "limit"),
        (r#"{"op":"watch","what":"around","player":"a","radius":101}"#, TooLarge, "radius"),
        (&long, TooLarge, "team"),
    ] {
        let error = op(json).unwrap_err();
        assert!(error.code == code && error.message.contains(named), "{json}: {error}");
    }
}

#[test]
fn null_is_absent_except_for_a_team() {
    assert_eq!(op(r#"{"id":null,"op":"top","limit":null}"#), Ok(Op::Query(Query::top(10, 0))));
    let Ok(Op::Update(update)) =
        op(r#"{"op":"update","player":"a","nickname":null,"team":null,"state":null}"#)
    else {
        panic!("not an update")
    };
    assert_eq!((update.nickname, update.team, update.state), (None, Some(None), None));
}

#[test]
fn any_bad_element_fails_alone() {
    let deep = "[".repeat(100_000) + &"]".repeat(100_000);
    for bad in ["1e999", "null", r#""x""#, r#"{"\ud800":1}"#, &deep] {
        let (form, received) =
            decode(Encoding::Json, format!(r#" [{{"id":1,"op":"teams"}}, {bad}, {{"id":3,"op":"teams"}}]"#));
        let outcomes: Vec<_> = received.iter().map(|one| (one.id, one.op.is_ok())).collect();
        assert_eq!((form, outcomes), (Form::Array, vec![(1, true), (0, false), (3, true)]));
    }
}

#[test]
fn settings_change_only_where_they_are_named() {
    let change = |settings: &Settings, json: &str| settings.changed_by(json.as_bytes());
    let first = change(
        &Settings::default(),
        r#"{"order":"asc","max_players":"4","player_writes":["score","score"]}"#,
    )
    .unwrap();
    let second = change(&first, r#"{"order":null,"max_players":null,"drop_offline_after":30.0}"#).unwrap();
    assert_eq!((first.max_players, second.max_players, second.drop_offline_after), (Some(4), None, Some(30)));
    assert_eq!((second.order, &second.player_writes[..]), (Order::Asc, &[Field::Score][..]));
    for (json, named) in [
        (r#"{"ordre":1}"#, "ordre"),
        (r#"{"order":"up"}"#, "order"),
        (r#"{"player_writes":["online"]}"#, "player_writes"),
    ] {
        assert!(change(&first, json).unwrap_err().message.contains(named));
    }
}
