//! From a client's bytes to JSON text, and what to say where they are not JSON.

use std::ops::Range;

use crate::Error;
use crate::error::{bad_request, excerpt};

const BYTE_ORDER_MARK: char = '\u{feff}';
/// How many bytes before a syntax error its message quotes.
const CONTEXT: usize = 24;

/// Whether bytes start as JSON text does. No binary frame's form is one of these.
#[inline]
pub(crate) fn starts_as_json(bytes: &[u8]) -> bool {
    matches!(bytes, [b'{' | b'[' | b' ' | b'\t' | b'\n' | b'\r' | 0xEF, ..] | [0xFF, 0xFE, ..])
}

/// The text of a frame or a body, without a byte-order mark before it or a C string's terminator after it.
#[inline]
pub(super) fn text_of(bytes: &[u8]) -> Result<&str, Error> {
    match str::from_utf8(bytes) {
        Ok(plain) if matches!(bytes, [b'{' | b'[', 1..=u8::MAX, .., b'}' | b']']) => Ok(plain),
        _ if matches!(bytes, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [b'{' | b'[', 0, ..]) => {
            Err(bad_request("the JSON is in UTF-16; send it as UTF-8"))
        }
        Ok(text) => {
            let text = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text);
            Ok(text.trim_end_matches(['\0', ' ', '\t', '\r', '\n']))
        }
        Err(error) => {
            let valid = str::from_utf8(&bytes[..error.valid_up_to()]).unwrap_or_default();
            let before = excerpt(tail(valid));
            Err(bad_request(format!("the JSON is not UTF-8 after {before}; encode its text as UTF-8")))
        }
    }
}

/// Whether this is `[]` or `{}`. Lua and PHP have one type for both, so each stands for the other.
pub(crate) fn is_empty_table(json: &str) -> bool {
    let mut marks = json.bytes().filter(|byte| !b" \t\r\n".contains(byte));
    matches!(
        [marks.next(), marks.next(), marks.next()],
        [Some(b'['), Some(b']'), None] | [Some(b'{'), Some(b'}'), None]
    )
}

/// Quotes the text in which the parser stopped, since a game's frame is one long line that nobody can see.
#[cold]
pub(super) fn syntax_error(json: &str, error: &serde_json::Error) -> Error {
    if let Some(word) = non_finite_words(json).next() {
        return word.error(json);
    }
    let line = json.split('\n').nth(error.line().saturating_sub(1)).unwrap_or_default();
    let near = excerpt(tail(&line[..line.ceil_char_boundary(error.column() + CONTEXT / 3)]));
    bad_request(format!("malformed JSON: {error}, near {near}"))
}

fn tail(text: &str) -> &str {
    &text[text.floor_char_boundary(text.len().saturating_sub(CONTEXT))..]
}

/// A bare `nan` or `inf`, which many engines write for a number that JSON cannot hold.
pub(super) struct NonFinite {
    pub(super) word: Range<usize>,
    /// The last key before it.
    key: Range<usize>,
}

impl NonFinite {
    pub(super) fn error(&self, json: &str) -> Error {
        let (key, word) =
            (excerpt(json[self.key.clone()].trim_matches('"')), excerpt(&json[self.word.clone()]));
        bad_request(format!("{key} holds a bare {word}, which is not JSON; send a finite number, or null"))
    }
}

/// Finds such words outside strings, in text that need not be JSON.
pub(super) fn non_finite_words(json: &str) -> impl Iterator<Item = NonFinite> {
    let (bytes, mut at, mut key, mut last_string) = (json.as_bytes(), 0, 0..0, 0..0);
    let ends_word = |byte: &u8| b"{}[],:\" \t\r\n".contains(byte);
    std::iter::from_fn(move || {
        loop {
            let start = at;
            at += 1;
            match bytes.get(start)? {
                b'"' => {
                    while *bytes.get(at)? != b'"' {
                        at += if bytes[at] == b'\\' { 2 } else { 1 };
                    }
                    at += 1;
                    last_string = start..at;
                }
                b':' => key = last_string.clone(),
                byte if ends_word(byte) => {}
                _ => {
                    at = start + bytes[start..].iter().take_while(|byte| !ends_word(byte)).count();
                    if is_non_finite(&json[start..at]) {
                        return Some(NonFinite { word: start..at, key: key.clone() });
                    }
                }
            }
        }
    })
}

/// The spellings of C, Lua, Python, C# and old Microsoft libraries, such as `-nan(ind)` and `1.#INF`.
fn is_non_finite(word: &str) -> bool {
    let word = word.trim_start_matches(['+', '-']);
    ["nan", "inf", "1.#", "∞"]
        .iter()
        .any(|start| word.get(..3).is_some_and(|it| it.eq_ignore_ascii_case(start)))
}

pub(crate) fn write(out: &mut Vec<u8>, value: &impl serde::Serialize) {
    serde_json::to_writer(out, value).expect("the protocol's types are all valid JSON");
}
