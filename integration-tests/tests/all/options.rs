//! A bad option is an error at build time.

use std::time::Duration;

use hopline::Field;
use hopline_integration_tests::options;

#[test]
fn the_error_names_the_option_and_the_cause() {
    let field = |field| options().field(field);
    let cases = [
        (options().hop_header("no spaces"), r#"headers.hop: "no spaces" is not a header name"#),
        (options().request_id_header("Hop"), "headers.request-id: `hop` is already in use"),
        (
            options().session_id_header("hop-depth"),
            "headers.session-id: `hop-depth` is already in use",
        ),
        (
            options().hop_header("content-length"),
            "headers.hop: `content-length` is a hop-by-hop or framing",
        ),
        (options().max_id_length(0), "max-id-length: must be more than 0"),
        (options().max_depth(0), "max-depth: must be more than 0"),
        (options().deadline(Duration::ZERO), "deadline: must be more than 0"),
        (options().max_field_values(5000), "max-field-values: must be at most 4096"),
        (options().require(["x-tenant"]), "required: `x-tenant` is neither"),
        (options().hide_from_responses(["date"]), "hide-from-responses: `date` is neither"),
        (options().trust_networks(["10.0.0.0/33"]), r#"trust: "10.0.0.0/33" is not a network"#),
        (options().destinations(["*example.com"]), r#"destinations: "*example.com" is not a host"#),
        (options().destinations(["bücher.example"]), "punycode"),
        (options().destinations(["ftp://a"]), "has a scheme other than"),
        (options().destinations(["a:99999"]), "has a port"),
        (
            options().destinations(["http://user:secret@a"]),
            r#"destinations: "a" has a path, a query or a user"#,
        ),
        (options().service("a \"b\""), "service: "),
        (field(Field::named("Connection")), "fields: `connection` is a hop-by-hop or framing"),
        (
            field(Field::named("a").sent_as("transfer-encoding")),
            "`transfer-encoding` is a hop-by-hop",
        ),
        (field(Field::prefixed("content-")), "covers `content-encoding`"),
        (field(Field::prefixed("")), "is not a header name"),
        (field(Field::prefixed("x-*")), "without `*`"),
        (field(Field::prefixed("x-").default_value("1")), "cannot have a default"),
        (field(Field::prefixed("x-")).field(Field::prefixed("x-a-")), "overlap"),
        (field(Field::named("request-id")), "one of hopline's own headers"),
        (field(Field::named("a")).field(Field::named("b").sent_as("A")), "`a` is declared twice"),
        (field(Field::named("a").default_value("\t")), "the default of header `a` has a byte"),
        (field(Field::named("a").sensitive().logged()), "`a` is sensitive and cannot be logged"),
        (field(Field::named("cookie")), "`cookie` holds credentials, so it needs a list"),
        (field(Field::named("authorization").logged()), "is sensitive"),
        (
            field(Field::named("request_id").logged()),
            "the log field `request_id` is already in use",
        ),
    ];
    for (builder, expected) in cases {
        let message = builder.build().unwrap_err().to_string();
        assert!(message.contains(expected), "{message:?} lacks {expected:?}");
    }
}
