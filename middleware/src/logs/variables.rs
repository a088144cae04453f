//! What the environment says about the logs. A bad value never stops a service from starting.

use std::env;

use super::{
    Layout,
    filter::{self, Filter},
};

#[derive(Clone, Copy)]
pub(super) enum TextOrJson {
    Text,
    Json(Layout),
}

/// Reads the variables, and keeps the warnings until there is a log for them.
#[derive(Default)]
pub(super) struct Variables {
    pub(super) warnings: Vec<String>,
}

impl Variables {
    pub(super) fn filter(&mut self) -> Option<Filter> {
        let (filter, text) =
            self.read("RUST_LOG", |text| Ok((Filter::parse(text)?, text.to_owned())))?;
        if filter::has_no_level(&text) {
            self.warnings.push(format!(
                "RUST_LOG={text:?} has no level, so it is read as names of targets, and all other \
                 lines are hidden. The levels are error, warn, info, debug and trace"
            ));
        }
        Some(filter)
    }

    pub(super) fn format(&mut self) -> Option<TextOrJson> {
        self.read("HOPLINE_LOG_FORMAT", |word| match &*word.to_ascii_lowercase() {
            "text" => Ok(TextOrJson::Text),
            "json" => Ok(TextOrJson::Json(Layout::Plain)),
            "ecs" => Ok(TextOrJson::Json(Layout::Ecs)),
            "google-cloud" => Ok(TextOrJson::Json(Layout::GoogleCloud)),
            "datadog" => Ok(TextOrJson::Json(Layout::Datadog)),
            _ => Err(format!("{word:?} is not text, json, ecs, google-cloud or datadog")),
        })
    }

    fn read<T>(&mut self, name: &str, parse: fn(&str) -> Result<T, String>) -> Option<T> {
        let value = env::var_os(name)?;
        let parsed = match value.to_str().map(str::trim) {
            Some("") => return None,
            Some(text) => parse(text),
            None => Err(format!("{value:?} is not UTF-8")),
        };
        let warning = |cause| format!("{name} is ignored, and the default is used: {cause}");
        parsed.map_err(|cause| self.warnings.push(warning(cause))).ok()
    }
}

pub(super) fn allows_colour() -> bool {
    env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}
