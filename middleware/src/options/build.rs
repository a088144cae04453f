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
    /// # Errors
    ///
    /// The error names the first option that cannot be used, by its configuration key.
    pub fn build(mut self) -> Result<Options, BuildError> {
        self.check_limits()?;
        self.access_log |= self.settings.chain.story;
        self.settings.logs_calls |= self.settings.chain.story;
        self.settings.chain.deadline.routes = self.deadline_routes()?;
        let access_log = self.access_log_exclusions();
        let templates = patterns("path-templates", &self.path_templates)?;
        self.settings.path_templates = templates.into_iter().map(Arc::new).collect();
        let names = self.names()?;
        let fields = self.field_rules(&names)?;
        let known = |key, list: &[String]| {
            let parse = |name: &String| match names::parse(name)? {
                name if names.all().contains(&&name) || fields.find(&name).is_some() => Ok(name),
                name => Err(format!(
                    "`{name}` is neither one of the three headers nor a declared field"
                )),
            };
            list.iter()
                .map(parse)
                .collect::<Result<_, _>>()
                .map_err(|cause| BuildError::new(key, cause))
        };
        let trust = self
            .trusted_networks
            .as_deref()
            .map_or(Ok(self.settings.trust.clone()), Trust::networks);
        let destinations = self.destinations.as_deref().map(Destinations::only).transpose();
        let service = call_tree::service_name(self.service.take())
            .map_err(|cause| BuildError::new("service", cause))?;
        let required: Vec<_> = known("required", &self.required)?;
        if let Some(name) =
            required.iter().find(|name| fields.find(name).is_some_and(|rule| !rule.inbound))
        {
            return Err(BuildError::new("required", format_args!("`{name}` is not inbound")));
        }
        let is_guard =
            |name: &String| self.settings.chain.retry_guard && retried::HEADER == name.as_str();
        let (guard, others): (Vec<_>, Vec<_>) = self.hidden.iter().cloned().partition(is_guard);
        let mut hidden: Vec<_> = known("hide-from-responses", &others)?;
        if !guard.is_empty() {
            hidden.push(retried::HEADER);
        }
        let aliases = names.aliases.iter().filter(|alias| hidden.contains(&alias.of));
        let sent_as = hidden.iter().filter_map(|name| fields.find(name)?.sent_as.as_ref());
        let other_names: Vec<_> =
            aliases.map(|alias| &alias.name).chain(sent_as).cloned().collect();
        hidden.extend(other_names);
        if self.settings.chain.story {
            hidden.push(story::HEADER);
        }
        let span = self.span(&fields)?;
        if self.call_tree {
            self.settings.chain.call_tree = Some(service);
        }
        let trust = trust.map_err(|cause| BuildError::new("trust", cause))?;
        let destinations = destinations.map_err(|cause| BuildError::new("destinations", cause))?;
        let destinations = destinations.unwrap_or_default();
        let settings = Settings {
            names,
            fields,
            required,
            hidden,
            trust,
            destinations,
            span,
            access_log,
            // A builder's clones would share these.
            warnings: Arc::default(),
            subscriber_check: Arc::default(),
            ..self.settings
        };
        Ok(Options(Arc::new(settings)))
    }

    fn check_limits(&self) -> Result<(), BuildError> {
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
