//! Warns at start-up of retry settings that no call can match.

use super::policy::{Policy, Rule};
use crate::report::warnings;

/// Words that are valid as a method's name, and are not meant as one.
const WORDS: [&str; 4] = ["ALL", "ANY", "NONE", "*"];

impl Policy {
    pub(crate) fn warn_of_unmatched(&self, client: Option<&str>) {
        let table = match client {
            Some(name) => format!("clients.{name}.retry"),
            None => "retry".to_owned(),
        };
        let Some((own, overrides)) = self.rules.split_last() else { return };
        own.warn_of_words(&table);
        for (index, rule) in overrides.iter().enumerate() {
            let key = format!("{table}.overrides[{index}]");
            if rule.methods != own.methods {
                rule.warn_of_words(&key);
            }
            if let Some(path) = &rule.path {
                warnings::of_flawed_path(&format!("{key}.path"), path);
            }
            if rule.methods.is_empty() && !rule.retries_unsent {
                warnings::warn(format_args!("{key} matches nothing: it has no methods"));
            } else if rule.is_beaten_by(&overrides[..index]) {
                let cause = "earlier overrides match all of its calls";
                warnings::warn(format_args!("{key} matches nothing: {cause}"));
            }
        }
    }
}

impl Rule {
    fn warn_of_words(&self, table: &str) {
        for method in self.methods.iter().filter(|method| WORDS.contains(&method.as_str())) {
            let cause = "it is read as a method's name; list each method";
            warnings::matches_nothing(&format!("{table}.methods"), method.as_str(), cause);
        }
    }

    fn is_beaten_by(&self, earlier: &[Self]) -> bool {
        let has_all_paths = |other: &Self| match (&other.path, &self.path) {
            (None, _) => true,
            (Some(_), None) => false,
            (Some(theirs), Some(own)) => theirs.includes(own),
        };
        self.methods.iter().all(|method| {
            earlier.iter().any(|other| other.methods.contains(method) && has_all_paths(other))
        })
    }
}
