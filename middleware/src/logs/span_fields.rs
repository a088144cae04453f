//! What is kept of a span, for the lines inside it.

use smallvec::SmallVec;

use super::values::Members;

/// Names as they were given, and values as JSON. Of two with one name, a line takes the first.
pub(super) struct SpanFields {
    json: Vec<u8>,
    /// Each name, and where its value starts. A visit's span has up to five.
    starts: SmallVec<[(&'static str, usize); 5]>,
}

impl Members for SpanFields {
    fn start(&mut self, name: &'static str) -> Option<&mut Vec<u8>> {
        self.starts.push((name, self.json.len()));
        Some(&mut self.json)
    }
}

impl SpanFields {
    pub(super) fn new() -> Self {
        Self { json: Vec::with_capacity(128), starts: SmallVec::new() }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&'static str, &[u8])> {
        let ends = self.starts.iter().skip(1).map(|(_, start)| *start).chain([self.json.len()]);
        self.starts.iter().zip(ends).map(|(&(name, start), end)| (name, &self.json[start..end]))
    }

    pub(super) fn get(&self, name: &str) -> Option<&[u8]> {
        self.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    /// Takes newer values, in place of any under their names.
    pub(super) fn overwrite_with(&mut self, mut newer: Self) {
        for (name, value) in self.iter() {
            if newer.get(name).is_none()
                && let Some(json) = newer.start(name)
            {
                json.extend_from_slice(value);
            }
        }
        *self = newer;
    }
}
