//! Lines to give the command, and ways to run it.

use std::{
    io::Write,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use hopline_cli::{Search, Skipped, Story, print};
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

/// Writes the lines of one visit of `r-1`. Times are in milliseconds.
#[derive(Clone)]
pub(crate) struct Visit {
    service: String,
    number: u64,
    called_by: Option<String>,
}

impl Visit {
    pub(crate) fn top(service: &str, number: u64) -> Self {
        Self { service: service.to_owned(), number, called_by: None }
    }

    /// A visit that this one's `call`th call led to.
    pub(crate) fn callee(&self, call: u64, service: &str, number: u64) -> Self {
        Self { called_by: Some(self.call_id(call)), ..Self::top(service, number) }
    }

    pub(crate) fn id(&self) -> String {
        format!("{:016x}", self.number)
    }

    pub(crate) fn call_id(&self, call: u64) -> String {
        format!("{}.{call}", self.id())
    }

    pub(crate) fn line(&self, at: f64, level: &str, message: &str) -> Value {
        let zero: Timestamp = "2026-12-20T06:48:11Z".parse().unwrap();
        let time = zero + SignedDuration::from_micros((at * 1e3).round() as i64);
        let mut line = json!({
            "timestamp": format!("{time:.6}"), "level": level, "target": "shop", "message": message,
            "service": self.service, "request_id": "r-1", "visit_id": self.id(), "hop": 0,
        });
        if let Some(call) = &self.called_by {
            line["called_by"] = call.as_str().into();
        }
        line
    }

    pub(crate) fn access(&self, [from, to]: [f64; 2], request: &str, status: u16) -> Value {
        let (method, path) = request.split_once(' ').unwrap();
        self.line(to, "INFO", "request ended").with(json!({
            "target": "hopline::access", "method": method, "route": path, "path": path,
            "status": status, "outcome": "ok", "duration_ms": ((to - from) * 1e3).round() / 1e3,
        }))
    }

    /// The result is a status or an outcome.
    pub(crate) fn call(
        &self,
        call: u64,
        span: [f64; 2],
        host: &str,
        result: impl Into<Value>,
    ) -> Value {
        let line = self.access(span, "GET /", 0).without("route").without("path").with(json!({
            "target": "hopline::call", "message": "call ended", "call_id": self.call_id(call),
            "host": host, "port": 8080, "attempt": 1,
        }));
        match result.into() {
            Value::String(outcome) => line.without("status").with(json!({"outcome": outcome})),
            status => line.with(json!({"status": status})),
        }
    }
}

pub(crate) trait Edit {
    fn with(self, members: Value) -> Value;
    fn without(self, key: &str) -> Value;
}

impl Edit for Value {
    fn with(mut self, members: Value) -> Value {
        self.as_object_mut().unwrap().extend(members.as_object().unwrap().clone());
        self
    }

    fn without(mut self, key: &str) -> Value {
        self.as_object_mut().unwrap().remove(key);
        self
    }
}

/// A checkout that fails since inventory cannot read its stock.
pub(crate) fn checkout() -> Vec<Value> {
    let gateway = Visit::top("gateway", 1);
    let orders = gateway.callee(1, "orders", 2);
    let (payments, inventory) = (orders.callee(1, "payments", 3), orders.callee(3, "inventory", 4));
    vec![
        payments.access([10.0, 27.0], "POST /charges", 200),
        orders.call(1, [9.5, 27.5], "payments", 200),
        orders
            .call(2, [28.0, 28.4], "inventory", "unreachable")
            .with(json!({"error": "connection refused"})),
        inventory.line(212.1, "INFO", "looking up").with(json!({"item": "tea"})),
        inventory
            .access([212.0, 212.2], "GET /stock", 503)
            .with(json!({"error": "could not read the stock: disk full"})),
        orders.call(3, [211.5, 212.5], "inventory", 503).with(json!({"attempt": 2})),
        orders.line(212.8, "ERROR", "no stock answer"),
        orders.access([1.3, 213.0], "POST /orders", 503),
        gateway.call(1, [0.5, 214.0], "orders", 503),
        gateway.access([0.0, 214.5], "GET /checkout", 503).with(json!({"user_id": 42})),
    ]
}

pub(crate) fn log(lines: &[Value]) -> String {
    lines.iter().map(|line| format!("{line}\n")).collect()
}

pub(crate) struct Output {
    pub(crate) status: i32,
    pub(crate) out: String,
    pub(crate) err: String,
}

pub(crate) fn hopline(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hopline"));
    command.args(arguments).current_dir(env!("CARGO_TARGET_TMPDIR"));
    command
}

pub(crate) fn run(mut command: Command, input: impl AsRef<[u8]>) -> Output {
    let command = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    // It reads all before it writes, or else exits without reading.
    let _ = child.stdin.take().unwrap().write_all(input.as_ref());
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Output {
        status: output.status.code().unwrap(),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

pub(crate) fn show(input: impl AsRef<[u8]>) -> Output {
    run(hopline(&["show", "r-1"]), input)
}

/// The text for lines that give no notice.
pub(crate) fn page(lines: &[Value]) -> String {
    let Output { status, out, err } = show(log(lines));
    assert_eq!((status, &*err), (0, ""));
    out
}

/// What `--json` prints for an input that gives no notice.
pub(crate) fn story(input: impl AsRef<[u8]>) -> Value {
    let Output { status, out, err } = run(hopline(&["show", "r-1", "--json"]), input);
    assert_eq!((status, &*err), (0, ""));
    serde_json::from_str(&out).unwrap()
}

/// The same JSON with no process, for tests of many inputs.
pub(crate) fn search(id: &str, input: impl std::io::Read) -> (Value, Skipped) {
    let mut search = Search::new(id);
    search.read(input).unwrap();
    let found = search.finish();
    let (skipped, mut json) = (found.skipped, Vec::new());
    print::json(&Story::of(found), &mut json).unwrap();
    (serde_json::from_slice(&json).unwrap(), skipped)
}

#[track_caller]
pub(crate) fn assert_is_checkout(input: impl AsRef<[u8]>) {
    let input = input.as_ref();
    let expected = search("r-1", log(&checkout()).as_bytes());
    assert_eq!(expected.0["failures"].as_array().unwrap().len(), 3);
    let start = String::from_utf8_lossy(&input[..input.len().min(600)]);
    assert_eq!(search("r-1", input), expected, "{start}");
}

/// Returns its name, which is enough for `hopline`.
pub(crate) fn file(name: &str, content: impl AsRef<[u8]>) -> &str {
    std::fs::write(Path::new(env!("CARGO_TARGET_TMPDIR")).join(name), content).unwrap();
    name
}

pub(crate) fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(path)
}
