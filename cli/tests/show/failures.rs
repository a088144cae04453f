//! The list of what failed.

use serde_json::{Value, json};

use crate::support::{Edit, Visit, checkout, log, page, story};

fn failures(lines: &[Value]) -> Vec<String> {
    let entry = |it: &Value| {
        let [service, cause] = ["service", "cause"].map(|key| it[key].as_str().unwrap());
        format!("{}{service}: {cause}", " ".repeat(it["depth"].as_u64().unwrap() as usize))
    };
    story(log(lines))["failures"].as_array().unwrap().iter().map(entry).collect()
}

fn below_a_failed_top(lines: impl IntoIterator<Item = Value>) -> Vec<String> {
    let top = Visit::top("a", 1).access([0.0, 100.0], "GET /", 500);
    failures(&lines.into_iter().chain([top]).collect::<Vec<_>>()).split_off(1)
}

fn attempt(call: u64, number: u64, host: &str, result: impl Into<Value>) -> Value {
    let start = call as f64;
    Visit::top("a", 1)
        .call(call, [start, start + 0.5], host, result)
        .with(json!({"attempt": number}))
}

#[test]
fn it_goes_down_through_failed_calls() {
    let expected = [
        "gateway: 503",
        " orders: no stock answer",
        "  inventory: could not read the stock: disk full",
    ];
    assert_eq!(failures(&checkout()), expected);
}

#[test]
fn a_cause_is_the_error_or_the_last_error_line_or_the_outcome_or_the_status() {
    let visit = Visit::top("a", 1);
    let access = |more| visit.access([0.0, 9.0], "GET /", 500).with(more);
    let [first, last, warning] =
        [(1.0, "ERROR", "first"), (2.0, "ERROR", "last"), (3.0, "WARN", "no")]
            .map(|(at, level, message)| visit.line(at, level, message));
    let cases = [
        (vec![access(json!({"error": "own"})), last.clone()], "own"),
        (vec![access(json!({"outcome": "panic"})), last.clone(), first, warning.clone()], "last"),
        (vec![access(json!({})), last.clone().with(json!({"message": "", "error": "x"}))], "x"),
        (vec![access(json!({})), last.with(json!({"error": "disk full"}))], "last: disk full"),
        (vec![access(json!({"outcome": "timeout", "reason": "too late"})), warning], "timeout"),
        (vec![access(json!({"outcome": "refused", "reason": "too deep"}))], "refused: too deep"),
        (vec![access(json!({"outcome": "cancelled", "status": 200}))], "cancelled"),
        (vec![access(json!({"grpc_status": "NOT_FOUND", "status": 200}))], "NOT_FOUND"),
        (vec![access(json!({"status": 404}))], "404"),
    ];
    for (lines, cause) in cases {
        assert_eq!(failures(&lines), [format!("a: {cause}")]);
    }
}

#[test]
fn a_request_that_succeeded_has_none() {
    let visit = Visit::top("a", 1);
    let lines = [
        visit.call(1, [0.0, 1.0], "optional", 500),
        visit.line(1.0, "ERROR", "no recommendations"),
        visit.access([0.0, 2.0], "GET /", 200).with(json!({"error": "stale", "grpc_status": "OK"})),
    ];
    assert_eq!(failures(&lines), [""; 0]);
    assert!(!page(&lines).contains("failed") && page(&lines).contains("stale"));
}

#[test]
fn a_call_that_a_retry_mended_is_left_out_also_among_parallel_calls() {
    let lines = [
        attempt(1, 1, "mended", 503),
        attempt(2, 1, "once", 500),
        attempt(3, 1, "twice", "unreachable"),
        attempt(4, 2, "mended", "timeout"),
        attempt(5, 2, "twice", 502),
        attempt(6, 3, "mended", 200),
    ];
    assert_eq!(below_a_failed_top(lines), [" once:8080: 500", " twice:8080: 502"]);
}

#[test]
fn a_retry_mends_only_one_of_two_calls_to_one_place() {
    let lines = [attempt(1, 1, "b", 500), attempt(2, 1, "b", 503), attempt(3, 2, "b", 200)];
    assert_eq!(below_a_failed_top(lines), [" b:8080: 500"]);
}

#[test]
fn a_retry_mends_the_attempt_that_it_names() {
    let following = |call| json!({"previous_call_id": Visit::top("a", 1).call_id(call)});
    for (named, expected) in [
        (1, &[" b:8080: 404"][..]),
        (2, &[" b:8080: 503"]),
        (3, &[" b:8080: 503", " b:8080: 404"]),
        (9, &[" b:8080: 503", " b:8080: 404"]),
    ] {
        let retry = attempt(3, 2, "b", 200).with(following(named));
        let lines = [attempt(1, 1, "b", 503), attempt(2, 1, "b", 404), retry];
        assert!(!page(&lines).contains("previous_call_id"));
        assert_eq!(below_a_failed_top(lines), expected);
    }
}

#[test]
fn with_no_name_a_retry_is_of_its_own_client_and_a_304_is_no_redirect() {
    let of = |client: &str, line: Value| line.with(json!({"client": client}));
    let stock = [attempt(1, 1, "b", 503), attempt(3, 2, "b", 200)].map(|line| of("stock", line));
    let pay = of("pay", attempt(2, 1, "b", 500));
    assert_eq!(below_a_failed_top(stock.into_iter().chain([pay])), [" pay: 500"]);

    let lines = [
        attempt(1, 1, "moved", 302),
        attempt(2, 1, "other", 304),
        attempt(3, 2, "new", 500),
        attempt(4, 3, "moved", 302),
        attempt(5, 4, "new", 200),
    ];
    assert_eq!(below_a_failed_top(lines), [""; 0]);
}

#[test]
fn a_redirect_mends_nothing_and_a_retry_starts_over_at_the_first_place() {
    let lines = [
        attempt(1, 1, "other", 500),
        attempt(2, 1, "moved", 307),
        attempt(3, 2, "new", 503),
        attempt(4, 3, "moved", 307),
        attempt(5, 4, "new", 200),
    ];
    assert_eq!(below_a_failed_top(lines.clone()), [" other:8080: 500"]);
    let page = page(&lines);
    assert!(
        page.contains("new:8080 GET, redirected") && page.contains("moved:8080 GET, try 3"),
        "{page}"
    );
}

#[test]
fn a_callee_that_cannot_say_why_has_its_callers_cause() {
    let callee = Visit::top("a", 1).callee(1, "b", 2);
    let call =
        attempt(1, 1, "host", "timeout").with(json!({"error": "timed out", "client": "stock"}));
    let late = [
        call.clone(),
        callee.access([1.0, 9.0], "GET /", 200),
        callee.call(1, [2.0, 3.0], "c", 500),
    ];
    assert!(page(&late).contains("its caller saw timeout after 0.5 ms"));
    assert_eq!(below_a_failed_top(late), [" b: timed out"]);
    assert_eq!(below_a_failed_top([call.clone()]), [" stock: timed out"]);
    let killed = [call.clone(), callee.call(1, [2.0, 3.0], "c", 500)];
    assert_eq!(below_a_failed_top(killed), [" b: timed out", "  c:8080: 500"]);
    assert_eq!(below_a_failed_top([call, callee.line(1.2, "ERROR", "aborting")]), [" b: aborting"]);
}

#[test]
fn of_a_proxys_tries_the_last_counts() {
    let visit = |number, status| {
        let start = number as f64;
        Visit::top("a", 1).callee(1, "b", number).access([start, start], "GET /", status)
    };
    assert_eq!(
        below_a_failed_top([attempt(1, 1, "b", 200), visit(2, 503), visit(3, 200)]),
        [""; 0]
    );
    assert_eq!(
        below_a_failed_top([attempt(1, 1, "b", 500), visit(2, 503), visit(3, 500)]),
        [" b: 500"]
    );
}

#[test]
fn a_proxys_try_with_the_calls_status_counts_whatever_its_clock_says() {
    let visit = |number, status| {
        let start = number as f64;
        Visit::top("a", 1).callee(1, "b", number).access([start, start], "GET /", status)
    };
    let lines = [attempt(1, 1, "b", 500), visit(2, 500), visit(3, 503)];
    assert_eq!(below_a_failed_top(lines), [" b: 500"]);
}

#[test]
fn a_callee_whose_body_failed_is_listed_though_its_call_ended_well() {
    let callee = Visit::top("a", 1).callee(1, "b", 2);
    let lines = |outcome| {
        let ending = json!({"outcome": outcome, "error": "cursor lost"});
        let access = callee.access([1.0, 9.0], "GET /", 200).with(ending);
        [attempt(1, 1, "b", 200), callee.call(1, [2.0, 3.0], "db", 500), access]
    };
    assert_eq!(below_a_failed_top(lines("error")), [" b: cursor lost", "  db:8080: 500"]);
    assert_eq!(below_a_failed_top(lines("cancelled")), [""; 0]);
}

#[test]
fn a_grpc_call_that_failed_under_a_200_says_what_its_caller_saw() {
    let call = attempt(1, 1, "b", 200).with(json!({"grpc_status": "INTERNAL"}));
    let access = Visit::top("a", 1).callee(1, "b", 2).access([1.0, 1.2], "POST /", 200);
    assert!(page(&[call, access]).contains("its caller saw INTERNAL"));
}

#[test]
fn with_no_call_line_the_callees_access_line_decides() {
    let top = Visit::top("a", 1);
    let lines = [
        top.callee(1, "consumer", 2).line(1.0, "ERROR", "a message is no call"),
        top.callee(2, "b", 3).access([1.0, 2.0], "GET /", 503),
    ];
    assert_eq!(below_a_failed_top(lines), [" b: 503"]);
}

#[test]
fn each_failed_top_visit_has_its_list() {
    let lines = [("a", 1, 500), ("b", 2, 200), ("c", 3, 502)]
        .map(|(name, n, status)| Visit::top(name, n).access([n as f64, 9.0], "GET /", status));
    assert_eq!(failures(&lines), ["a: 500", "c: 502"]);
}
