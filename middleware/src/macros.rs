//! What many public types have in common.

/// Gives a tower service its accessors. The inner service is at this path of fields.
macro_rules! inner_service_accessors {
    ($($field:tt).+) => {
        /// The inner service.
        pub fn get_ref(&self) -> &S {
            &self.$($field).+
        }

        /// The inner service, to change it.
        pub fn get_mut(&mut self) -> &mut S {
            &mut self.$($field).+
        }

        /// Takes the inner service out.
        pub fn into_inner(self) -> S {
            self.$($field).+
        }
    };
}

/// Implements `Debug` as the type's name alone, since its fields may be closures or secrets.
macro_rules! debug_as_name {
    ($name:ident $(<$parameter:tt>)?) => {
        impl $(<$parameter>)? std::fmt::Debug for $name $(<$parameter>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

/// The body of the module for one version of OpenTelemetry: its public items, and its two methods.
#[cfg(feature = "_opentelemetry")]
macro_rules! opentelemetry_version {
    ($traces:ident, $metrics:ident, $api:literal, tracing_opentelemetry = $layer:literal) => {
        const VERSIONS: (&str, &str) = ($api, $layer);

        pub use adapter::{
            B3Propagator, BaggagePropagator, LastValues, LogIds, Telemetry, TraceContextPropagator,
        };

        impl crate::OptionsBuilder {
            /// Turns on OpenTelemetry spans and trace headers. The trust and destination rules
            /// cover them. Of two versions, the one that is set last counts.
            ///
            /// If the subscriber has no OpenTelemetry layer of this version, no tracer or no
            /// propagator, a warning says so. The ids still flow, and without a tracer the caller's
            /// trace headers pass through unchanged.
            ///
            #[doc = concat!("Needs the feature for OpenTelemetry ", $api, ".")]
            pub fn $traces(mut self, telemetry: Telemetry) -> Self {
                let tracer = adapter::SpanStarter::new(telemetry);
                self.settings.tracer = Some(std::sync::Arc::new(tracer));
                self
            }

            /// Records `http.server.request.duration` and `http.client.request.duration` on this
            /// meter. They count every request and attempt, and need no tracer and no subscriber.
            ///
            /// That includes refusals, unsampled requests and excluded paths. They are in seconds, and
            /// have the conventions' buckets.
            ///
            /// | histogram | attributes |
            /// |---|---|
            /// | `http.server.request.duration` | `http.route`, `url.scheme` |
            /// | `http.client.request.duration` | `server.address`, `server.port` |
            ///
            /// Both also have `http.request.method`, `http.response.status_code`,
            /// `network.protocol.version`, and `error.type` as on spans.
            ///
            #[doc = concat!("Needs the feature for OpenTelemetry ", $api, ".")]
            ///
            /// A meter from `opentelemetry::global` records nothing unless the provider was set first.
            pub fn $metrics(mut self, meter: &opentelemetry::metrics::Meter) -> Self {
                self.settings.metrics = Some(std::sync::Arc::new(adapter::Histograms::new(meter)));
                self
            }
        }
    };
}
