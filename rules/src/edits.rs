//! Reads what a handler assigned out of the marks with which `prelude.js` tracks it.
//!
//! An object's marks are a list: the object, and then each changed key with `true` or with the marks of its member. A key
//! may come more than once, and `true` then counts.

use rquickjs::{Array, Object, Result, Value};

use crate::host::Edit;
use crate::json::{self, Bounds, Nulls, type_error};

/// What has changed in a document, whose root is the one member of the object that `marks` are of. `name` is what
/// scripts call it.
pub(crate) fn take(marks: Option<Array<'_>>, name: &str) -> Result<Option<Edit>> {
    let Some(marks) = marks else { return Ok(None) };
    let mut reader = Reader { name, path: Vec::new(), bytes: Bounds::DOCUMENT.bytes };
    match reader.members(&marks)?.pop().map(|(_, edit)| edit) {
        Some(Edit::Delete) => {
            Err(type_error(marks.ctx(), &format!("{name} must be an object, such as {{}}")))
        }
        Some(Edit::Set(text)) if !text.starts_with('{') => {
            Err(type_error(marks.ctx(), &format!("{name} must be an object")))
        }
        edit => Ok(edit),
    }
}

/// About the most that an edit adds to a document.
pub(crate) fn bytes(edit: &Edit) -> usize {
    match edit {
        Edit::Delete => 0,
        Edit::Set(text) => text.len(),
        Edit::Members(edits) => edits.iter().map(|(key, edit)| key.len() + bytes(edit)).sum(),
    }
}

struct Reader<'a> {
    name: &'a str,
    /// The keys that lead to the present member, from the holder's on.
    path: Vec<String>,
    /// How many more may be written, so that the work is bounded before the host sees the size.
    bytes: usize,
}

impl Reader<'_> {
    fn members<'js>(&mut self, marks: &Array<'js>) -> Result<Vec<(String, Edit)>> {
        let (target, count): (Object<'js>, _) = (marks.get(0)?, marks.len() / 2);
        let mut marked = Vec::with_capacity(count);
        for at in 0..count {
            // The engine would take a Rust string `é` for the key `Ã©`, so its own is kept.
            let key: rquickjs::String<'js> = marks.get(2 * at + 1)?;
            marked.push((json::key_text(&key)?, key, marks.get::<Value<'js>>(2 * at + 2)?.into_array()));
        }
        marked.sort_unstable_by(|a, b| (&a.0, a.2.is_some()).cmp(&(&b.0, b.2.is_some())));
        marked.dedup_by(|a, b| a.0 == b.0);
        let mut edits = Vec::with_capacity(marked.len());
        for (text, key, child) in marked {
            if json::is_reserved(&text) {
                return Err(type_error(marks.ctx(), &format!("{} has a key that is reserved", self.name)));
            }
            self.path.push(text);
            let edit = match child {
                Some(child) if self.path.len() <= Bounds::DOCUMENT.depth => {
                    Edit::Members(self.members(&child)?)
                }
                _ => self.assigned(&target, key.into_value())?,
            };
            edits.extend(self.path.pop().map(|key| (key, edit)));
        }
        Ok(edits)
    }

    fn assigned<'js>(&mut self, target: &Object<'js>, key: Value<'js>) -> Result<Edit> {
        let value: Value<'js> = target.get(key.clone())?;
        if value.is_undefined() || value.is_null() {
            return Ok(Edit::Delete);
        }
        let depth = (Bounds::DOCUMENT.depth + 1).saturating_sub(self.path.len());
        let name =
            || self.path[1..].iter().fold(self.name.into(), |name: String, key| format!("{name}.{key:.40}"));
        let text = json::write(&value, Bounds { bytes: self.bytes, depth, nulls: Nulls::Absent }, name)?;
        self.bytes -= text.len();
        // The script's copy becomes just what the host has, and shares nothing with any other value.
        if !value.is_int() && !value.is_bool() && value.as_float().is_none_or(|number| number == 0.0) {
            target.set(key, json::parse(target.ctx(), &text, Nulls::Absent)?)?;
        }
        Ok(Edit::Set(text))
    }
}
