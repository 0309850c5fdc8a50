//! A JSON object that rules edit at a cost that follows the edit, and not the object's size.
//!
//! It starts as canonical text. A large object that is edited is split into a persistent map of its members, so a
//! copy shares all that has not changed. The text is put together again only when someone reads it.

use std::sync::Arc;

use rpds::RedBlackTreeMapSync;
use scorewire_protocol::{members, unquoted};
use scorewire_rules::Edit;

/// Text up to this size is quicker to write again than to split.
const SMALL: usize = 256;

#[derive(Clone)]
pub(super) enum Tree {
    Text(Arc<str>),
    /// `bytes` counts each member with its key and the comma or brace after it.
    Object {
        members: RedBlackTreeMapSync<Arc<str>, Tree>,
        bytes: usize,
    },
}

impl Tree {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Text(text) => text.len(),
            Self::Object { bytes, .. } => 1 + (*bytes).max(1),
        }
    }

    pub(super) fn text(&self) -> String {
        let mut out = String::with_capacity(self.len());
        self.write(&mut out);
        out
    }

    fn write(&self, out: &mut String) {
        match self {
            Self::Text(text) => out.push_str(text),
            Self::Object { members, .. } => {
                out.push('{');
                for (key, value) in members {
                    push_key(out, key);
                    value.write(out);
                }
                out.push('}');
            }
        }
    }

    /// Says whether that changed anything.
    pub(super) fn edit(&mut self, edit: &Edit) -> bool {
        let text = match (&*self, edit) {
            (Self::Text(text), _) if text.len() <= SMALL => edited(text, edit),
            (_, Edit::Members(edits)) => return self.edit_members(edits),
            (_, Edit::Set(_) | Edit::Delete) => edited("{}", edit),
        };
        let differs = text.len() != self.len() || text != self.text();
        *self = Self::Text(text.into());
        differs
    }

    fn edit_members(&mut self, edits: &[(String, Edit)]) -> bool {
        let size = |key: &str, value: &Self| quoted(key).len() + value.len() + 2;
        if let Self::Text(text) = self {
            let split =
                members(object_or_empty(text)).map(|(key, it)| (unquoted(key).into(), Self::Text(it.into())));
            let members = RedBlackTreeMapSync::<Arc<str>, Self>::from_iter(split);
            *self =
                Self::Object { bytes: members.iter().map(|(key, value)| size(key, value)).sum(), members };
        }
        let Self::Object { members, bytes } = self else { return false };
        let mut has_changed = false;
        for (key, edit) in edits {
            *bytes -= members.get(&**key).map_or(0, |value| size(key, value));
            if *edit == Edit::Delete {
                has_changed |= members.remove_mut(&**key);
                continue;
            }
            if !members.contains_key(&**key) {
                members.insert_mut(key.as_str().into(), Self::Text("".into()));
            }
            if let Some(value) = members.get_mut(&**key) {
                has_changed |= value.edit(edit);
                *bytes += size(key, value);
            }
        }
        has_changed
    }
}

/// Canonical text after an edit. What the edit does not name is copied unread.
pub(crate) fn edited(text: &str, edit: &Edit) -> String {
    let mut out = String::with_capacity(text.len() + 16);
    write_edited(&mut out, text, edit);
    out
}

fn write_edited(out: &mut String, text: &str, edit: &Edit) {
    let edits = match edit {
        Edit::Set(text) => return out.push_str(text),
        Edit::Delete => return out.push_str("{}"),
        Edit::Members(edits) => edits,
    };
    let keep = |out: &mut String, (key, value): (&str, &str)| {
        out.extend([if out.ends_with('{') { "" } else { "," }, key, ":", value]);
    };
    let mut old = members(object_or_empty(text)).peekable();
    out.push('{');
    for (key, edit) in edits {
        while let Some(member) = old.next_if(|(other, _)| *unquoted(other) < **key) {
            keep(out, member);
        }
        let before = old.next_if(|(other, _)| *unquoted(other) == **key);
        if *edit != Edit::Delete {
            push_key(out, key);
            write_edited(out, before.map_or("{}", |(_, value)| value), edit);
        }
    }
    old.for_each(|member| keep(out, member));
    out.push('}');
}

fn object_or_empty(text: &str) -> &str {
    if text.starts_with('{') { text } else { "{}" }
}

fn push_key(out: &mut String, key: &str) {
    out.extend([if out.ends_with('{') { "" } else { "," }, &quoted(key), ":"]);
}

fn quoted(key: &str) -> String {
    serde_json::to_string(key).expect("a string is valid JSON")
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    /// Makes a random edit of `model`, and returns it.
    fn random_edit(rng: &mut fastrand::Rng, model: &mut Value, depth: u8) -> Edit {
        let keys = ["", "\n", "\"", "#", "a", "a b", "b", "{", "Ж", "🎯"];
        let mut edits = Vec::new();
        for key in Vec::from_iter(keys.into_iter().filter(|_| rng.u8(..4) == 0)) {
            let edit = match rng.u8(..6) {
                0..=3 if model[key].is_object() && depth > 0 => random_edit(rng, &mut model[key], depth - 1),
                0 => model.as_object_mut().unwrap().remove(key).map_or(Edit::Delete, |_| Edit::Delete),
                _ => {
                    let values =
                        [json!({}), json!({"a": {}}), json!([{}, "}"]), json!(1), json!("{".repeat(150))];
                    model[key] = rng.choice(values).unwrap();
                    Edit::Set(model[key].to_string())
                }
            };
            edits.push((key.into(), edit));
        }
        Edit::Members(edits)
    }

    #[test]
    fn a_tree_and_its_text_follow_random_edits_and_an_earlier_copy_does_not() {
        let (mut rng, mut model, mut tree) =
            (fastrand::Rng::with_seed(1), json!({}), Tree::Text("{}".into()));
        for step in 0..3000 {
            let (copy, before) = (tree.clone(), model.to_string());
            let (edit, after) = (random_edit(&mut rng, &mut model, 3), model.to_string());
            assert_eq!(tree.edit(&edit), after != before, "step {step}");
            assert_eq!(
                (tree.len(), [tree.text(), edited(&before, &edit)]),
                (after.len(), [(); 2].map(|()| after.clone()))
            );
            assert_eq!(copy.text(), before);
        }
    }
}
