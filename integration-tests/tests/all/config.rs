//! Configuration files and named clients.

use ::config::{Config, File, FileFormat};
use hopline::{
    Context, OptionsBuilder,
    config::{Clients, ClientsBuilder, ClientsConfig, PropagationConfig},
};
use hopline_integration_tests::*;

use crate::{client::Reroute, deadlines::hanging};

#[derive(Debug, Default, serde::Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    pub(crate) propagation: PropagationConfig,
    pub(crate) clients: ClientsConfig,
}

pub(crate) fn parse(text: &str, format: FileFormat) -> Result<Settings, String> {
    let config = Config::builder().add_source(File::from_str(text, format)).build();
    config.and_then(Config::try_deserialize).map_err(|error| error.to_string())
}

/// What was read from the lines of a `propagation` table.
pub(crate) fn read(toml: &str) -> String {
    let settings = parse(&format!("[propagation]\n{toml}"), FileFormat::Toml).unwrap();
    format!("{:?}", settings.propagation)
}

pub(crate) fn propagation(toml: &str) -> OptionsBuilder {
    parse(&format!("[propagation]\n{toml}"), FileFormat::Toml).unwrap().propagation.builder()
}

pub(crate) fn clients(toml: &str) -> ClientsBuilder {
    Clients::builder()
        .base(Http::One.builder())
        .config(parse(toml, FileFormat::Toml).unwrap().clients)
}

pub(crate) fn start_up(toml: &str) -> Result<Clients, String> {
    let start = |settings: Settings| {
        settings.propagation.builder().build().map_err(|error| error.to_string())?;
        Clients::builder()
            .base(Http::One.builder())
            .config(settings.clients)
            .build()
            .map_err(|error| error.to_string())
    };
    parse(toml, FileFormat::Toml).and_then(start)
}

fn start_up_error(toml: &str) -> String {
    start_up(toml).unwrap_err()
}

#[tokio::test]
async fn the_keys_for_logs_and_existing_systems_take_effect() {
    let (logs, _guard) = Logs::flat("info");
    let options = propagation(
        r#"
        access-log = true
        access-log-exclude = ["/health"]
        call-log = true
        headers.request-id = ["x-request-id", "cf-ray"]
        aliases = { hop = "x-hop", request-id = "request-id", session-id = "x-session-id" }
        fields = [{ name = "x-user", inbound = false }, { name = "x-plan", outbound = false, logged = true }]
        refusals = "problem"
        retry-guard = true
        deadline = "1ms"
        route-deadlines = [{ path = "/", deadline = "none" }, { path = "/a", deadline = "2s" }]
        filter-log-span = true
        "#,
    );
    let peer = Peer::silent().await;
    let url = Http::One.relay(options, &[&peer.url]).await;
    let sent = [
        ("cf-ray", "r"),
        ("x-session-id", "s"),
        ("x-user", "u"),
        ("x-plan", "p"),
        ("hop-retried", "1"),
    ];
    Http::One.get(&url, &sent).await;
    let names = [
        "x-request-id",
        "request-id",
        "session-id",
        "x-hop",
        "hop-retried",
        "x-user",
        "x-plan",
        "hop-timeout-ms",
    ];
    assert_eq!(
        names.map(|name| peer.last().all(name).concat()),
        ["r", "r", "s", "0", "1", "", "", ""]
    );
    logs.objects(r#""x_plan":"p""#, 2).await;

    let refused = Http::One.get(&format!("{url}/health"), &[("hop-timeout-ms", "0")]).await;
    assert_eq!(refused.one("content-type"), "application/problem+json");
    assert_eq!(logs.containing("hopline::access").len(), 1);

    for (toml, message) in [
        ("headers.request-id = []", "headers.request-id: \"\" is not a header name"),
        ("headers.request-id = ['a', 'hop']", "headers.request-id: `hop` is already in use"),
        (
            "route-deadlines = [{ path = '/{*rest}/a', deadline = '1s' }]",
            "route-deadlines: \"/{*rest}/a\" may have a `*`",
        ),
        ("route-deadlines = [{ path = '/', deadline = '0s' }]", "must have more than 0"),
        ("route-deadlines = [{ path = '/', deadline = 5 }]", "needs a unit"),
        ("route-deadlines = [{ path = '/' }]", "deadline"),
        ("refusals = 'xml'", "xml"),
    ] {
        let error = start_up_error(&format!("[propagation]\n{toml}"));
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn yaml_reads_as_toml_does() {
    let toml = "[propagation]\ntrust = ['10.0.0.0/8']\ndeadline = '2s'\n[clients.a]\nretry.statuses = [503]";
    let yaml = "propagation:\n  trust: [10.0.0.0/8]\n  deadline: PT2S\nclients:\n  a:\n    retry: {statuses: '503'}";
    assert_eq!(
        format!("{:?}", parse(toml, FileFormat::Toml).unwrap()),
        format!("{:?}", parse(yaml, FileFormat::Yaml).unwrap())
    );
}

#[tokio::test]
async fn trust_and_destinations_take_words_and_lists() {
    for (value, allows) in [
        ("'all'", true),
        ("'none'", false),
        ("[]", false),
        ("'10.0.0.1, 127.0.0.1'", true),
        ("['10.0.0.1']", false),
    ] {
        let peer = Peer::silent().await;
        let url = Http::One
            .relay(propagation(&format!("trust = {value}\ndestinations = {value}")), &[&peer.url])
            .await;
        let is_trusted = Http::One.get(&url, &[("request-id", "r")]).await.one("request-id") == "r";
        assert_eq!((is_trusted, !peer.last().lacks("request-id")), (allows, allows), "{value}");
    }
}

#[test]
fn a_list_that_was_commented_out_does_not_open_the_service() {
    let error =
        parse("propagation:\n  trust:\n    # - 10.0.0.0/8\n", FileFormat::Yaml).unwrap_err();
    assert!(error.contains("propagation.trust"), "{error}");
}

#[test]
fn durations_need_a_unit() {
    for (text, read) in [
        ("500ms", "500ms"),
        ("2s", "2s"),
        ("1.5s", "1.5s"),
        ("1m 30s", "90s"),
        ("PT10S", "10s"),
        ("PT0.25S", "250ms"),
    ] {
        let settings =
            parse(&format!("propagation.deadline = '{text}'"), FileFormat::Toml).unwrap();
        assert!(format!("{settings:?}").contains(&format!("({read})")), "{text}");
    }
    for (value, cause) in [
        ("10", "needs a unit"),
        ("'10'", "needs a unit"),
        ("1.5", "needs a unit"),
        ("'-1s'", "negative"),
        ("'soon'", "not a duration"),
        ("'99999h'", "a year"),
    ] {
        let message = start_up_error(&format!("propagation.deadline = {value}"));
        assert!(message.contains(cause) && message.contains("propagation.deadline"), "{message}");
    }
}

#[test]
fn a_mistake_names_its_key_and_shows_no_secret() {
    let client = |line: &str| format!("[clients.a]\nbase-url = 'http://a'\n{line}");
    let cases = [
        ("propagation.max_depth = 1".to_owned(), "unknown field `max_depth`"),
        (
            "propagation.headers.hop = 'a b'".to_owned(),
            r#"headers.hop: "a b" is not a header name"#,
        ),
        ("propagation.trust = ['10.0.0/8']".to_owned(), r#"trust: "10.0.0/8" is not a network"#),
        ("propagation.fields = [{ logged = true }]".to_owned(), "either `name` or `prefix`"),
        ("clients.a.timeout = '1s'".to_owned(), "clients.a.base-url: is required"),
        (
            "clients.a.base-url = 'a:8080'".to_owned(),
            "clients.a.base-url: must start with `http://`",
        ),
        ("clients.a.base-url = 'http://u:SECRET@a:x'".to_owned(), "clients.a.base-url: not a URL"),
        (
            "clients.a.base-url = 'http://u:SECRET@a'".to_owned(),
            "clients.a.base-url: must not hold credentials",
        ),
        (
            "clients.a.base-url = 'http://a?key=SECRET'".to_owned(),
            "clients.a.base-url: must not have a query",
        ),
        (
            "clients.defaults.base-url = 'http://a'".to_owned(),
            "clients.defaults.base-url: `defaults` is not a client",
        ),
        (
            "clients.defaults.retry.max-attempts = 0".to_owned(),
            "clients.defaults.retry.max-attempts",
        ),
        (client("timeout = '0s'"), "clients.a.timeout: must be more than 0"),
        (client("pool.size = 1"), "unknown field `size`"),
        (client("default-headers = 'SECRET'"), "`default-headers` must be a table"),
        (client("default-headers.a = ['SECRET']"), "`default-headers` must be a table"),
        (
            client(r#"default-headers.a = "SECRET\n""#),
            "clients.a.default-headers: the value of `a`",
        ),
        (
            client("default-headers = { 'Key: SECRET' = '' }"),
            r#"clients.a.default-headers: the name that starts with "Key""#,
        ),
        (client("retry.statuses = [508]"), "clients.a.retry.statuses: 508"),
        (client("retry.statuses = [200]"), "200 is not an error status"),
        (
            client("retry = { min-backoff = '2s', max-backoff = '1s' }"),
            "clients.a.retry.min-backoff",
        ),
        (client("retry.overrides = [{ path = '/a/**' }]"), "clients.a.retry.overrides[0].path"),
    ];
    for (toml, expected) in cases {
        let message = start_up_error(&toml);
        assert!(
            message.contains(expected) && !message.contains("SECRET"),
            "{message:?} for {toml}"
        );
    }
}

#[test]
fn debug_output_shows_no_secret() {
    let builder = clients("[clients.a]\nbase-url = 'http://a'\ndefault-headers.x-key = 'SECRET'");
    let mut shown = format!("{builder:?}");
    let clients = builder.build().unwrap();
    shown += &format!("{clients:?} {:?}", clients.get("a").unwrap().get("/").unwrap());
    assert!(shown.contains("http://a/") && !shown.contains("SECRET"), "{shown}");
}

#[test]
fn paths_join_below_the_base_url() {
    for base in ["http://a/v1", "http://a/v1/"] {
        let clients = clients("").register("a", base, |client| client).build().unwrap();
        let join = |path| {
            clients.get("a").unwrap().get(path).map(|call| call.build().unwrap().url().to_string())
        };
        let joined = [
            ("items/7", "items/7"),
            ("/items/?next=http://b", "items/?next=http://b"),
            ("a:b", "a:b"),
            ("@b", "@b"),
            ("x/../y", "y"),
            ("/", ""),
        ];
        for (path, below) in joined {
            assert_eq!(join(path).unwrap(), format!("http://a/v1/{below}"));
        }
        assert_eq!(
            [join("").unwrap(), join("?q=1").unwrap()],
            [base.to_owned(), format!("{base}?q=1")]
        );
        for path in ["http://b/", "//b/", "../admin", "%2e%2e/admin", "..\\admin", "../v10"] {
            assert!(join(path).is_err(), "{path}");
        }
    }
}

#[tokio::test]
async fn clients_inherit_defaults_and_middleware() {
    let peer = Peer::silent().await;
    let file = "
        [clients.defaults]
        user-agent = 'shared'
        default-headers = { x-a = 'shared', x-b = 'shared' }
        [clients.file]
        base-url = 'http://127.0.0.1:1'
        default-headers.X-B = 'own'
        propagate = false
        [clients.both]
        user-agent = 'from the file'
    ";
    let clients = clients(file)
        .base(Http::One.builder().with(Reroute(peer.url.clone())))
        .register("code", "http://127.0.0.1:1", |client| client.user_agent("from code"))
        .register("both", "http://127.0.0.1:1", |client| client.user_agent("from code"))
        .build()
        .unwrap();
    for (name, agent, b) in [
        ("file", "shared", "own"),
        ("code", "from code", "shared"),
        ("both", "from the file", "shared"),
    ] {
        Context::new().bind(clients.get(name).unwrap().post("/").unwrap().send()).await.unwrap();
        assert_eq!(
            ["user-agent", "x-a", "x-b"].map(|name| peer.last().one(name)),
            [agent, "shared", b]
        );
        assert_eq!(peer.last().lacks("request-id"), name == "file");
    }
    assert_eq!(
        clients.get("cod").unwrap_err().to_string(),
        r#"no client is named "cod"; the known ones are ["both", "code", "file"]"#
    );
}

#[tokio::test]
async fn time_outs_and_pool_settings_apply() {
    let ports = Peer::new(|_, request| {
        format!(
            "{:?}",
            request.extensions().get::<axum::extract::ConnectInfo<std::net::SocketAddr>>()
        )
    })
    .await;
    let file = format!(
        "clients.slow = {{ base-url = '{}', timeout = '20ms' }}\nclients.unpooled = {{ base-url = '{}', pool.max-idle-per-host = 0 }}",
        hanging().await,
        ports.url
    );
    let clients = clients(&file).build().unwrap();
    let call = |name| clients.get(name).unwrap().get("").unwrap().send();
    assert!(call("slow").await.unwrap_err().is_timeout());
    assert_ne!(
        call("unpooled").await.unwrap().text().await.unwrap(),
        call("unpooled").await.unwrap().text().await.unwrap()
    );
}
