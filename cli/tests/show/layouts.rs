//! The lines that each release really wrote, as they are and as log stores give them back.

use serde_json::{Map, Value, json};

use crate::support::{Edit, Output, in_repository, log, search, show, story};

fn sample(version: u32, layout: &str) -> String {
    let path = format!("integration-tests/json-lines-v{version}/{layout}.jsonl");
    std::fs::read_to_string(in_repository(&path)).unwrap()
}

fn objects(sample: &str) -> impl Iterator<Item = Value> {
    sample.lines().map(|line| serde_json::from_str(line).unwrap())
}

#[test]
fn the_lines_of_earlier_releases_come_in_order_of_time_with_a_hint() {
    let expected = json!([
        ["WARN", "call ended", "/audit", null],
        ["INFO", "looking up", null, null],
        ["ERROR", "could not read the stock", null, null],
        ["WARN", "request ended", "/stock/tea", 503],
        ["WARN", "call ended", "/stock/tea", 503],
        ["INFO", "looking up", null, null],
        ["ERROR", "could not read the stock", null, null],
        ["WARN", "request ended", "/stock/tea", 503],
        ["WARN", "call ended", "/stock/tea", 503],
        ["WARN", "no stock answer", null, null],
        ["WARN", "request ended", "/orders/tea", 503],
        ["WARN", "call ended", "/orders/tea", 503],
        ["WARN", "request ended", "/checkout/tea", 503],
    ]);
    for version in [1, 2] {
        for layout in ["plain", "google-cloud", "ecs"] {
            let backwards: Vec<_> =
                objects(&sample(version, layout)).collect::<Vec<_>>().into_iter().rev().collect();
            let story = story(log(&backwards));
            let summary =
                |line: &Value| json!(["level", "message", "path", "status"].map(|key| &line[key]));
            let lines: Value = story["lines"].as_array().unwrap().iter().map(summary).collect();
            assert_eq!((&lines, &story["visits"]), (&expected, &json!([])), "{version} {layout}");
            assert_eq!(story["lines"][2]["error"], "connection refused");
            // The first release had no constant fields.
            assert_eq!(story["lines"][0]["service"].as_str(), (version > 1).then_some("orders"));

            let Output { status, out, .. } = show(sample(version, layout));
            assert!(status == 0 && out.contains("`log-story`") && !out.contains('█'), "{out}");
            assert_eq!(out.matches("session_id=s-1").count(), 1, "{out}");
            assert!(out.contains("WARN served GET /checkout/tea 503"), "{out}");
        }
    }
}

#[test]
fn the_recorded_story_is_the_same_in_every_layout() {
    for layout in ["plain", "google-cloud", "ecs", "datadog"] {
        let story = story(sample(3, layout));
        let gateway = &story["visits"][0];
        assert_eq!(gateway["values"]["user_id"], 42, "{layout}");
        let calls = gateway["calls"][0]["visits"][0]["calls"].as_array().unwrap();
        let callees: Value = calls.iter().map(|it| it["visits"][0]["service"].clone()).collect();
        assert_eq!(callees, json!([null, "inventory", "inventory"]), "{layout}");
        let deepest = story["failures"].as_array().unwrap().last().unwrap();
        assert_eq!(deepest["cause"], "could not read the stock: connection refused", "{layout}");
    }
}

/// Everything but the keys that only link to a trace.
fn without_traces(mut story: Value) -> Value {
    let mut pending = vec![&mut story];
    while let Some(value) = pending.pop() {
        match value {
            Value::Array(elements) => pending.extend(elements),
            Value::Object(members) => {
                members.retain(|key, _| key != "trace_id" && key != "span_id");
                pending.extend(members.values_mut());
            }
            _ => {}
        }
    }
    story
}

/// As `gcloud logging read --format=json` prints a line.
fn log_entry(line: Value) -> Value {
    let mut entry = json!({"insertId": "1", "resource": {"labels": {"pod_name": "p"}, "type": "k8s_container"}});
    let mut payload = line.as_object().unwrap().clone();
    for (key, moved_to) in [
        ("time", "timestamp"),
        ("severity", "severity"),
        ("httpRequest", "httpRequest"),
        ("logging.googleapis.com/trace", "trace"),
        ("logging.googleapis.com/spanId", "spanId"),
        ("logging.googleapis.com/trace_sampled", "traceSampled"),
    ] {
        if let Some(value) = payload.remove(key) {
            entry[moved_to] = value;
        }
    }
    entry.with(json!({"jsonPayload": payload}))
}

#[test]
fn cloud_logging_moves_the_time_and_the_level_out_of_the_line() {
    let sample = sample(2, "google-cloud");
    let document = format!("{:#}\n", objects(&sample).map(log_entry).collect::<Value>());
    assert_eq!(story(&document), without_traces(story(&sample)));
    assert_eq!(story(sample.clone() + &document), story(&sample), "each line counts once");
}

fn nested(line: Value) -> Value {
    let mut nested = Value::Object(Map::new());
    for (key, value) in line.as_object().unwrap() {
        *key.split('.').fold(&mut nested, |object, part| &mut object[part]) = value.clone();
    }
    nested
}

#[test]
fn elasticsearch_may_keep_or_nest_the_dotted_keys() {
    let sample = sample(2, "ecs");
    let by_filebeat =
        |line| nested(line).with(json!({"agent": {"type": "filebeat"}, "host": {"name": "n"}}));
    for source in [|line| line, by_filebeat] as [fn(Value) -> Value; 2] {
        let hits = objects(&sample)
            .map(|line| json!({"_index": "logs", "_source": source(line), "sort": [1]}));
        let answer =
            json!({"took": 3, "hits": {"total": {"value": 26}, "hits": hits.collect::<Value>()}});
        assert_eq!(story(format!("{answer}")), story(&sample));
        assert_eq!(story(format!("{answer:#}")), story(&sample));
    }
}

#[test]
fn a_key_that_only_another_layout_reserves_is_the_applications() {
    let line = objects(&sample(2, "ecs"))
        .nth(4)
        .unwrap()
        .with(json!({"request_id": "theirs", "level": 3}));
    assert_eq!(story(line.to_string())["lines"][0]["field.level"], 3);
    assert_eq!(search("theirs", line.to_string().as_bytes()).0["lines"], json!([]));
}

#[test]
fn values_with_the_names_of_another_layouts_keys_do_not_move_a_line() {
    let names = "timestamp time @timestamp level severity log.level status target log.logger \
        logger.name request_id http.request.id http.request_id";
    for layout in ["plain", "google-cloud", "ecs", "datadog"] {
        let with_values = |line: &str| {
            let free = names.split(' ').filter(|name| !line.contains(&format!("\"{name}\":")));
            let values: String = free.map(|name| format!(r#","{name}":"r-99""#)).collect();
            format!("{}{values}}}\n", line.strip_suffix('}').unwrap())
        };
        let sample = sample(3, layout);
        let changed: String =
            sample.lines().filter(|line| line.contains("r-1")).map(with_values).collect();
        assert_eq!(story(&changed)["failures"], story(&sample)["failures"], "{layout}");
        assert_eq!(search("r-99", changed.as_bytes()).0["visits"], json!([]), "{layout}");
    }
}

#[test]
fn recorded_retries_are_linked_by_the_id_that_each_names() {
    let sample = sample(3, "plain-retried");
    let lines = objects(&sample).map(|line| line.without("attempt"));
    let story = story(log(&lines.collect::<Vec<_>>()));
    let calls = story["visits"][0]["calls"].as_array().unwrap();
    assert_eq!(calls.iter().map(|call| &call["retried"]).collect::<Vec<_>>(), [true, true, false]);
}
