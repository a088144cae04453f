//! The `hopline-demo` program, as a user runs it.

use std::{
    io::{BufRead, BufReader},
    path::{Path, PathBuf},
    process::{Child, ChildStdout, Command, Stdio},
};

fn demo(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hopline-demo"));
    command.args(arguments).env_remove("RUST_LOG").env_remove("OTEL_EXPORTER_OTLP_ENDPOINT");
    command
}

/// The standard output on success, and else the standard error.
fn run(command: &mut Command) -> Result<String, String> {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

fn file(name: &str, content: impl AsRef<[u8]>) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::write(&path, content).unwrap();
    path
}

fn check(path: &Path) -> Result<String, String> {
    run(demo(&["serve", "--check"]).arg(path))
}

struct Running {
    child: Child,
    url: String,
    log: BufReader<ChildStdout>,
}

impl Running {
    fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut log = BufReader::new(child.stdout.take().unwrap());
        let mut lines = (&mut log).lines().map(Result::unwrap);
        let url = lines.find_map(|line| Some(line.split_once("listening on ")?.1.to_owned()));
        Self { child, url: url.unwrap_or_default(), log }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

const ANY_PORT: &str = "--listen=127.0.0.1:0";

#[test]
fn with_no_command_it_shows_the_chain() {
    let output = run(&mut demo(&[])).unwrap();
    for expected in
        ["   hop: 3\n", "   session-id: cart-", "inventory answered  hop=1", "└─ inventory 200"]
    {
        assert!(output.contains(expected), "{expected:?} is not in\n{output}");
    }
}

#[test]
fn with_no_command_it_ends_with_the_story_of_a_failure() {
    let output = run(&mut demo(&[])).unwrap();
    let failures = "\n\ngateway failed: 503\n  orders failed: 503\n    \
        inventory failed: could not read the stock: the database is down\n";
    assert!(output.ends_with(failures), "{output}");
    assert!(output.contains("\n   └─ inventory GET /outage, try 2  503"), "{output}");
}

#[cfg(unix)]
#[tokio::test]
async fn the_compose_files_give_one_story_in_every_layout() {
    for layout in ["json", "google-cloud", "ecs", "datadog"] {
        let mut services: Vec<Running> = Vec::new();
        let url = |service: &Running| service.url.split('"').next().unwrap().to_owned();
        for (file, callee) in
            [("inventory.yaml", ""), ("orders.toml", "INVENTORY"), ("gateway.toml", "ORDERS")]
        {
            let mut command = demo(&["serve", &format!("config/{file}")]);
            command.envs([
                ("HOPLINE_LOG_FORMAT", layout),
                ("HOPLINE__LISTEN", "127.0.0.1:0"),
                ("HOPLINE__PROPAGATION__DESTINATIONS", "127.0.0.1"),
                ("HOPLINE__PROPAGATION__DEADLINE", "60s"),
            ]);
            let base_url = format!("HOPLINE__CLIENTS__{callee}__BASE_URL");
            services
                .push(Running::start(command.envs(services.last().map(|it| (base_url, url(it))))));
        }
        let request =
            hopline::client().get(url(&services[2]) + "/outage").header("request-id", "r-1");
        assert_eq!(request.send().await.unwrap().status(), 503);

        let mut search = hopline_cli::Search::new("r-1");
        for service in services.iter_mut().rev() {
            run(Command::new("sh").arg("-c").arg(format!("kill -TERM {}", service.child.id())))
                .unwrap();
            search.read(&mut service.log).unwrap();
        }
        let mut json = Vec::new();
        hopline_cli::print::json(&hopline_cli::Story::of(search.finish()), &mut json).unwrap();
        let story: serde_json::Value = serde_json::from_slice(&json).unwrap();

        let calls = story["visits"][0]["calls"][0]["visits"][0]["calls"].as_array().unwrap();
        assert_eq!(calls.len(), 3, "{story}");
        for (call, attempt) in calls.iter().zip(1..) {
            let visit = &call["visits"][0];
            let facts = [
                &call["attempt"],
                &call["client"],
                &call["host"],
                &call["path"],
                &call["status"],
                &visit["service"],
                &visit["method"],
                &visit["status"],
                &visit["lines"][0]["level"],
            ];
            let expected = serde_json::json!([
                attempt,
                "inventory",
                "127.0.0.1",
                "/outage",
                503,
                "inventory",
                "GET",
                503,
                "INFO",
            ]);
            assert_eq!(serde_json::json!(facts), expected, "{story}");
            // Each key of the layout was understood, so only this one is left.
            assert_eq!(call["values"], serde_json::json!({"hop": 0}), "{story}");
            assert_eq!(visit["values"], serde_json::json!({"hop": attempt - 1}), "{story}");
        }
        let causes = [0, 1, 2, 3].map(|index| story["failures"][index]["cause"].as_str());
        let last = "could not read the stock: the database is down";
        assert_eq!(causes, [Some("503"), Some("503"), Some(last), None], "{story}");
    }
}

#[test]
fn each_service_runs_alone_and_a_failure_shows_in_the_tree() {
    let inventory = Running::start(&mut demo(&["inventory", ANY_PORT]));
    let orders = Running::start(&mut demo(&["orders", ANY_PORT, "--inventory", &inventory.url]));
    let gateway = Running::start(&mut demo(&["gateway", ANY_PORT, "--orders", &orders.url]));
    let health = format!("{}/health", inventory.url);
    assert!(run(&mut demo(&["trace", &gateway.url])).unwrap().contains("└─ inventory 200"));
    assert!(run(&mut demo(&["trace", &health])).unwrap_err().contains("no call tree"));
    assert!(run(&mut demo(&["probe", &health])).is_ok());
    assert!(run(&mut demo(&["probe", &format!("{health}/nowhere")])).is_err());

    drop(inventory);
    let tree = run(&mut demo(&["trace", &gateway.url])).unwrap();
    assert!(tree.starts_with("gateway 502") && tree.contains(" unreachable"), "{tree}");
}

#[cfg(unix)]
#[tokio::test]
async fn sigterm_lets_a_request_finish() {
    use tokio::sync::Notify;
    static ARRIVED: Notify = Notify::const_new();
    let slow = axum::Router::new().fallback(async || {
        ARRIVED.notify_one();
        tokio::time::sleep(std::time::Duration::from_millis(500)).await;
    });
    let slow = hopline_examples::listen(slow).await.unwrap();
    let mut orders = Running::start(&mut demo(&["orders", ANY_PORT, "--inventory", &slow]));
    let terminate = async {
        ARRIVED.notified().await;
        run(Command::new("sh").arg("-c").arg(format!("kill -TERM {}", orders.child.id()))).unwrap();
    };
    let (answer, ()) = tokio::join!(hopline::client().get(&orders.url).send(), terminate);
    assert_eq!(answer.unwrap().status(), 200);
    assert!(orders.child.wait().unwrap().success());
}

#[test]
fn the_environment_overrides_the_file() {
    let inventory = Running::start(&mut demo(&["inventory", ANY_PORT]));
    let toml = "listen = '127.0.0.1:1'\n[propagation]\nservice = 'file'\n[clients.s3]\nbase-url = 'http://127.0.0.1:1'";
    let yaml = "listen: 127.0.0.1:1\npropagation: {service: file}\nclients: {s3: {base-url: 'http://127.0.0.1:1'}}";
    for path in [file("layers.toml", toml), file("layers.yaml", yaml)] {
        let variables = [
            ("HOPLINE__LISTEN", "127.0.0.1:0"),
            ("HOPLINE__CALLS", "s3, s3"),
            ("HOPLINE__PROPAGATION__CALL_TREE", "true"),
            ("HOPLINE__CLIENTS__S3__BASE_URL", &inventory.url),
            ("HOPLINE__CLIENTS__S3__RETRY__STATUSES", "502,503"),
        ];
        let service = Running::start(demo(&["serve"]).arg(path).envs(variables));
        let tree = run(&mut demo(&["trace", &service.url])).unwrap();
        assert!(
            tree.starts_with("file 200") && tree.matches("inventory 200").count() == 2,
            "{tree}"
        );
    }
}

#[test]
fn the_log_format_can_be_json() {
    let settings = "listen = '127.0.0.1:0'\nlog-format = 'json'\npropagation.access-log = true";
    let mut service = Running::start(demo(&["serve"]).arg(file("json.toml", settings)));
    let url = service.url.split('"').next().unwrap();
    run(&mut demo(&["probe", url])).unwrap();
    let lines = (&mut service.log).lines().take(2).map(|line| serde_json::from_str(&line.unwrap()));
    let [handling, access]: [serde_json::Value; 2] =
        lines.collect::<Result<Vec<_>, _>>().unwrap().try_into().unwrap();
    assert!(access["status"] == 200 && access["request_id"].is_string());
    assert_eq!(handling["request_id"], access["request_id"]);
}

#[test]
fn the_compose_files_load() {
    for name in ["gateway.toml", "orders.toml", "inventory.yaml"] {
        assert!(check(&Path::new("config").join(name)).unwrap().contains("0.0.0.0:8080"));
    }
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let clean = "listen = '127.0.0.1:0'\n# café\n[propagation]\nservice = 'a'\n";
    let expected = check(&file("saved.toml", clean)).unwrap();
    let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    for content in [
        windows.clone().into_bytes(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
    ] {
        assert_eq!(check(&file("saved.toml", content)).unwrap(), expected);
    }
    let refused = [
        (clean.chars().map(|c| c as u8).collect(), "line 2, and may be in Windows-1252"),
        (utf16(clean, u16::to_le_bytes), "UTF-16"),
        (windows.chars().flat_map(|c| (c as u32).to_le_bytes()).collect(), "is UTF-32"),
    ];
    for (content, named) in refused {
        assert!(check(&file("saved.toml", content)).unwrap_err().contains(named), "{named}");
    }
}

#[test]
fn a_mistake_stops_start_up_and_shows_no_secret() {
    let cases = [
        ("port = 1", "unknown field `port`"),
        (
            "calls = ['b']\nclients.a.base-url = 'http://a'",
            r#"calls: no client is named "b"; the known ones are ["a"]"#,
        ),
        ("log-format = 'xml'", "xml"),
        ("log-format\u{a0}= 'json'", "line 2 has a no-break"),
        ("propagation.trust = ['a']", "propagation.trust: "),
        ("clients.a.timeout = 5", "needs a unit"),
        ("clients.a.default-headers.key = SECRET", "line 2"),
        ("clients.a.default-headers = { key = 'SECRET }", "line 2"),
    ];
    for (line, expected) in cases {
        let message =
            check(&file("mistake.toml", format!("listen = '127.0.0.1:0'\n{line}"))).unwrap_err();
        assert!(
            message.contains("mistake.toml: ")
                && message.contains(expected)
                && !message.contains("SECRET"),
            "{message}"
        );
    }
}

#[test]
fn the_log_format_is_a_word_in_any_letter_case() {
    let with =
        |word| check(&file("word.toml", format!("listen = '127.0.0.1:0'\nlog-format = '{word}'")));
    assert_eq!(with("JSON").unwrap(), with("json").unwrap());
    let message = with("xml").unwrap_err();
    assert!(message.contains("`text` or `json`") && message.contains("log-format"), "{message}");
}

#[test]
fn a_check_shows_the_warnings_of_start_up() {
    let settings = "listen = '127.0.0.1:0'\npropagation.access-log-exclude = ['/a?b']";
    let output = demo(&["serve", "--check"]).arg(file("warns.toml", settings)).output().unwrap();
    let warnings = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && warnings.contains("access-log-exclude: "), "{warnings}");
}
