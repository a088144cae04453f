//! Lines behind text and inside other JSON, in each tool's documented format.

use serde_json::{Value, json};

use crate::support::{Edit, Visit, assert_is_checkout, checkout, log, search, show, story};

const TIME: &str = "2026-12-20T06:48:11.589722123Z";

fn each(wrap: impl Fn(&Value) -> String) -> String {
    checkout().iter().map(|line| wrap(line) + "\n").collect()
}

#[test]
fn any_text_may_stand_before_a_line() {
    let prefixes = [
        "orders-1  | ",
        "\u{1b}[36morders_1     |\u{1b}[0m ",
        "2026-12-20T06:48:11.589722123Z ",
        "[pod/orders-7d9f/orders] ",
        "\u{1b}[32morders-7d9f\u{1b}[0m \u{1b}[92morders\u{1b}[0m ",
        "Dec 20 06:48:11 node orders[412]: ",
        r#"<14>1 2026-12-20T06:48:11Z node orders 412 - [origin ip="10.0.0.1"] @cee: "#,
        "2026-12-20T06:48:11.589000+00:00 ecs/orders/4f1c ",
        r#"2026-12-20T06:48:11Z {app="orders", request_id="r-1"} "#,
        "2026-12-20T06:48:11Z {} ",
        "2026-12-20T06:48:11Z app[9185] ams [info]",
        "2026-12-20T06:48:11.589722+00:00 app[web.1]: ",
        r#"{"pod":"orders"} { " {" {"a": {\ "#,
        "    ",
    ];
    for prefix in prefixes {
        assert_is_checkout(each(|line| format!("{prefix}{line}")));
    }
}

#[test]
fn colours_may_be_inside_a_line() {
    let highlighted = "\u{1b}[01;31m\u{1b}[Kr-1\u{1b}[m\u{1b}[K";
    assert_is_checkout(log(&checkout()).replace("r-1", highlighted));
}

#[test]
fn a_line_may_be_a_string_or_an_object_inside_other_json() {
    let wrappers: [fn(&Value) -> Value; 9] = [
        |line| json!({"log": format!("{line}\n"), "stream": "stdout", "time": TIME}),
        |line| json!({"__CURSOR": "s=1", "PRIORITY": "6", "MESSAGE": line.to_string()}),
        // The journal's form for text that it cannot print.
        |line| json!({"__CURSOR": "s=1", "MESSAGE": format!("{line}\r").as_bytes()}),
        // Fluent Bit: as it came, below a key, and merged.
        |line| json!({"log": line.to_string(), "stream": "stdout", "time": TIME}),
        |line| json!({"date": 1.5, "log": line.to_string(), "log_processed": line}),
        |line| {
            let pod = json!({"pod_name": "orders-7d9f"});
            line.clone().with(json!({"log": line.to_string(), "stream": "stdout", "time": TIME, "kubernetes": pod}))
        },
        |line| json!({"labels": {"request_id": "r-1"}, "line": line.to_string(), "timestamp": TIME}),
        |line| json!({"level": "info", "message": format!("app | {line}"), "timestamp": TIME}),
        |line| json!({"line": json!({"log": format!("{line}\n"), "stream": "stdout"}).to_string()}),
    ];
    for wrap in wrappers {
        assert_is_checkout(each(|line| wrap(line).to_string()));
        assert_is_checkout(each(|line| format!("pod | {}", wrap(line))));
    }
}

#[test]
fn that_json_may_be_one_document() {
    let lines = checkout();
    let all = |wrap: fn(&Value) -> Value| lines.iter().map(wrap).collect::<Value>();
    let documents = [
        json!(lines),
        json!({"events": all(|line| json!({"eventId": "3", "message": line.to_string()})), "searchedLogStreams": []}),
        json!({"data": {"result": [{"stream": {"app": "shop"}, "values": all(|line| json!(["1", line.to_string()]))}]}}),
        all(|line| json!({"insertId": "1", "textPayload": line.to_string()})),
        all(
            |line| json!({"_source": line.clone().with(json!({"log": line.to_string(), "stream": "stdout"}))}),
        ),
        // The id comes first in a member that is not the line, and after a closed array of objects.
        all(
            |line| json!({"a": [{"b": [1]}], "httpRequest": {"requestUrl": "/r-1"}, "jsonPayload": line}),
        ),
    ];
    for document in documents {
        let indented = format!("{document:#}\n");
        assert_is_checkout(document.to_string());
        assert_is_checkout(&indented);
        assert_is_checkout(indented.replace("  ", "\t").replace('\n', "\r\n"));
    }
    assert_is_checkout(each(|line| format!("{line:#}")));
    assert_is_checkout(format!(
        "[ {} ]",
        lines.iter().map(|line| format!("{line:#}")).collect::<Vec<_>>().join(", ")
    ));
}

#[test]
fn the_labels_that_loki_parses_out_of_a_line_are_no_second_line() {
    let labels = |line: &Value| -> Value {
        let as_text =
            |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let members = line.as_object().unwrap().iter();
        members
            .map(|(key, value)| (key.clone(), as_text(value)))
            .collect::<Value>()
            .with(json!({"app": "shop"}))
    };
    assert_is_checkout(each(|line| {
        json!({"labels": labels(line), "line": line.to_string()}).to_string()
    }));
    let stream =
        |line: &Value| json!({"stream": labels(line), "values": [["1", line.to_string()]]});
    let answer = json!({"data": {"result": checkout().iter().map(stream).collect::<Value>()}});
    assert_is_checkout(answer.to_string());
    assert_is_checkout(format!("{answer:#}"));
}

#[test]
fn a_large_document_is_read_entry_by_entry() {
    let other = Visit::top("other", 9)
        .line(0.0, "INFO", &"r-1 ".repeat(50))
        .with(json!({"request_id": "r-2"}));
    let unrelated = other.clone().with(json!({"message": "x".repeat(500)}));
    let spread = checkout()
        .into_iter()
        .flat_map(|line| [vec![unrelated.clone(); 400], vec![other.clone(), line]].concat());
    assert_is_checkout(format!("{:#}", json!({"hits": spread.collect::<Value>()})));
}

#[test]
fn a_cut_document_gives_its_whole_entries_and_hides_no_later_line() {
    let lines = checkout();
    let document = format!("{:#}", json!(lines[..4]));
    let cut = &document[..document.rfind("\"service\"").unwrap()];
    let (found, skipped) = search("r-1", format!("{cut}\n{}", log(&lines[3..])).as_bytes());
    assert_eq!((&found["visits"], skipped.cut), (&story(log(&lines))["visits"], 1));
}

#[test]
fn only_the_requests_own_lines_count() {
    let ours = Visit::top("forged", 7).line(0.0, "ERROR", "forged");
    let other = |more| ours.clone().with(json!({"request_id": "r-2"})).with(more);
    let others = log(&[
        other(json!({"request_id": "r-10"})),
        other(json!({"request_id": "xr-1"})),
        other(json!({"request_id": "R-1"})),
        other(json!({"request_id": "r-1 "})),
        other(json!({"message": "after r-1", "session_id": "r-1", "field.request_id": "r-1"})),
        other(json!({"user_agent": ours.to_string()})),
        other(json!({"body": ours})),
    ]);
    assert_is_checkout(others.clone() + &log(&checkout()));
    let output = show(others);
    assert_eq!((output.status, &*output.err), (1, "hopline: found no line of the request r-1\n"));
}

#[test]
fn an_id_is_found_however_it_was_escaped() {
    let as_go_and_php =
        |json: String| json.replace('<', "\\u003c").replace('&', "\\u0026").replace('/', "\\/");
    let every_character = |text: &str| -> String {
        text.encode_utf16().map(|unit| format!("\\u{unit:04X}")).collect()
    };
    for id in ["a\"b\\c", "<a&b>/c=", "Root=1-67891233-abcdef", "\"", "/", "a b", "é", "{\"a\":1}"]
    {
        let line = Visit::top("a", 1).line(0.0, "INFO", "hello").with(json!({"request_id": id}));
        let wrap = |text: &str| as_go_and_php(json!({"log": text}).to_string());
        let line = line.to_string();
        let forms = [
            wrap(&line),
            wrap(&wrap(&wrap(&line))),
            format!("{{\"log\":\"{}\"}}", every_character(&line)),
            line,
        ];
        for form in forms {
            assert_eq!(search(id, form.as_bytes()).0["visits"][0]["service"], "a", "{form}");
        }
    }
}

#[test]
fn a_cut_line_that_rsyslog_gives_under_several_keys_counts_once() {
    let line = checkout()[0].to_string();
    let cut = &line[..line.len() - 9];
    let entry = json!({"msg": cut, "rawmsg": format!("<14>shop: {cut}"), "$!": {"msg": cut}});
    assert_eq!(search("r-1", entry.to_string().as_bytes()).1.cut, 1);
}

#[test]
fn a_line_whose_numbers_syslog_ng_made_text_is_no_second_line() {
    let line = Visit::top("shop", 1).line(0.0, "INFO", "paying");
    let lines = [json!(3), json!("3"), json!(4)].map(|n| line.clone().with(json!({"items": n})));
    assert_eq!(story(log(&lines))["visits"][0]["lines"].as_array().unwrap().len(), 2);
}
