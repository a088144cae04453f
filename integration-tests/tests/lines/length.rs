//! No caller makes an access line or a call line so long that a container runtime splits it.

use axum::{Router, http::Method};
use hopline::{Field, logs};
use hopline_integration_tests::*;
use tracing::Instrument;

use crate::support::*;

#[tokio::test]
async fn long_values_are_cut_and_the_ids_stay_whole() {
    let (id, path) = ("\"".repeat(1024), format!("/{}", "p".repeat(20_000)));
    for layout in LAYOUTS {
        let (logs, _guard) = capture(logs::json().with_layout(layout));
        let url = Peer::silent().await.url + &path;
        let handler = async move || {
            let span = tracing::info_span!("own", url);
            Http::One.client().get(&url).send().instrument(span).await.unwrap();
        };
        let options = logging().access_log_details(true).field(Field::named("x-tenant").logged());
        let url = serve(Router::new().fallback(handler).layer(layer(options))).await;
        let mut sent =
            headers(&[("request-id", &id), ("session-id", &id), ("x-tenant", &"\\".repeat(8000))]);
        let agent = "é\u{202e}\t".repeat(50_000);
        sent.insert("user-agent", agent.as_bytes().try_into().unwrap());
        let method = Method::from_bytes(&[b'M'; 9000]).unwrap();
        Http::One.caller().request(method, url + &path).headers(sent).send().await.unwrap();

        for target in [ACCESS, CALL] {
            let line = line(&logs, target).await;
            let length = logs.only(target).len() + 1;
            assert!((16_000..=16_384).contains(&length), "{length} bytes in {layout:?}");
            let texts: Vec<_> =
                line.as_object().unwrap().values().flat_map(|it| it.as_str()).collect();
            assert_eq!(texts.iter().filter(|text| **text == id).count(), 2);
            assert!(texts.iter().any(|text| text.starts_with("/ppp") && text.ends_with("p…")));
            assert_eq!(line["outcome"], "ok");
        }
    }
}
