//! The declared fields, checked and indexed so that a look-up does not grow with their number.

use http::{HeaderMap, HeaderName};

use super::{CREDENTIALS, Field, names};
use crate::{
    InvalidValue,
    error::Cause,
    grammar::{FieldValue, text},
    report::SpanSite,
};

#[derive(Clone)]
pub(crate) struct FieldRule {
    /// The name, or the prefix and `*`. Messages use it, since it is never a caller's text.
    pub(crate) label: String,
    pub(crate) prefix: Option<String>,
    pub(crate) returned: bool,
    pub(crate) sent_as: Option<HeaderName>,
    pub(crate) log_name: Option<String>,
    pub(crate) sensitive: bool,
    pub(crate) inbound: bool,
    pub(crate) outbound: bool,
}

#[derive(Clone, Default)]
pub(crate) struct FieldRules {
    named: HeaderMap<FieldRule>,
    /// Sorted, and none starts with another.
    prefixed: Vec<FieldRule>,
    /// Copies of the logged rules, so that a log line need not go through all.
    logged: Vec<FieldRule>,
    /// From outgoing names to declared ones.
    renamed: HeaderMap<HeaderName>,
    /// Our own headers, which a prefix such as `x-` must not claim.
    reserved: Vec<HeaderName>,
    pub(crate) defaults: Vec<(HeaderName, FieldValue)>,
    pub(crate) any_returned: bool,
    pub(crate) any_not_outbound: bool,
    pub(crate) max_values: usize,
    pub(crate) max_bytes: usize,
}

impl FieldRules {
    /// Far below the size at which a `HeaderMap` panics.
    pub(super) const MOST_VALUES: usize = 4096;

    pub(super) fn new(fields: &[Field], reserved: Vec<HeaderName>) -> Result<Self, String> {
        if fields.len() > Self::MOST_VALUES {
            return Err(format!("more than {} fields are declared", Self::MOST_VALUES));
        }
        let mut rules = Self { reserved, ..Self::default() };
        for field in fields {
            rules.any_returned |= field.returned;
            rules.any_not_outbound |= !field.outbound;
            if field.is_prefix { rules.add_prefix(field)? } else { rules.add_name(field)? }
        }
        rules.prefixed.sort_by(|a, b| a.prefix.cmp(&b.prefix));

        let all = rules.named.values().chain(&rules.prefixed);
        rules.logged = all.filter(|rule| rule.log_name.is_some()).cloned().collect();
        let mut log_names = SpanSite::OWN_FIELDS.to_vec();
        for (name, _) in rules.logged() {
            if name == "message" || log_names.contains(&name) {
                return Err(format!("the log field `{name}` is already in use"));
            }
            log_names.push(name);
        }
        Ok(rules)
    }

    fn add_name(&mut self, field: &Field) -> Result<(), String> {
        let name = self.unused_name(&field.name)?;
        let mut rule = FieldRule::new(field, &name)?;
        if let Some(sent_as) = field.sent_as.as_ref().filter(|sent_as| name != sent_as.as_str()) {
            let sent_as = self.unused_name(sent_as)?;
            self.renamed.insert(&sent_as, name.clone());
            rule.sent_as = Some(sent_as);
        }
        if let Some(default) = &field.default {
            let value = rule
                .parse(default)
                .map_err(|cause| format!("the default of {}", InvalidValue::new(&name, cause)))?;
            self.defaults.push((name.clone(), value));
        }
        self.named.insert(name, rule);
        Ok(())
    }

    fn unused_name(&self, name: &str) -> Result<HeaderName, String> {
        let name = names::parse(name)?;
        if self.reserved.contains(&name) {
            return Err(format!("`{name}` is one of hopline's own headers"));
        }
        if self.named.contains_key(&name) || self.renamed.contains_key(&name) {
            return Err(format!("`{name}` is declared twice"));
        }
        Ok(name)
    }

    fn add_prefix(&mut self, field: &Field) -> Result<(), String> {
        let name = names::parse(&field.name)?;
        let prefix = name.as_str();
        if prefix.contains('*') {
            return Err(format!("write the prefix `{prefix}` without `*`"));
        }
        if field.default.is_some() || field.sent_as.is_some() {
            return Err(format!("the prefix `{prefix}` cannot have a default or an outgoing name"));
        }
        if let Some(covered) = names::NEVER_PROPAGATED.iter().find(|name| name.starts_with(prefix))
        {
            return Err(format!(
                "the prefix `{prefix}` covers `{covered}`, a hop-by-hop or framing header"
            ));
        }
        let mut others = self.prefixed.iter().filter_map(|rule| rule.prefix.as_deref());
        if let Some(other) =
            others.find(|other| other.starts_with(prefix) || prefix.starts_with(other))
        {
            return Err(format!("the prefixes `{other}` and `{prefix}` overlap"));
        }
        self.prefixed.push(FieldRule::new(field, &name)?);
        Ok(())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.named.is_empty() && self.prefixed.is_empty()
    }

    pub(crate) fn named(&self) -> impl Iterator<Item = (&HeaderName, &FieldRule)> {
        self.named.iter()
    }

    /// The logged fields, under their names in logs.
    pub(crate) fn logged(&self) -> impl Iterator<Item = (&str, &FieldRule)> {
        self.logged.iter().filter_map(|rule| Some((rule.log_name.as_deref()?, rule)))
    }

    #[cfg(feature = "logs")]
    pub(crate) fn any_logged(&self) -> bool {
        !self.logged.is_empty()
    }

    #[cfg(feature = "logs")]
    pub(crate) fn logs(&self, log_name: &str) -> bool {
        self.logged().any(|(name, _)| name == log_name)
    }

    /// The rule for a header of a request or a response.
    pub(crate) fn find(&self, name: &HeaderName) -> Option<&FieldRule> {
        if let Some(rule) = self.named.get(name) {
            return Some(rule);
        }
        let after =
            self.prefixed.partition_point(|rule| rule.prefix.as_deref() <= Some(name.as_str()));
        let rule = self.prefixed.get(after.checked_sub(1)?)?;
        let is_taken = || self.reserved.contains(name) || self.renamed.contains_key(name);
        if name.as_str().starts_with(rule.prefix.as_deref()?) && !is_taken() {
            Some(rule)
        } else {
            None
        }
    }

    /// The rule for a header under its declared or its outgoing name.
    pub(crate) fn find_either(&self, name: &HeaderName) -> Option<&FieldRule> {
        self.find(self.renamed.get(name).unwrap_or(name))
    }

    /// The declared name and the rule for a header of a call or an answer.
    pub(crate) fn find_sent<'a>(
        &'a self,
        name: &'a HeaderName,
    ) -> Option<(&'a HeaderName, &'a FieldRule)> {
        match self.renamed.get(name) {
            Some(declared) => Some((declared, self.named.get(declared)?)),
            None => self.find(name).filter(|rule| rule.sent_as.is_none()).map(|rule| (name, rule)),
        }
    }
}

impl FieldRule {
    fn new(field: &Field, name: &HeaderName) -> Result<Self, String> {
        let is_credential = |other: &HeaderName| {
            other == name
                || field.is_prefix && other.as_str().starts_with(name.as_str())
                || field.sent_as.as_ref().is_some_and(|sent_as| other == sent_as.as_str())
        };
        let sensitive = field.sensitive || CREDENTIALS.iter().any(is_credential);
        if sensitive && field.logged {
            return Err(format!("`{name}` is sensitive and cannot be logged"));
        }
        let is_for_logs = !field.inbound && !field.outbound;
        if is_for_logs && field.returned {
            return Err(format!("`{name}` is neither inbound nor outbound, so cannot be returned"));
        }
        if !field.outbound && field.sent_as.is_some() {
            return Err(format!("`{name}` is not outbound, so cannot have an outgoing name"));
        }
        let is_logged = field.logged || is_for_logs && !sensitive;
        Ok(Self {
            label: format!("{name}{}", if field.is_prefix { "*" } else { "" }),
            prefix: field.is_prefix.then(|| name.to_string()),
            returned: field.returned,
            sent_as: None,
            log_name: is_logged.then(|| name.as_str().trim_end_matches('-').replace('-', "_")),
            sensitive,
            inbound: field.inbound,
            outbound: field.outbound,
        })
    }

    /// Takes a value from the application.
    pub(crate) fn parse(&self, text: &str) -> Result<FieldValue, Cause> {
        if !self.inbound && !self.outbound {
            return Ok(FieldValue::Text(text.to_owned()));
        }
        Ok(FieldValue::header(&text::to_value(text)?, self.sensitive))
    }
}
