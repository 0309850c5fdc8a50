//! Reads what a handler assigned out of the nodes with which `prelude.js` tracks it.

use rquickjs::{Object, Result};

use crate::host::Edit;
use crate::json::{self, Bounds, Nulls, type_error};

/// What has changed in a document, whose root is the one member of `holder`. `name` is what scripts call it.
pub(crate) fn take(holder: Option<Object<'_>>, name: &str) -> Result<Option<Edit>> {
    let Some(holder) = holder else { return Ok(None) };
    let mut reader = Reader { name, path: Vec::new(), bytes: Bounds::DOCUMENT.bytes };
    match reader.members(&holder)?.pop().map(|(_, edit)| edit) {
        Some(Edit::Delete) => {
            Err(type_error(holder.ctx(), &format!("{name} must be an object, such as {{}}")))
        }
        Some(Edit::Set(text)) if !text.starts_with('{') => {
            Err(type_error(holder.ctx(), &format!("{name} must be an object")))
        }
        edit => Ok(edit),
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
    fn members<'js>(&mut self, node: &Object<'js>) -> Result<Vec<(String, Edit)>> {
        let Some(marks) = node.get::<_, Option<Object<'js>>>("marks")? else { return Ok(Vec::new()) };
        node.set("marks", rquickjs::Null)?;
        let mut edits = Vec::new();
        for (key, mark) in json::members(&marks)? {
            if json::is_reserved(&key) {
                return Err(type_error(node.ctx(), &format!("{} has a key that is reserved", self.name)));
            }
            self.path.push(key);
            let edit = match mark.as_object() {
                Some(child) if self.path.len() <= Bounds::DOCUMENT.depth => {
                    Edit::Members(self.members(child)?)
                }
                _ => self.assigned(node)?,
            };
            edits.extend(self.path.pop().map(|key| (key, edit)));
        }
        Ok(edits)
    }

    fn assigned<'js>(&mut self, node: &Object<'js>) -> Result<Edit> {
        let (target, key): (Object<'js>, _) =
            (node.get("target")?, self.path.last().map_or("", String::as_str));
        let value = json::member(&target, key)?;
        if value.is_undefined() || value.is_null() {
            return Ok(Edit::Delete);
        }
        let depth = (Bounds::DOCUMENT.depth + 1).saturating_sub(self.path.len());
        let name =
            || self.path[1..].iter().fold(self.name.into(), |name: String, key| format!("{name}.{key:.40}"));
        let text = json::write(&value, Bounds { bytes: self.bytes, depth, nulls: Nulls::Absent }, name)?;
        self.bytes -= text.len();
        // The script's copy becomes just what the host has, and shares nothing with any other value.
        if !value.is_int() && !value.is_bool() {
            json::set_member(&target, key, json::parse(node.ctx(), &text, Nulls::Absent)?)?;
        }
        Ok(Edit::Set(text))
    }
}
