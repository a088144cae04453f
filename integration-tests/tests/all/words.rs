//! The words of a configuration, in any letter case.

use hopline::{ReadBack, RefusalFormat, config::PropagationConfig};
use hopline_integration_tests::*;
use serde_json::{from_value, json};

use crate::{
    config::{propagation, read, start_up},
    paths::warning,
};

#[test]
fn every_word_is_taken_in_any_letter_case() {
    for (line, words) in [
        ("trust = 'WORD'", ["All", "NONE"]),
        ("destinations = ['WORD']", ["All", "NONE"]),
        ("id-generator = 'WORD'", ["UUID-v7", "None"]),
        ("refusals = 'WORD'", ["TEXT", "Problem"]),
        ("read-back = 'WORD'", ["Same-Request", "ANSWER-WINS"]),
        ("route-deadlines = [{ path = '/', deadline = 'WORD' }]", ["1s", "None"]),
    ] {
        let with = |word: &str| read(&line.replace("WORD", word));
        assert_eq!(words.map(with), words.map(|word| with(&word.to_lowercase())));
        assert_ne!(with(words[0]), with(words[1]));
    }
}

#[tokio::test]
async fn destinations_all_in_capitals_is_the_word_and_no_host() {
    let peer = Peer::silent().await;
    let url = Http::One.relay(propagation("destinations = 'All'"), &[&peer.url]).await;
    Http::One.get(&url, &[("request-id", "r")]).await;
    assert_eq!(peer.last().one("request-id"), "r");
}

#[test]
fn a_wrong_word_gets_the_right_ones() {
    for (key, value, right) in [
        ("trust", "'nobody'", "`all` or `none`"),
        ("trust", "['all', '10.0.0.0/8']", "`all` or `none`"),
        ("destinations", "'*'", "`all` or `none`"),
        ("id-generator", "'uuid'", r#""uuid" is not `uuid-v7` or `none`"#),
        ("id-generator", "false", "`uuid-v7` or `none`"),
        ("refusals", "'json'", r#""json" is not `text` or `problem`"#),
        ("read-back", "'always'", "`same-request` or `answer-wins`"),
        ("route-deadlines", "[{ path = '/', deadline = 'never' }]", "`none`"),
    ] {
        let error = start_up(&format!("propagation.{key} = {value}")).unwrap_err();
        assert!(error.contains(key) && error.contains(right), "{error}");
    }
}

#[test]
fn the_public_enums_read_each_form_of_a_variant() {
    for value in [json!("answer-wins"), json!("Answer-Wins"), json!({ "answer-wins": null })] {
        assert_eq!(from_value::<ReadBack>(value).unwrap(), ReadBack::AnswerWins);
    }
    assert_eq!(from_value::<RefusalFormat>(json!("PROBLEM")).unwrap(), RefusalFormat::Problem);
    assert_eq!(read("refusals = { problem = {} }"), read("refusals = 'problem'"));
    let config: PropagationConfig = from_value(json!({ "refusals": "Problem" })).unwrap();
    assert_eq!(format!("{config:?}"), read("refusals = 'problem'"));
}

#[test]
fn a_word_among_names_gets_a_warning() {
    for (toml, expected) in [
        ("propagation.destinations = ['orders', 'All']", r#"destinations: "All" matches"#),
        ("propagation.destinations = 'all.'", r#"destinations: "all." matches"#),
        ("propagation.destinations = 'none, orders'", r#"destinations: "none" matches"#),
        (
            "clients.a = { base-url = 'http://127.0.0.1', retry.methods = 'all' }",
            r#"clients.a.retry.methods: "ALL" matches nothing"#,
        ),
    ] {
        let line = warning(toml);
        assert!(line.contains(expected), "{line}");
    }
}

#[test]
fn a_word_loads_in_each_form_that_json_has_for_an_enum() {
    for json in [r#"{"refusals": {"problem": null}}"#, r#"{"refusals": "PROBLEM"}"#] {
        let config: hopline::config::PropagationConfig = serde_json::from_str(json).unwrap();
        assert!(format!("{config:?}").contains("refusals: Problem"), "{json}");
    }
}
