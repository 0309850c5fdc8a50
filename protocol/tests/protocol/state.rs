//! Merge patches, and the limits of a state.

use scorewire_protocol::{Error, ErrorCode, State, StatePatch};

fn merged(state: &str, patch: &str) -> Result<String, Error> {
    Ok(State::new(state)?.merged(&StatePatch::new(patch)?)?.as_json().to_owned())
}

#[test]
fn each_rule_of_a_merge_patch_holds() {
    for (rule, state, patch, expected) in [
        ("a value replaces", r#"{"hp":1,"mp":2}"#, r#"{"hp":3}"#, r#"{"hp":3,"mp":2}"#),
        ("null deletes", r#"{"hp":1}"#, r#"{"hp":null,"absent":null}"#, "{}"),
        ("objects merge", r#"{"at":{"x":1,"y":2}}"#, r#"{"at":{"x":null,"z":3}}"#, r#"{"at":{"y":2,"z":3}}"#),
        (
            "arrays do not",
            r#"{"bag":[{"a":1},2]}"#,
            r#"{"bag":[{"b":null},null]}"#,
            r#"{"bag":[{"b":null},null]}"#,
        ),
        (
            "an object replaces a non-object, less its nulls",
            r#"{"at":[1]}"#,
            r#"{"at":{"x":{"y":null}}}"#,
            r#"{"at":{"x":{}}}"#,
        ),
        ("a non-object replaces an object", r#"{"at":{"x":1}}"#, r#"{"at":false}"#, r#"{"at":false}"#),
        ("an empty patch keeps", r#"{"at":{"x":1}}"#, r#"{"at":{}}"#, r#"{"at":{"x":1}}"#),
    ] {
        assert_eq!(merged(state, patch).unwrap(), expected, "{rule}");
    }
}

#[test]
fn numbers_keep_their_digits_and_text_loses_its_escapes() {
    let patch = r#"{ "n": [ 0.10, 1e400, 123456789012345678901234567890 ], "\u0413": "\ud83c\udfaf" }"#;
    assert_eq!(merged("{}", patch).unwrap(), r#"{"n":[0.10,1e400,123456789012345678901234567890],"Г":"🎯"}"#);
}

#[test]
fn a_key_that_the_json_library_reserves_is_refused_however_it_is_written() {
    for fields in [r#""$serde_json"#, r#""\u0024serde_json"#, r#""z":1,"$serde_json"#] {
        let patch = format!(r#"{{"a":[{{{fields}::private::RawValue":"1"}}]}}"#);
        assert_eq!(StatePatch::new(&patch).unwrap_err().code, ErrorCode::BadRequest, "{patch}");
    }
}

#[test]
fn the_limits_are_exact() {
    let sized = |bytes: usize| format!(r#"{{"a":"{}"}}"#, "x".repeat(bytes - 8));
    let nested = |levels: usize| format!(r#"{{"a":{}{}}}"#, "[".repeat(levels - 1), "]".repeat(levels - 1));
    let codes = [sized(4096), sized(4097), nested(8), nested(9)]
        .map(|patch| merged("{}", &patch).err().map(|error| error.code));
    assert_eq!(codes, [None, Some(ErrorCode::TooLarge), None, Some(ErrorCode::TooLarge)]);
}
