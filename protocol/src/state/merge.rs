//! Merge patches (RFC 7396), worked out on canonical text.
//!
//! Keys are sorted, so two objects are walked side by side. A member that a patch does not name is copied unread.

use std::borrow::Cow;
use std::cmp::Ordering;

/// `target` after `patch`. Both are objects.
pub(crate) fn merged(target: &str, patch: &str) -> String {
    let mut out = String::with_capacity(target.len() + patch.len());
    merge(&mut out, target, patch);
    out
}

/// The patch that turns one object into another, unless it would have to set a member to `null`.
pub(super) fn difference(earlier: &str, later: &str) -> Option<String> {
    let mut out = String::new();
    differ(&mut out, earlier, later).map(|()| out)
}

fn merge(out: &mut String, target: &str, patch: &str) {
    out.push('{');
    for (key, old, new) in paired(target, patch).filter(|(.., new)| *new != Some("null")) {
        push_key(out, key);
        match new {
            Some(new) if is_object(new) => merge(out, object_or_empty(old), new),
            _ => out.extend(new.or(old)),
        }
    }
    out.push('}');
}

fn differ(out: &mut String, earlier: &str, later: &str) -> Option<()> {
    out.push('{');
    for (key, old, new) in paired(earlier, later).filter(|(_, old, new)| old != new) {
        push_key(out, key);
        match new {
            None => out.push_str("null"),
            Some("null") => return None,
            Some(new) if is_object(new) => differ(out, object_or_empty(old), new)?,
            Some(new) => out.push_str(new),
        }
    }
    out.push('}');
    Some(())
}

pub(crate) fn is_object(json: &str) -> bool {
    json.starts_with('{')
}

fn object_or_empty(json: Option<&str>) -> &str {
    json.filter(|json| is_object(json)).unwrap_or("{}")
}

fn push_key(out: &mut String, key: &str) {
    if !out.ends_with('{') {
        out.push(',');
    }
    out.push_str(key);
    out.push(':');
}

/// Each key of either object, in order, with its value in the first and in the second.
fn paired<'a>(
    first: &'a str,
    second: &'a str,
) -> impl Iterator<Item = (&'a str, Option<&'a str>, Option<&'a str>)> {
    let (mut first, mut second) = (members(first).peekable(), members(second).peekable());
    std::iter::from_fn(move || {
        let order = match (first.peek(), second.peek()) {
            (Some((ours, _)), Some((theirs, _))) => unquoted(ours).cmp(&unquoted(theirs)),
            (Some(_), None) => Ordering::Less,
            (None, _) => Ordering::Greater,
        };
        let (ours, theirs) = (first.next_if(|_| order.is_le()), second.next_if(|_| order.is_ge()));
        Some((ours.or(theirs)?.0, ours.map(|(_, value)| value), theirs.map(|(_, value)| value)))
    })
}

/// The keys of an object, in their quotes, each with its value.
pub fn members(object: &str) -> impl Iterator<Item = (&str, &str)> {
    let mut rest = &object[1..];
    std::iter::from_fn(move || {
        let (key, after) = rest.starts_with('"').then(|| rest.split_at(string_length(rest.as_bytes())))?;
        let (value, after) = after[1..].split_at(value_length(&after.as_bytes()[1..]));
        rest = &after[1..];
        Some((key, value))
    })
}

/// The text of a key that `members` gave.
#[inline]
pub fn unquoted(key: &str) -> Cow<'_, str> {
    if key.bytes().any(|byte| byte == b'\\') {
        Cow::Owned(serde_json::from_str(key).expect("a canonical key is a string"))
    } else {
        Cow::Borrowed(&key[1..key.len() - 1])
    }
}

#[inline]
fn string_length(json: &[u8]) -> usize {
    let mut at = 1;
    while json[at] != b'"' {
        at += if json[at] == b'\\' { 2 } else { 1 };
    }
    at + 1
}

/// How far it is to the comma or brace that ends a member.
#[inline]
fn value_length(json: &[u8]) -> usize {
    let (mut at, mut depth) = (0, 0_usize);
    loop {
        match json[at] {
            b',' | b'}' if depth == 0 => return at,
            b'"' => at += string_length(&json[at..]) - 1,
            b'{' | b'[' => depth += 1,
            b'}' | b']' => depth -= 1,
            _ => {}
        }
        at += 1;
    }
}
