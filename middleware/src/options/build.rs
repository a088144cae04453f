//! Checks a builder's options against each other, and makes the settings.

use std::{sync::Arc, time::Duration};

use http::HeaderName;

use super::{
    CREDENTIALS, Destinations, FieldRules, Names, Options, OptionsBuilder, Settings, Trust,
    names::{self, Alias},
};
use crate::{
    BuildError,
    chain::{Story, call_tree, retried, story},
    grammar::{Pattern, amzn},
    report::{SpanSite, warnings},
};

impl OptionsBuilder {
    /// Checks the options.
    ///
    /// Values that load but can never match get a warning, here or where a client is built:
    ///
    /// | where | what gets a warning |
    /// |---|---|
    /// | any path | a whole URL, a fragment, `.` or `..`, text after `{name}` in its segment, or a character that clients percent-encode |
    /// | any path | `:name` inside a segment, which is text here and a parameter to axum 0.7. In the last segment, as in `/orders:cancel`, only a template warns |
    /// | `access-log-exclude`, `exclude_path` | a query, or a `*` before the end. In other keys these stop start-up |
    /// | `exclude_path` | an empty path, or one that does not start with `/` |
    /// | `path-templates`, `route-deadlines`, `retry.overrides` | an entry whose requests all match an earlier one |
    /// | `destinations` | `all` or `none` among hosts, where it is read as a host's name; a part of an IP address, such as `10.0.0`; port 0 |
    /// | `trust` | `0.0.0.0` or `::` without `/0`, a multicast address, or an IPv4-mapped network with an IPv4 length: `10.0.0.0/8` is `::ffff:10.0.0.0/104` |
    /// | `retry.methods` | `all`, `any`, `none` or `*`, and an override with no methods |
    ///
    /// # Errors
    ///
    /// The error names the first option that cannot be used, by its configuration key.
    pub fn build(mut self) -> Result<Options, BuildError> {
        self.check_values()?;
        self.access_log |= self.settings.chain.story;
        self.settings.logs_calls |= self.settings.chain.story;
        self.settings.chain.deadline.routes = self.deadline_routes()?;
        let access_log = self.access_log_exclusions();
        let templates = patterns("path-templates", &self.path_templates)?;
        self.settings.path_templates = templates.into_iter().map(Arc::new).collect();
        let names = self.names()?;
        let fields = self.field_rules(&names)?;
        let service = call_tree::service_name(self.service.take())
            .map_err(|cause| BuildError::new("service", cause))?;
        self.settings.chain.call_tree = self.call_tree.then_some(service);
        let settings = Settings {
            required: self.required_headers(&names, &fields)?,
            hidden: self.hidden_headers(&names, &fields)?,
            span: self.span(&fields)?,
            trust: self.trust_rule()?,
            destinations: self.destination_rule()?,
            names,
            fields,
            access_log,
            // A builder's clones would share these.
            warnings: Arc::default(),
            ..self.settings
        };
        Ok(Options(Arc::new(settings)))
    }

    fn required_headers(
        &self,
        names: &Names,
        fields: &FieldRules,
    ) -> Result<Vec<HeaderName>, BuildError> {
        let required = propagated("required", &self.required, names, fields)?;
        match required.iter().find(|name| fields.find(name).is_some_and(|rule| !rule.inbound)) {
            Some(name) => Err(BuildError::new("required", format_args!("`{name}` is not inbound"))),
            None => Ok(required),
        }
    }

    /// Each under all of its names.
    fn hidden_headers(
        &self,
        names: &Names,
        fields: &FieldRules,
    ) -> Result<Vec<HeaderName>, BuildError> {
        let chain = &self.settings.chain;
        let is_guard = |name: &&String| chain.retry_guard && retried::HEADER == name.as_str();
        let (guard, others): (Vec<_>, Vec<_>) = self.hidden.iter().partition(is_guard);
        let listed = propagated("hide-from-responses", others, names, fields)?;
        let aliases = names.aliases.iter().filter(|alias| listed.contains(&alias.of));
        let sent_as = listed.iter().filter_map(|name| fields.find(name)?.sent_as.as_ref());
        let all = listed.iter().chain(aliases.map(|alias| &alias.name)).chain(sent_as).cloned();
        let guard = guard.first().map(|_| retried::HEADER);
        Ok(all.chain(guard).chain(chain.story.then_some(story::HEADER)).collect())
    }

    fn trust_rule(&self) -> Result<Trust, BuildError> {
        let Some(networks) = &self.trusted_networks else { return Ok(self.settings.trust.clone()) };
        Trust::networks(networks).map_err(|cause| BuildError::new("trust", cause))
    }

    fn destination_rule(&self) -> Result<Destinations, BuildError> {
        let Some(patterns) = &self.destinations else { return Ok(Destinations::default()) };
        Destinations::only(patterns).map_err(|cause| BuildError::new("destinations", cause))
    }

    fn check_values(&self) -> Result<(), BuildError> {
        let is_zero = [
            ("max-id-length", self.settings.ids.max_len == 0),
            ("max-field-values", self.max_field_values == Some(0)),
            ("max-field-bytes", self.max_field_bytes == Some(0)),
            ("max-depth", self.settings.chain.max_depth == Some(0)),
            ("deadline", self.settings.chain.deadline.limit == Some(Duration::ZERO)),
        ];
        if let Some((key, _)) = is_zero.iter().find(|(_, is_zero)| *is_zero) {
            return Err(BuildError::new(*key, "must be more than 0"));
        }
        if self.max_field_values > Some(FieldRules::MOST_VALUES) {
            let cause = format!("must be at most {}", FieldRules::MOST_VALUES);
            return Err(BuildError::new("max-field-values", cause));
        }
        if let Some(path) = self.access_log_exclude.iter().find(|path| !path.starts_with('/')) {
            let cause = format!("{path:?} does not start with `/`");
            return Err(BuildError::new("access-log-exclude", cause));
        }
        if self.no_log_span && self.settings.tracer.is_some() {
            return Err(BuildError::new("log-span", "OpenTelemetry needs the span"));
        }
        if self.settings.filters_span && self.settings.tracer.is_some() {
            return Err(BuildError::new("filter-log-span", "OpenTelemetry needs the span"));
        }
        Ok(())
    }

    fn span(&self, fields: &FieldRules) -> Result<Option<SpanSite>, BuildError> {
        let of_story = if self.settings.chain.story { &Story::FIELDS[..] } else { &[] };
        let logged = || fields.logged().map(|(name, _)| name);
        if let Some(name) = logged().find(|name| of_story.contains(name)) {
            let cause = format!("the log field `{name}` is already in use under `log-story`");
            return Err(BuildError::new("fields", cause));
        }
        let names = of_story.iter().copied().chain(logged());
        Ok(if self.no_log_span { None } else { Some(SpanSite::new("request", names)) })
    }

    /// The paths that get no access line, if the access log is on.
    fn access_log_exclusions(&self) -> Option<Vec<Pattern>> {
        let paths: Vec<_> =
            self.access_log_exclude.iter().map(|path| Pattern::subtree(path)).collect();
        for path in &paths {
            warnings::of_flawed_path("access-log-exclude", path);
        }
        if self.access_log { Some(paths) } else { None }
    }

    fn deadline_routes(&self) -> Result<Vec<(Pattern, Option<Duration>)>, BuildError> {
        const KEY: &str = "route-deadlines";
        let (paths, limits): (Vec<_>, Vec<_>) = self.route_deadlines.iter().cloned().unzip();
        if let Some(index) = limits.iter().position(|limit| *limit == Some(Duration::ZERO)) {
            return Err(BuildError::new(
                KEY,
                format_args!("{:?} must have more than 0", paths[index]),
            ));
        }
        Ok(patterns(KEY, &paths)?.into_iter().zip(limits).collect())
    }

    /// The headers whose names cannot be changed, and so cannot be used for anything else.
    fn fixed_names(&self) -> Vec<HeaderName> {
        let traced = self.settings.tracer.iter().flat_map(|tracer| tracer.header_names());
        self.settings.chain.reserved_headers().chain(traced).collect()
    }

    fn names(&self) -> Result<Names, BuildError> {
        let mut taken = self.fixed_names();
        let mut claim = |key: &str, name: &str| {
            let name = names::parse(name).map_err(|cause| BuildError::new(key, cause))?;
            if taken.contains(&name) {
                return Err(BuildError::new(key, format_args!("`{name}` is already in use")));
            }
            taken.push(name.clone());
            Ok(name)
        };
        let mut names = Names::default();
        let own = [&mut names.hop, &mut names.request_id, &mut names.session_id];
        for ((name, chosen), alias) in own.into_iter().zip(&self.headers).zip(&self.aliases) {
            let default = name.to_string();
            *name = claim(&format!("headers.{default}"), chosen.as_ref().unwrap_or(&default))?;
            if let Some(alias) = alias {
                let alias = claim(&format!("aliases.{default}"), alias)?;
                names.aliases.push(Alias { name: alias, of: name.clone() });
            }
        }
        names.has_amzn = names.all().map(amzn::is_amzn).contains(&true);
        for fallback in &self.request_id_fallbacks {
            names.request_id_fallbacks.push(claim("headers.request-id", fallback)?);
        }
        Ok(names)
    }

    fn field_rules(&self, names: &Names) -> Result<FieldRules, BuildError> {
        let reserved = names.on_requests().cloned().chain(self.fixed_names()).collect();
        let mut rules = FieldRules::new(&self.fields, reserved)
            .map_err(|cause| BuildError::new("fields", cause))?;
        let is_sent =
            |name: &&HeaderName| rules.find_sent(name).is_some_and(|(_, rule)| rule.outbound);
        if self.destinations.is_none()
            && let Some(name) = CREDENTIALS.iter().find(is_sent)
        {
            let cause = format!("`{name}` holds credentials, so it needs a list of `destinations`");
            return Err(BuildError::new("fields", cause));
        }
        rules.max_values = self.max_field_values.unwrap_or(64);
        rules.max_bytes = self.max_field_bytes.unwrap_or(8192);
        Ok(rules)
    }
}

/// Parses a list in which each name has to be one of the three headers or a declared field.
fn propagated<'a>(
    key: &str,
    list: impl IntoIterator<Item = &'a String>,
    names: &Names,
    fields: &FieldRules,
) -> Result<Vec<HeaderName>, BuildError> {
    let parse = |name: &String| match names::parse(name)? {
        name if names.all().contains(&&name) || fields.find(&name).is_some() => Ok(name),
        name => Err(format!("`{name}` is neither one of the three headers nor a declared field")),
    };
    list.into_iter().map(|name| parse(name).map_err(|cause| BuildError::new(key, cause))).collect()
}

/// Parses a list of which the first match counts.
fn patterns(key: &str, paths: &[String]) -> Result<Vec<Pattern>, BuildError> {
    let mut patterns: Vec<Pattern> = Vec::new();
    for path in paths {
        let invalid = |cause| BuildError::new(key, format_args!("{path:?} {cause}"));
        let pattern = Pattern::parse(path).map_err(invalid)?;
        warnings::of_flawed_path(key, &pattern);
        if let Some(earlier) = patterns.iter().find(|earlier| earlier.includes(&pattern)) {
            let cause = format!("{:?} comes first and has all of its paths", earlier.text());
            warnings::matches_nothing(key, path, cause);
        }
        patterns.push(pattern);
    }
    Ok(patterns)
}
