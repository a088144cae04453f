//! The keys of the application's fields on an ECS line.
//!
//! Elasticsearch reads `a.b` as a member of the object `a`, and refuses a line on which `a` is also
//! a value. Either may come first, so these fields are held back until all are known.

use std::borrow::Cow;

use super::{
    ecs_objects,
    layout::{DISPLACED, ECS_DURATION, ERROR_MESSAGE, Layout, MESSAGE, displaced},
    object::Object,
    record_keys,
    values::push_word,
};

const VERSION: &str = "ecs.version";

/// Values under the names that they were given.
#[derive(Default)]
pub(super) struct Fields {
    /// Those of the event and its spans.
    pub(super) recorded: Object,
    /// The context's logged fields.
    pub(super) logged: Object,
}

impl Fields {
    /// Ends a line with these fields. The lists hold the keys of the access line or call line that
    /// it may be, and the names of all logged fields, with or without a value.
    pub(super) fn write(&self, line: &mut Object, record_keys: &[&str], logged_names: &[&str]) {
        push_word(line.push(VERSION), "8.11.0");
        let is_of_record = |key: &str| record_keys.contains(&key) || line.has(key);
        let is_taken = |key: &str| is_reserved(key) || record_keys.iter().any(|it| nest(key, it));
        // A logged field that is displaced itself is in no other key's way.
        let is_logged = |key: &str| {
            logged_names.iter().any(|name| key == *name || nest(key, name) && !is_taken(name))
        };

        let (mut keys, mut values) = (Vec::new(), Vec::new());
        for (name, value) in self.recorded.members() {
            let is_error = name == "error" && !self.recorded.has(ERROR_MESSAGE);
            let key = if is_error { ERROR_MESSAGE } else { name };
            if is_taken(key) || is_logged(key) {
                keys.push(displaced(key).into());
            } else if is_of_record(key) {
                // As in every layout, the line's own value of a name wins over a span's.
                continue;
            } else {
                keys.push(key.into());
            }
            values.push(value);
        }
        for (name, value) in self.logged.members() {
            let is_free = !is_taken(name) && !is_of_record(name);
            keys.push(if is_free { name.into() } else { displaced(name).into() });
            values.push(value);
        }

        separate(&mut keys);
        for (key, value) in keys.iter().zip(values) {
            line.push(key).extend_from_slice(value);
        }
    }
}

/// Whether a key would clash with ECS or with hopline's own on any line, and so in an index.
fn is_reserved(key: &str) -> bool {
    let mut own = Layout::Ecs.keys().all().into_iter().chain([VERSION, MESSAGE]);
    let mut shared = record_keys::ALL
        .iter()
        .map(|key| key.of(Layout::Ecs).name)
        .filter(|key| key.contains('.'))
        .chain([ECS_DURATION]);
    key == DISPLACED
        || ecs_objects::is_object(key)
        || own.any(|own| key == own || nest(key, own))
        || key.contains('.') && shared.any(|shared| nest(key, shared))
}

/// Renames each key that is the object of another, or that repeats an earlier one.
fn separate(keys: &mut [Cow<'_, str>]) {
    let clashes = |keys: &[Cow<'_, str>], index: usize| {
        let key = &keys[index];
        keys[..index].contains(key) || keys.iter().any(|other| is_inside(other, key))
    };
    let clashing: Vec<_> = (0..keys.len()).filter(|&index| clashes(keys, index)).collect();
    if clashing.is_empty() {
        return;
    }
    for index in clashing {
        if !is_inside(&keys[index], DISPLACED) {
            keys[index] = displaced(&keys[index]).into();
        }
    }
    // Displaced keys can clash too. A longer last part puts a key inside no further object.
    for index in 0..keys.len() {
        while clashes(keys, index) {
            keys[index].to_mut().push('_');
        }
    }
}

/// Whether either key is inside the other.
fn nest(a: &str, b: &str) -> bool {
    is_inside(a, b) || is_inside(b, a)
}

fn is_inside(key: &str, object: &str) -> bool {
    key.as_bytes().get(object.len()) == Some(&b'.') && key.starts_with(object)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_names_get_keys_apart_and_keep_their_values() {
        let names = [
            "a",
            "a.b",
            "a.b.c",
            "a_",
            "field",
            "field.a",
            "field.a.b",
            "field.a_",
            "field.field.a",
            "error",
            "error.message",
            "field.error",
            "hop",
            "hop.a",
            "ecs.version.a",
        ];
        for index in 0..names.len().pow(4) {
            let name = |place| names[index / names.len().pow(place) % names.len()];
            let mut fields = Fields::default();
            (0..3).for_each(|place| {
                fields.recorded.add_json(name(place), place.to_string().as_bytes())
            });
            fields.logged.add_json(name(3), b"3");
            let mut line = Object::default();
            line.push("hop").push(b'0');
            fields.write(&mut line, &[], &[name(3)][..index % 2]);

            let line: serde_json::Map<_, _> = serde_json::from_slice(line.close()).unwrap();
            assert_eq!(line.len(), fields.recorded.members().count() + 3, "{line:?}");
            assert!(line.keys().all(|a| line.keys().all(|b| !is_inside(a, b))), "{line:?}");
        }
    }
}
