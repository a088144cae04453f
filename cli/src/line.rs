//! A log line, whatever its layout was.

use std::fmt;

use jiff::Timestamp;

#[derive(Debug)]
pub(crate) struct Line {
    pub(crate) time: Option<Timestamp>,
    /// In capitals, and with tracing's names.
    pub(crate) level: Option<String>,
    pub(crate) target: Option<String>,
    pub(crate) message: Option<String>,
    pub(crate) service: Option<String>,
    pub(crate) visit_id: Option<VisitId>,
    pub(crate) called_by: Option<CallId>,
    /// What an access line or a call line says.
    pub(crate) ending: Option<Box<Ending>>,
    /// All other keys, in the line's order.
    pub(crate) fields: Vec<Field>,
}

impl Line {
    pub(crate) fn is_error(&self) -> bool {
        self.level.as_deref() == Some("ERROR")
    }

    pub(crate) fn field(&self, name: &str) -> Option<&str> {
        self.fields.iter().find(|field| field.name == name).map(|field| field.value.as_str())
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) value: Value,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) enum Value {
    Text(String),
    /// A number or any other JSON, as it was written.
    Json(String),
}

impl Value {
    pub(crate) fn as_str(&self) -> &str {
        let (Self::Text(text) | Self::Json(text)) = self;
        text
    }
}

/// How a visit or a call ended.
#[derive(Debug, Hash)]
pub(crate) struct Ending {
    pub(crate) of: Subject,
    pub(crate) call_id: Option<CallId>,
    /// The attempt before this one.
    pub(crate) previous_id: Option<CallId>,
    pub(crate) method: Option<String>,
    pub(crate) route: Option<String>,
    pub(crate) path: Option<String>,
    pub(crate) host: Option<String>,
    pub(crate) port: Option<u64>,
    pub(crate) client: Option<String>,
    pub(crate) attempt: Option<u64>,
    pub(crate) status: Option<u64>,
    pub(crate) grpc_status: Option<String>,
    pub(crate) outcome: Option<String>,
    pub(crate) reason: Option<String>,
    pub(crate) error: Option<String>,
    pub(crate) duration: Option<std::time::Duration>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Subject {
    Visit,
    Call,
}

impl Ending {
    /// Whether the caller was left without what it asked for. That includes a 4xx.
    pub(crate) fn is_failure(&self) -> bool {
        self.bad_outcome().is_some()
            || self.bad_grpc_status().is_some()
            || self.status.is_some_and(|status| status >= 400)
    }

    pub(crate) fn is_redirect(&self) -> bool {
        matches!(self.status, Some(301..=303 | 307 | 308))
    }

    /// The one word or number that says most.
    pub(crate) fn result(&self) -> String {
        let word = self.bad_outcome().or(self.bad_grpc_status()).map(str::to_owned);
        word.or(self.status.map(|status| status.to_string())).unwrap_or_else(|| "ok".to_owned())
    }

    /// The result, and for a refusal its reason.
    pub(crate) fn explained_result(&self) -> String {
        match self.reason.as_ref().filter(|_| self.bad_outcome() == Some("refused")) {
            Some(reason) => format!("{}: {reason}", self.result()),
            None => self.result(),
        }
    }

    /// Where a call went.
    pub(crate) fn address(&self) -> Option<String> {
        let host = self.host.as_ref()?;
        Some(self.port.map_or_else(|| host.clone(), |port| format!("{host}:{port}")))
    }

    /// The caller's name for the service that it called.
    pub(crate) fn callee(&self) -> Option<String> {
        self.client.clone().or_else(|| self.address())
    }

    fn bad_outcome(&self) -> Option<&str> {
        self.outcome.as_deref().filter(|outcome| *outcome != "ok")
    }

    fn bad_grpc_status(&self) -> Option<&str> {
        self.grpc_status.as_deref().filter(|status| *status != "OK")
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct VisitId(u64);

impl VisitId {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let is_id = text.len() == 16 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
        u64::from_str_radix(text, 16).ok().filter(|_| is_id).map(Self)
    }
}

impl fmt::Display for VisitId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CallId {
    pub(crate) visit: VisitId,
    pub(crate) number: u64,
}

impl CallId {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (visit, number) = text.split_once('.')?;
        Some(Self { visit: VisitId::parse(visit)?, number: number.parse().ok()? })
    }
}

impl fmt::Display for CallId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.visit, self.number)
    }
}
