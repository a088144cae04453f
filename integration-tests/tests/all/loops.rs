//! `max-depth`.

use axum::{Router, extract::Request, routing::get};
use hopline_integration_tests::*;

over_both_versions! {
    async fn loops_of_one_and_two_services_end_in_508(http: Http) {
        for services in [1, 2] {
            let (listener, url) = bind().await;
            let mut next = url.clone();
            if services == 2 {
                next = http.relay(options().max_depth(5), &[&url]).await;
            }
            let client = http.client();
            // It forwards the headers that it got, `hop-depth` among them.
            let forward = get(async move |request: Request| {
                let depth = request.headers().get("hop-depth").map_or("0".parse().unwrap(), Clone::clone);
                client.get(next).header("hop-depth", depth).send().await.unwrap().status()
            });
            serve_on(listener, Router::new().route("/", forward).layer(layer(options().max_depth(5))));
            let response = http.get(&url, &[("request-id", "r")]).await;
            assert_eq!(response.status(), 508);
            assert_eq!([response.one("request-id"), response.one("hop")], ["r", "6"]);
        }
    }

    async fn the_refusal_names_the_limit(http: Http) {
        let peer = Peer::silent().await;
        let url = http.relay(options().max_depth(3), &[&peer.url, &peer.url]).await;
        let response = http.get(&url, &[("hop-depth", "3"), ("request-id", "r")]).await;
        assert_eq!((response.status().as_u16(), response.one("request-id").as_str()), (508, "r"));
        assert_eq!(response.text().await.unwrap(), "call loop: hop-depth 3 is at or past max-depth 3\n");
        assert!(peer.calls().is_empty());

        for (sent, passed_on) in [("2", "3"), ("", "1"), ("abc", "1")] {
            assert_eq!(http.get(&url, &[("hop-depth", sent)]).await.status(), 200);
            assert_eq!(peer.last().one("hop-depth"), passed_on);
        }
    }
}
