//! A base URL, and paths that stay below it.

use std::{error::Error, fmt};

use reqwest::Url;

use crate::grammar::path::below;

#[derive(Clone)]
pub(super) struct BaseUrl(Url);

impl BaseUrl {
    /// The causes do not quote the URL, which may hold a secret.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let url = Url::parse(text)
            .map_err(|cause| format!("not a URL such as `http://orders:8080`: {cause}"))?;
        if !matches!(url.scheme(), "http" | "https") {
            return Err("must start with `http://` or `https://`".to_owned());
        }
        if !url.username().is_empty() || url.password().is_some() {
            return Err("must not hold credentials; put them in `default-headers`".to_owned());
        }
        if url.query().is_some() || url.fragment().is_some() {
            return Err("must not have a query or a fragment".to_owned());
        }
        Ok(Self(url))
    }

    pub(super) fn url(&self) -> &Url {
        &self.0
    }

    /// Not `Url::join`, which drops the base's last segment, and for `//host` its host too.
    pub(super) fn join(&self, path: &str) -> Result<Url, InvalidPath> {
        let names_scheme =
            path.split_once("://").is_some_and(|(before, _)| !before.contains(['/', '?', '#']));
        if names_scheme || path.starts_with("//") {
            return Err(InvalidPath("is a URL, and may name another host"));
        }
        let joined = if path.is_empty() || path.starts_with(['?', '#']) {
            format!("{}{path}", self.0)
        } else {
            format!(
                "{}/{}",
                self.0.as_str().trim_end_matches('/'),
                path.strip_prefix('/').unwrap_or(path)
            )
        };
        Url::parse(&joined)
            .ok()
            .filter(|url| below(self.0.path().trim_end_matches('/'), url.path()).is_some())
            .ok_or(InvalidPath("leads out of the base URL"))
    }
}

/// A path that does not stay below a client's base URL.
///
/// Needs the feature `config`.
#[derive(Debug, Clone)]
pub struct InvalidPath(&'static str);

impl fmt::Display for InvalidPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the path of a call {}", self.0)
    }
}

impl Error for InvalidPath {}
