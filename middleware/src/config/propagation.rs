//! The `propagation` table.

use serde::{Deserialize, Deserializer};

use super::{
    duration::{ConfigDuration, DurationOrNone},
    list::List,
    word::{self, Words},
};
use crate::{Field, OptionsBuilder, ReadBack, RefusalFormat};

/// Every option that is data. [The guide](crate::guide::configuration) lists the keys.
///
/// Most are the [`OptionsBuilder`] method of that name, with `_` for `-`. The other methods are
/// `request_id_header`, `request_id_alias` and their like, `request_id_fallbacks`, `no_id_generator`,
/// `require`, `trust_none`, `trust_networks`, `field` and `route_deadline`.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct PropagationConfig {
    service: Option<String>,
    headers: Headers,
    aliases: Aliases,
    id_generator: IdGenerator,
    max_id_length: Option<usize>,
    strict: bool,
    required: List<String>,
    refusals: RefusalFormat,
    read_back: ReadBack,
    trust: Selection,
    read_forwarded: bool,
    hide_from_responses: List<String>,
    destinations: Selection,
    fields: Vec<DeclaredField>,
    max_field_values: Option<usize>,
    max_field_bytes: Option<usize>,
    max_depth: Option<u32>,
    deadline: Option<ConfigDuration>,
    route_deadlines: Vec<RouteDeadline>,
    inherit_deadline: bool,
    retry_guard: bool,
    call_tree: bool,
    log_span: Option<bool>,
    filter_log_span: bool,
    log_story: bool,
    access_log: bool,
    access_log_exclude: List<String>,
    access_log_details: bool,
    call_log: bool,
    path_templates: List<String>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Headers {
    hop: Option<String>,
    /// The name in use, and then its fallbacks.
    request_id: Option<List<String>>,
    session_id: Option<String>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Aliases {
    hop: Option<String>,
    request_id: Option<String>,
    session_id: Option<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
enum IdGenerator {
    #[default]
    UuidV7,
    None,
}

impl<'de> Deserialize<'de> for IdGenerator {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        word::read("IdGenerator", deserializer)
    }
}

impl Words for IdGenerator {
    const WORDS: &[&str] = &["uuid-v7", "none"];
    const VALUES: &[Self] = &[Self::UuidV7, Self::None];
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct RouteDeadline {
    path: String,
    deadline: DurationOrNone,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "FieldTable")]
struct DeclaredField(Field);

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct FieldTable {
    name: Option<String>,
    prefix: Option<String>,
    returned: bool,
    default: Option<String>,
    sent_as: Option<String>,
    logged: bool,
    sensitive: bool,
    inbound: Option<bool>,
    outbound: Option<bool>,
}

/// Calls a builder method if there is a value for it.
trait Apply: Sized {
    fn apply<T>(self, value: Option<T>, set: impl FnOnce(Self, T) -> Self) -> Self {
        match value {
            Some(value) => set(self, value),
            None => self,
        }
    }

    fn apply_if(self, is_set: bool, set: impl FnOnce(Self) -> Self) -> Self {
        if is_set { set(self) } else { self }
    }
}

impl Apply for Field {}
impl Apply for OptionsBuilder {}

impl TryFrom<FieldTable> for DeclaredField {
    type Error = &'static str;

    fn try_from(table: FieldTable) -> Result<Self, Self::Error> {
        let field = match (table.name, table.prefix) {
            (Some(name), None) => Field::named(name),
            (None, Some(prefix)) => Field::prefixed(prefix),
            _ => return Err("a field needs either `name` or `prefix`"),
        };
        let field = field
            .apply(table.default, Field::default_value)
            .apply(table.sent_as, Field::sent_as)
            .apply(table.inbound, Field::inbound)
            .apply(table.outbound, Field::outbound)
            .apply_if(table.returned, Field::returned)
            .apply_if(table.logged, Field::logged)
            .apply_if(table.sensitive, Field::sensitive);
        Ok(Self(field))
    }
}

impl PropagationConfig {
    /// A builder with these options. Add those that are code, and [`build`](OptionsBuilder::build)
    /// checks them all.
    pub fn builder(&self) -> OptionsBuilder {
        let config = self.clone();
        let builder = OptionsBuilder::default()
            .apply(config.service, OptionsBuilder::service)
            .apply(config.headers.hop, OptionsBuilder::hop_header)
            .apply(config.headers.request_id, |builder, List(names)| {
                let mut names = names.into_iter();
                builder
                    .request_id_header(names.next().unwrap_or_default())
                    .request_id_fallbacks(names)
            })
            .apply(config.headers.session_id, OptionsBuilder::session_id_header)
            .apply(config.aliases.hop, OptionsBuilder::hop_alias)
            .apply(config.aliases.request_id, OptionsBuilder::request_id_alias)
            .apply(config.aliases.session_id, OptionsBuilder::session_id_alias)
            .apply_if(config.id_generator == IdGenerator::None, OptionsBuilder::no_id_generator)
            .apply(config.max_id_length, OptionsBuilder::max_id_length)
            .strict(config.strict)
            .require(config.required.0)
            .refusals(config.refusals)
            .read_back(config.read_back)
            .apply(config.trust.0, |builder, networks| {
                if networks.is_empty() {
                    builder.trust_none()
                } else {
                    builder.trust_networks(networks)
                }
            })
            .read_forwarded(config.read_forwarded)
            .hide_from_responses(config.hide_from_responses.0)
            .apply(config.destinations.0, OptionsBuilder::destinations)
            .apply(config.max_field_values, OptionsBuilder::max_field_values)
            .apply(config.max_field_bytes, OptionsBuilder::max_field_bytes)
            .apply(config.max_depth, OptionsBuilder::max_depth)
            .apply(config.deadline.map(|limit| limit.0), OptionsBuilder::deadline)
            .inherit_deadline(config.inherit_deadline)
            .retry_guard(config.retry_guard)
            .call_tree(config.call_tree)
            .apply(config.log_span, OptionsBuilder::log_span)
            .filter_log_span(config.filter_log_span)
            .log_story(config.log_story)
            .access_log(config.access_log)
            .access_log_exclude(config.access_log_exclude.0)
            .access_log_details(config.access_log_details)
            .call_log(config.call_log)
            .path_templates(config.path_templates.0);
        let routes = config.route_deadlines.into_iter();
        let builder = routes
            .fold(builder, |builder, route| builder.route_deadline(route.path, route.deadline.0));
        config.fields.into_iter().fold(builder, |builder, field| builder.field(field.0))
    }
}

/// A list, `none`, or by default `all`. A key left without a value is an error, and not `all`.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(from = "List<String>")]
struct Selection(Option<Vec<String>>);

impl From<List<String>> for Selection {
    fn from(List(list): List<String>) -> Self {
        Self(match &list[..] {
            [only] if word::is(only, "all") => None,
            [only] if word::is(only, "none") => Some(Vec::new()),
            _ => Some(list),
        })
    }
}
