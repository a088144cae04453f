//! Default headers, whose values appear in no message and no `Debug` output.

use std::{collections::BTreeMap, fmt};

use http::{HeaderMap, HeaderName, HeaderValue};
use serde::de::{Deserialize, Deserializer, Error, MapAccess, Visitor};

#[derive(Clone, Default)]
pub(super) struct SecretHeaders(BTreeMap<String, String>);

impl SecretHeaders {
    pub(super) fn parse(&self) -> Result<HeaderMap, String> {
        let mut headers = HeaderMap::new();
        for (name, value) in &self.0 {
            let name = HeaderName::try_from(name).map_err(|_| {
                // A whole `Name: secret` line may have been given as the name.
                let valid: String = name
                    .chars()
                    .take_while(|c| c.is_ascii_alphanumeric() || "-_".contains(*c))
                    .collect();
                format!("the name that starts with {valid:?} is not a header name")
            })?;
            let mut value = HeaderValue::try_from(value)
                .map_err(|_| format!("the value of `{name}` has a control character"))?;
            value.set_sensitive(true);
            headers.try_insert(name, value).map_err(|_| "there are too many")?;
        }
        Ok(headers)
    }
}

impl fmt::Debug for SecretHeaders {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{} hidden>", self.0.len())
    }
}

impl<'de> Deserialize<'de> for SecretHeaders {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // serde's own message for a wrong type quotes the value.
        deserializer.deserialize_any(TableVisitor).map_err(|_: D::Error| {
            D::Error::custom("`default-headers` must be a table of header names and text values")
        })
    }
}

struct TableVisitor;

impl<'de> Visitor<'de> for TableVisitor {
    type Value = SecretHeaders;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a table")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<SecretHeaders, A::Error> {
        std::iter::from_fn(|| table.next_entry().transpose())
            .collect::<Result<_, _>>()
            .map(SecretHeaders)
    }
}
