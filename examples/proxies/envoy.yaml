# Envoy in front of a hopline chain. It makes `x-request-id`, and its route time-out reaches the
# gateway as `x-envoy-expected-rq-timeout-ms`. The services need:
#
#     [propagation]
#     headers.request-id = "x-request-id"
#     inherit-deadline = true
#
# Run it with: envoy -c examples/proxies/envoy.yaml

static_resources:
  listeners:
    - address:
        socket_address: { address: 127.0.0.1, port_value: 8000 }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: edge
                # As an edge, Envoy replaces the id that an outside caller sent.
                use_remote_address: true
                always_set_request_id_in_response: true
                route_config:
                  virtual_hosts:
                    - name: chain
                      domains: ["*"]
                      # The gateway trusts Envoy, so drop what the caller sent. Envoy itself
                      # replaces `x-envoy-expected-rq-timeout-ms`, so that is not listed.
                      request_headers_to_remove:
                        [hop, hop-call, hop-depth, hop-retried, hop-timeout-ms, hop-trace, grpc-timeout]
                      routes:
                        - match: { prefix: / }
                          route: { cluster: gateway, timeout: 2s }
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    - name: gateway
      load_assignment:
        cluster_name: gateway
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 8080 }
