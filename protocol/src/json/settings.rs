//! A change of settings as JSON.

use super::fields::{Fields, Value};
use super::text::{is_empty_table, text_of};
use crate::{Error, Field, Settings};

impl Settings {
    /// These settings, with the changes that a JSON object names.
    #[doc(hidden)]
    pub fn changed_by(&self, json: &[u8]) -> Result<Self, Error> {
        change_settings(self.clone(), json)
    }
}

fn change_settings(mut settings: Settings, json: &[u8]) -> Result<Settings, Error> {
    let (json, mut fields) = (text_of(json)?, Fields::default());
    fields.read(if is_empty_table(json) { "{}" } else { json })?;
    fields.allow_only(["order", "max_players", "drop_offline_after", "player_writes"])?;
    let read_order =
        |order: Value<'_>| serde_json::from_str(order.json).map_err(|_| order.must_be("desc or asc"));
    if let Some(order) = fields.optional("order", read_order)? {
        settings.order = order;
    }
    if let Some(limit) = fields.nullable("max_players") {
        settings.max_players = limit.map(Value::unsigned).transpose()?;
    }
    if let Some(seconds) = fields.nullable("drop_offline_after") {
        settings.drop_offline_after = seconds.map(Value::unsigned).transpose()?;
    }
    if let Some(writes) = fields.optional("player_writes", read_writes)? {
        settings.player_writes = writes;
    }
    Ok(settings)
}

fn read_writes(list: Value<'_>) -> Result<Vec<Field>, Error> {
    let given: Vec<Field> = serde_json::from_str(if is_empty_table(list.json) { "[]" } else { list.json })
        .map_err(|_| list.must_be("an array of nickname, team, state or score"))?;
    let mut writes = Vec::new();
    for field in given {
        if !writes.contains(&field) {
            writes.push(field);
        }
    }
    Ok(writes)
}
