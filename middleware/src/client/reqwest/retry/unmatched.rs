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
            let decides_unsent = !rule.names_methods && (rule.retries_unsent || own.retries_unsent);
            if rule.methods.is_empty() && !decides_unsent {
                warnings::warn(format_args!("{key} matches nothing: it has no methods"));
            } else if rule.is_beaten_by(&overrides[..index], decides_unsent) {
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

    fn is_beaten_by(&self, earlier: &[Self], decides_unsent: bool) -> bool {
        let has_all_paths = |other: &Self| match (&other.path, &self.path) {
            (None, _) => true,
            (Some(_), None) => false,
            (Some(theirs), Some(own)) => theirs.includes(own),
        };
        let rivals = || earlier.iter().filter(|other| has_all_paths(other));
        let is_taken = |method| rivals().any(|other| other.methods.contains(method));
        let keeps_unsent = decides_unsent && rivals().all(|other| other.names_methods);
        self.methods.iter().all(is_taken) && !keeps_unsent
    }
}
