//! The call tree in `Server-Timing`.

use std::time::Duration;

use axum::routing::get;
use hopline::OptionsBuilder;
use hopline_integration_tests::*;

use crate::deadlines::hanging;

const ASK: Pairs = &[("hop-trace", "1")];

fn named(name: &str) -> OptionsBuilder {
    options().service(name).call_tree(true)
}

/// Each entry without its times, which are checked to be numbers.
fn entries(response: &reqwest::Response) -> Vec<String> {
    let without_times = |entry: &str| {
        let (entry, times) = entry.split_once(";dur=").unwrap_or((entry, "0"));
        assert!(times.split(";at=").all(|time| time.parse::<f64>().is_ok()), "{times}");
        entry.replace(";desc=", " ").replace('"', "")
    };
    response.all("server-timing").join(", ").split(", ").map(without_times).collect()
}

fn host(url: &str) -> &str {
    url.trim_start_matches("http://")
}

over_both_versions! {
    async fn the_tree_shows_who_called_whom(http: Http) {
        let (plain, (_socket, down)) = (Peer::answering(503, &[]).await.url, refusing());
        let inventory = http.relay(named("inventory"), &[]).await;
        let orders = http.relay(named("orders"), &[&plain, &inventory]).await;
        let gateway = http.relay(named("gateway"), &[&down, &orders]).await;
        let expected = [
            "hop.1 gateway 200".to_owned(),
            format!("hop.1.1 {} unreachable", host(&down)),
            "hop.1.2 orders 200".to_owned(),
            format!("hop.1.2.1 {} 503", host(&plain)),
            "hop.1.2.2 inventory 200".to_owned(),
        ];
        assert_eq!(entries(&http.get(&gateway, ASK).await), expected);
        assert!(http.get(&gateway, &[]).await.lacks("server-timing"));
        assert!(http.get(&gateway, &[("hop-trace", "0")]).await.lacks("server-timing"));
    }

    async fn a_refusal_shows_the_call_that_ran_out(http: Http) {
        let slow = hanging().await;
        let url = http.relay(named("gateway").deadline(Duration::from_millis(200)), &[&slow]).await;
        assert_eq!(entries(&http.get(&url, ASK).await), ["hop.1 gateway 504".to_owned(), format!("hop.1.1 {} timeout", host(&slow))]);
    }

    async fn the_applications_entries_stay(http: Http) {
        let own = get(async || [("server-timing", r#"db;dur=5, hop.1;desc="copied 200";dur=1"#)]);
        assert_eq!(entries(&http.get(&service(named("a"), own).await, ASK).await), ["db", "hop.1 a 200"]);
    }

    async fn a_large_tree_is_cut_and_counted(http: Http) {
        let leaf = http.relay(named(&"x".repeat(64)), &[]).await;
        let middle = http.relay(named("middle"), &[leaf.as_str(); 3]).await;
        for fan_out in [6, 70] {
            let top = http.relay(named("top"), &vec![middle.as_str(); fan_out]).await;
            let response = http.get(&http.relay(named("edge"), &[&top]).await, ASK).await;
            assert!("server-timing: \r\n".len() + response.one("server-timing").len() < 2048);

            let mut entries = entries(&response);
            let left_out: usize = entries.pop().unwrap().strip_prefix("hop.more ").unwrap().strip_suffix(" visits left out").unwrap().parse().unwrap();
            assert_eq!(entries.len() + left_out, 2 + fan_out * 4);
            let places: Vec<_> = entries.iter().map(|entry| entry.split(' ').next().unwrap()).collect();
            assert!(places[1..].iter().all(|place| places.contains(&place.rsplit_once('.').unwrap().0)));
        }
    }

    async fn text_from_downstream_is_checked(http: Http) {
        let lines = [
            r#"secret;desc="theirs", hop.1;desc="peer 200";dur=1;evil=1"#,
            r#"hop.1.1;desc="<script> 200";dur=1, hop.1.2;desc="a 2000";dur=1, hop.1.3;desc="a 200";dur=NaN"#,
            r#"hop.1.9.9;desc="orphan 200";dur=1, hop.2;desc="root 200";dur=1, hop.1.4;desc="ok 404";dur=1;at=2"#,
        ];
        let peer = Peer::answering(200, &lines.map(|line| ("server-timing", line))).await;
        let response = http.get(&http.relay(named("a"), &[&peer.url]).await, ASK).await;
        assert_eq!(entries(&response), ["hop.1 a 200", "hop.1.1 peer 200", "hop.1.1.4 ok 404", "hop.more 5 visits left out"]);
    }

    async fn a_shared_cache_gets_no_tree(http: Http) {
        let url = service(named("a"), get(async || [("cache-control", "public")])).await;
        assert!(http.get(&url, ASK).await.lacks("server-timing"));
    }
}
