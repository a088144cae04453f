//! An object's members under dotted keys, so that `{"a":{"b":1}}` reads as `{"a.b":1}` does.

use serde_json::value::RawValue;

use super::json;
use crate::line::{Field, Value};

/// Deeper objects stay JSON. The longest key of a layout has four parts.
const MAX_NESTING: usize = 4;
/// An object under a longer key stays JSON too, since each of its members would repeat the key.
const MAX_PREFIX: usize = 100;

/// Objects that Fluent Bit, Vector and Elastic's agents add to a line.
const SHIPPERS_OBJECTS: &str = "agent cloud container data_stream docker ecs elastic_agent event \
    host input kubernetes log orchestrator";
/// What they add beside those objects or `stream`.
const SHIPPERS_KEYS: &str = "@timestamp @version _p date log logtag stream time";

#[derive(Default)]
pub(super) struct Members<'a>(Vec<Member<'a>>);

struct Member<'a> {
    key: String,
    value: &'a RawValue,
    is_of_shipper: bool,
}

impl<'a> Members<'a> {
    pub(super) fn of(object: &[(String, &'a RawValue)]) -> Self {
        let mut members = Self(Vec::with_capacity(object.len()));
        for (key, value) in object {
            let is_of_shipper = value.get().starts_with('{') && is_among(SHIPPERS_OBJECTS, key);
            members.add(Member { key: key.clone(), value, is_of_shipper }, 1);
        }
        members
    }

    fn add(&mut self, member: Member<'a>, depth: usize) {
        let may_open = depth < MAX_NESTING && member.key.len() <= MAX_PREFIX;
        let Some(inner) = may_open.then(|| json::members(member.value)).flatten() else {
            return self.0.push(member);
        };
        for (key, value) in inner {
            self.add(Member { key: format!("{}.{key}", member.key), value, ..member }, depth + 1);
        }
    }

    pub(super) fn has(&self, key: &str) -> bool {
        self.position(key).is_some()
    }

    pub(super) fn position(&self, key: &str) -> Option<usize> {
        self.0.iter().position(|member| member.key == key)
    }

    pub(super) fn text(&self, key: &str) -> Option<String> {
        json::text(self.0.iter().find(|member| member.key == key)?.value)
    }

    /// Removes a member if its value reads as it should. Otherwise it stays, to be a field.
    pub(super) fn take<T>(&mut self, key: &str, read: impl Fn(&str) -> Option<T>) -> Option<T> {
        let index = self.position(key)?;
        let member = &self.0[index];
        if member.value.get() == "null" {
            self.0.remove(index);
            return None;
        }
        let value = read(value(member.value).as_str())?;
        self.0.remove(index);
        Some(value)
    }

    pub(super) fn take_text(&mut self, key: &str) -> Option<String> {
        self.take(key, |text| Some(text.to_owned()))
    }

    /// Some stores give every number as a float, or as text.
    pub(super) fn take_number(&mut self, key: &str) -> Option<u64> {
        self.take(key, |text| text.strip_suffix(".0").unwrap_or(text).parse().ok())
    }

    pub(super) fn rename(&mut self, key: &str, new_key: &str) {
        if !self.has(new_key)
            && let Some(member) = self.0.iter_mut().find(|member| member.key == key)
        {
            new_key.clone_into(&mut member.key);
        }
    }

    /// Drops a member, or all those of an object.
    pub(super) fn remove(&mut self, key: &str) {
        let is_it = |rest: &str| rest.is_empty() || rest.starts_with('.');
        self.0.retain(|member| !member.key.strip_prefix(key).is_some_and(is_it));
    }

    /// What is left, without what a shipper added.
    pub(super) fn into_fields(self) -> Vec<Field> {
        let is_shipped = self.0.iter().any(|member| member.is_of_shipper)
            || matches!(self.text("stream").as_deref(), Some("stdout" | "stderr"));
        let is_added = |member: &Member<'_>| {
            member.is_of_shipper || is_shipped && is_among(SHIPPERS_KEYS, &member.key)
        };
        let own = self.0.into_iter().filter(|member| !is_added(member));
        let mut fields: Vec<_> =
            own.map(|member| Field { name: member.key, value: value(member.value) }).collect();
        fields.shrink_to_fit();
        fields
    }
}

fn value(json: &RawValue) -> Value {
    json::text(json).map_or_else(|| Value::Json(json.get().to_owned()), Value::Text)
}

fn is_among(keys: &str, key: &str) -> bool {
    keys.split(' ').any(|known| known == key)
}
