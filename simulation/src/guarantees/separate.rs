//! No value of one request reaches another's response, call, line, span or exported record.

use std::collections::HashMap;

use super::findings::Findings;
use crate::{
    run::Run,
    world::{
        headers::text,
        marks::{made_ids, mark, marks},
    },
};

pub(super) fn check(run: &Run, findings: &mut Findings) {
    let journal = &run.journal;
    let mut on_the_wire = Vec::new();
    for attempt in &journal.attempts {
        let exchange = &attempt.exchange;
        let mut response = exchange.response.clone();
        // Exception: a stored response keeps the id of the request that filled the cache.
        if attempt.is_from_cache {
            response.remove(run.system.id_headers()[1]);
            response.remove("old-id");
            let has_tree = response.contains_key("server-timing");
            findings.require(!has_tree, "a stored response has no call tree", exchange);
        }
        let owner = mark(journal.calls[attempt.call].owner, "");
        let [request, response, trailers] =
            [&exchange.request, &response, &exchange.trailers].map(text);
        on_the_wire.push(format!("{owner} sent {request}and got {response}{trailers}"));
    }
    for message in &journal.messages {
        on_the_wire.push(format!("{} published {}", mark(message.owner, ""), message.text));
    }

    let mut owners_of_ids = HashMap::new();
    let wire = on_the_wire.iter().map(|text| (text, "an exchange has one request's values"));
    let told = journal
        .all_that_is_told()
        .iter()
        .map(|text| (text, "a line or a span has one request's values"));
    for (text, rule) in wire.chain(told) {
        let mut owners: Vec<_> = marks(text).map(|mark| mark.owner).collect();
        if let Some(&first) = owners.first() {
            // An id with no mark belongs to the first request that it is seen with.
            let ids =
                made_ids(text).into_iter().map(|id| *owners_of_ids.entry(id).or_insert(first));
            owners.extend(ids);
        }
        owners.dedup();
        findings.require(owners.len() <= 1, rule, (&owners, text));
    }
}
