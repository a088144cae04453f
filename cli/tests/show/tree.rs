//! How visits and calls are linked and placed.

use serde_json::{Value, json};

use crate::support::{Edit, Visit, assert_is_checkout, checkout, log, page, story};

/// Each visit as `service(its calls' visits)`.
fn shape(visits: &Value) -> String {
    let visit = |visit: &Value| {
        let calls = visit["calls"].as_array().unwrap().iter();
        let calls = calls.map(|call| format!("({})", shape(&call["visits"])));
        visit["service"].as_str().unwrap_or("?").to_owned() + &calls.collect::<String>()
    };
    visits.as_array().unwrap().iter().map(visit).collect::<Vec<_>>().join(" ")
}

fn bars(page: &str) -> Vec<&str> {
    page.split(' ').filter(|word| word.starts_with(['·', '█', '░'])).map(str::trim).collect()
}

#[test]
fn the_json_has_the_tree() {
    let story = story(log(&checkout()));
    assert_eq!(story["request_id"], "r-1");
    assert_eq!(shape(&story["visits"]), "gateway(orders(payments)()(inventory))");
    let gateway = &story["visits"][0];
    assert_eq!([&gateway["status"], &gateway["values"]["user_id"]], [503, 42]);
    assert_eq!(
        [&gateway["visit_id"], &gateway["calls"][0]["call_id"]],
        ["0000000000000001", "0000000000000001.1"]
    );
    assert_eq!(gateway["duration_ms"], 214.5);
    let line = json!({
        "timestamp": "2026-12-20T06:48:11.212100Z", "level": "INFO", "target": "shop",
        "service": "inventory", "message": "looking up", "hop": 0, "item": "tea",
    });
    assert_eq!(gateway["calls"][0]["visits"][0]["calls"][2]["visits"][0]["lines"], json!([line]));
}

#[test]
fn the_order_of_lines_does_not_count_and_neither_does_a_repeat() {
    let mut lines = checkout();
    lines.reverse();
    for _ in 0..lines.len() {
        lines.rotate_left(1);
        assert_is_checkout(log(&lines) + &log(&lines[3..]));
    }
}

#[test]
fn an_ending_to_which_a_shipper_added_a_key_counts_once() {
    let access = checkout().pop().unwrap().with(json!({"cluster": "eu"}));
    assert_is_checkout(log(&checkout()) + &log(&[access]));
}

#[test]
fn lines_of_one_moment_that_differ_all_count() {
    let line = |item| Visit::top("a", 1).line(0.0, "INFO", "added").with(json!({"item": item}));
    assert_eq!(story(log(&[line(1), line(2)]))["visits"][0]["lines"].as_array().unwrap().len(), 2);
}

#[test]
fn the_tenth_call_comes_after_the_ninth() {
    let top = Visit::top("a", 1);
    let lines = [10, 9, 2].map(|n| top.callee(n, &n.to_string(), n).line(0.0, "INFO", ""));
    let story = story(log(&lines) + &log(&[top.access([0.0, 1.0], "GET /", 200)]));
    assert_eq!(shape(&story["visits"]), "a(2)(9)(10)");
}

#[test]
fn an_id_can_have_several_top_visits_and_a_call_several_visits() {
    let (first, second) = (Visit::top("first", 9), Visit::top("second", 1));
    let lines = [
        second.access([9000.0, 9001.0], "GET /", 200),
        first.callee(1, "b2", 2).access([6.0, 9.0], "GET /", 200),
        first.callee(1, "b1", 3).access([1.0, 4.0], "GET /", 503),
        first.call(1, [0.0, 10.0], "proxy", 200),
        first.access([0.0, 10.0], "GET /", 200),
    ];
    assert_eq!(shape(&story(log(&lines))["visits"]), "first(b1 b2) second");
    let page = page(&lines);
    assert!(
        ["└─ proxy:8080 GET", "   ├─ b1 GET", "   └─ b2 GET"].iter().all(|row| page.contains(row)),
        "{page}"
    );
}

#[test]
fn a_visit_whose_caller_is_missing_is_shown_and_marked() {
    let lines: Vec<_> = checkout().into_iter().filter(|line| line["service"] != "orders").collect();
    let story = story(log(&lines));
    assert_eq!(shape(&story["visits"]), "gateway() payments inventory");
    assert_eq!([0, 1].map(|top| story["visits"][top]["caller_missing"] == true), [false, true]);
    assert_eq!(page(&lines).matches("its caller is missing").count(), 2);
}

#[test]
fn a_killed_service_keeps_its_place_and_its_callees() {
    let gateway = Visit::top("gateway", 1);
    let orders = gateway.callee(1, "orders", 2);
    let lines = [
        orders.line(1.0, "INFO", "handling"),
        orders.callee(1, "inventory", 3).access([2.0, 3.0], "GET /", 200),
        gateway.call(1, [0.0, 9.0], "orders", "error").with(json!({"error": "connection closed"})),
        gateway.access([0.0, 10.0], "GET /", 502),
    ];
    let story = story(log(&lines));
    assert_eq!(shape(&story["visits"]), "gateway(orders(inventory))");
    let orders = &story["visits"][0]["calls"][0]["visits"][0];
    assert_eq!(orders["access_line_missing"], true);
    assert!(orders["status"].is_null() && orders["calls"][0]["call_line_missing"] == true);
    let page = page(&lines);
    assert!(page.contains("no access line") && bars(&page)[1].starts_with('░'), "{page}");
}

#[test]
fn a_callee_is_drawn_at_its_call_whatever_its_clock_says() {
    let drawn = |skew: f64| {
        let a = Visit::top("a", 1);
        let b = a.callee(1, "b", 2);
        page(&[
            a.access([0.0, 24.0], "GET /", 200),
            a.call(1, [12.0, 18.0], "b", 200),
            b.access([12.0 + skew, 18.0 + skew], "GET /", 200),
            b.call(1, [14.0 + skew, 16.0 + skew], "c", 200),
            b.line(13.0 + skew, "INFO", "hello"),
            b.callee(1, "c", 3).access([14.0, 15.0], "GET /", 200),
        ])
    };
    assert_eq!(bars(&drawn(0.0))[1..], ["············██████······", "··············█·········"]);
    for skew in [-3.6e6, -5.0, 50.0, 3.6e6] {
        assert_eq!(drawn(skew), drawn(0.0));
    }
}

#[test]
fn a_callee_may_outlast_its_call_and_the_top_visit() {
    let a = Visit::top("a", 1);
    let page = page(&[
        a.access([0.0, 12.0], "GET /", 200),
        a.call(1, [2.0, 6.0], "b", 200),
        a.callee(1, "b", 2).access([3.0, 24.0], "GET /", 200),
    ]);
    assert_eq!(bars(&page), ["████████████············", "···█████████████████████"]);
}

#[test]
fn no_line_comes_before_its_visit_though_the_access_line_was_written_late() {
    let a = Visit::top("a", 1);
    let page = page(&[
        a.line(0.0, "INFO", "first"),
        a.line(0.2, "INFO", "second"),
        a.access([0.4, 0.7], "GET /", 200),
    ]);
    assert!(page.ends_with("0.3 ms\n   +0.0 ms INFO first\n   +0.2 ms INFO second\n"), "{page}");
}

#[test]
fn ids_that_point_in_a_circle_lose_no_visit() {
    let a = Visit::top("", 2).callee(1, "a", 1);
    let (b, itself) = (a.callee(1, "b", 2), Visit::top("", 4).callee(1, "itself", 4));
    let visits = [b.callee(2, "c", 3), a, b, itself];
    let lines: Vec<_> =
        visits.iter().zip(0..).map(|(it, at)| it.line(f64::from(at), "INFO", "")).collect();
    assert_eq!(shape(&story(log(&lines))["visits"]), "a(b(c)) itself");
    assert_eq!(page(&lines).matches("form a circle").count(), 2);
}

#[test]
fn a_service_with_no_name_has_the_one_that_its_caller_knows() {
    let lines: Vec<_> = checkout().into_iter().map(|line| line.without("service")).collect();
    assert_eq!(shape(&story(log(&lines))["visits"]), "?(?(?)()(?))");
    let page = page(&lines);
    assert!(
        page.contains("\n(unnamed) GET /checkout") && page.contains("  orders:8080 failed"),
        "{page}"
    );
}

#[test]
fn an_applications_keys_are_not_taken_for_hoplines() {
    let visit = Visit::top("a", 1);
    let own = json!({"status": 500, "method": "card", "error": "none", "duration_ms": 1, "logger.name": "x"});
    let story = story(log(&[
        visit.line(0.5, "INFO", "paid").with(own.clone()),
        visit.access([0.0, 1.0], "GET /", 200).with(json!({"host": "h", "attempt": 2})),
        visit.line(2.0, "INFO", "seen").with(json!({"visit_id": 7})),
    ]));
    let (visit, line) = (&story["visits"][0], &story["visits"][0]["lines"][0]);
    assert_eq!(line, &line.clone().with(own));
    assert_eq!(visit["values"], json!({"attempt": 2, "hop": 0, "host": "h"}));
    assert_eq!([&visit["status"], &story["lines"][0]["visit_id"]], [200, 7]);
}

#[test]
fn a_second_access_line_of_a_visit_is_not_lost() {
    let visit = Visit::top("a", 1);
    let lines =
        [visit.access([0.0, 1.0], "GET /one", 200), visit.access([0.0, 2.0], "GET /two", 500)];
    assert!(page(&lines).contains("served GET /two 500"));
}
