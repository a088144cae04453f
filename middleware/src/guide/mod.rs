//! The manual, as it is in the repository's `docs`. Begin with [`getting_started`].

macro_rules! pages {
    ($($module:ident: $file:literal,)*) => {$(
        // Of two targets for a reference the first one counts, so these replace the page's own.
        #[doc = include_str!("links.md")]
        #[doc = include_str!($file)]
        pub mod $module {}
    )*};
}

pages! {
    chains: "chains.md",
    clients: "clients.md",
    configuration: "configuration.md",
    context: "context.md",
    existing_service: "existing-service.md",
    getting_started: "getting-started.md",
    guarantees: "guarantees.md",
    hooks: "hooks.md",
    layer_order: "layer-order.md",
    logs: "logs.md",
    proxies: "proxies.md",
    traces: "traces.md",
    trust: "trust.md",
    upgrading: "upgrading.md",
    wire: "wire.md",
}
