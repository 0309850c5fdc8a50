//! What `scorewire.toml` takes and refuses, and that its schema says the same.

use std::collections::BTreeSet;

use scorewire_protocol::Settings;
use serde_json::Value;

use super::reader::Mistake;
use super::{Game, SCHEMA, file};

fn parse(bytes: &[u8]) -> Result<Game, Vec<Mistake>> {
    file::parse(bytes, &(std::sync::Arc::new(|_: &str| Ok("export default {}".into())) as _))
}

#[test]
fn the_schema_has_exactly_the_keys_that_the_file_takes() {
    let schema: Value = SCHEMA.parse().unwrap();
    for (path, keys) in [
        ("", file::TOP_KEYS),
        ("/properties/login", file::LOGIN_KEYS),
        ("/properties/login/properties/providers/additionalProperties", file::PROVIDER_KEYS),
        ("/properties/play", file::PLAY_KEYS),
        ("/properties/rooms/additionalProperties", &[file::TYPE_KEYS, Settings::NAMES].concat()),
    ] {
        let described = schema.pointer(path).unwrap()["properties"].as_object().unwrap().keys();
        assert_eq!(
            BTreeSet::from_iter(described.map(String::as_str)),
            BTreeSet::from_iter(keys.iter().copied())
        );
    }
}

#[test]
fn a_file_is_the_same_game_however_it_was_saved() {
    let text = include_str!("../../starter/scorewire.toml");
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| Vec::from_iter(windows.encode_utf16().flat_map(bytes));
    for saved in [windows.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        assert_eq!(parse(&saved).unwrap(), parse(text.as_bytes()).unwrap());
    }
}

#[test]
fn each_mistake_has_its_line_and_its_cause() {
    let provider = "[login.providers.idp]\nissuer = 'i'\naudience = 'a'\n";
    for (text, line, cause) in [
        ("\n[room.arena]", 2, "nearest valid key is \"rooms\""),
        ("[login]\nGuest = true", 2, "nearest valid key is \"guests\""),
        ("[login]\nguests = 'yes'", 2, "true or false"),
        ("[rooms.a]\nmaxPlayers = 4", 2, "nearest valid key is \"max_players\""),
        ("[rooms.a]\naccess = 'pubic'", 2, "nearest is \"public\""),
        ("[rooms.a]\naccess = “match”", 2, "straight quotation marks"),
        ("[rooms.a]\ntick = null", 2, "no null"),
        ("[rooms.a]\ntick = 5", 2, "tick"),
        ("[rooms.a]\nmax_players = 4.5", 2, "max_players"),
        ("[rooms.a]\norder = 'asc'\norder = 'desc'", 3, "duplicate"),
        ("[rooms.a]\nids = ['x']", 2, "needs access"),
        ("[rooms.a]\naccess = 'public'\nids = [\n'x',\n'y z']", 5, "room names"),
        ("[rooms.a]\nfilters = {}", 2, "needs access"),
        ("[rooms.a]\naccess = 'match'\nfilters.mode = []", 3, "at least one"),
        ("[rooms.a]\naccess = 'match'\nmax_players = 0", 3, "from 1 to 1000"),
        ("[rooms.'a:b']", 1, "cannot name a type"),
        (provider, 1, "\"jwks_url\" is missing"),
        (&format!("{provider}jwks_url = 'http://keys.example.com'"), 4, "https://"),
        (
            &format!("{}jwks_url = 'https://keys.example.com'", provider.replace("idp", "guest")),
            1,
            "cannot name",
        ),
    ] {
        let mistakes = parse(text.as_bytes()).unwrap_err();
        assert!(
            matches!(&mistakes[..], [it] if it.line == line && it.cause.contains(cause)),
            "{text}: {mistakes:?}"
        );
    }
    assert_eq!(parse(b"\n# caf\xe9").unwrap_err()[0].line, 2);
}
