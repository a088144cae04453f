"""The real OTLP export of the demo's services and of one on the Python SDK."""

import sys

from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest
from opentelemetry.proto.trace.v1.trace_pb2 import Span
from support import HERE, PeerTest, ask, free_port, url


class Otlp(PeerTest):
    def test_all_services_form_one_trace(self):
        spans = []

        def collect(request):
            export = ExportTraceServiceRequest.FromString(request.rfile.read(int(request.headers["content-length"])))
            for batch in export.resource_spans:
                [service] = (it.value.string_value for it in batch.resource.attributes if it.key == "service.name")
                spans.extend((service, span) for scope in batch.scope_spans for span in scope.spans)
            return 200, {}

        # With so long a delay, only the flush on shutdown exports the demo's spans.
        otel = {"OTEL_EXPORTER_OTLP_ENDPOINT": url(self.stub(collect)), "OTEL_BSP_SCHEDULE_DELAY": "600000"}
        inventory = self.service("inventory", **otel)
        port = free_port()
        self.start([sys.executable, HERE / "otel_service.py", port, url(inventory.port)], port, **otel)
        orders = self.service("orders", port, **otel)
        gateway = self.service("gateway", orders.port, **otel)

        self.assertEqual(ask(gateway.port, path="/health").status, 200)
        self.assertEqual(ask(gateway.port).status, 200)
        self.assertEqual([service.stop() for service in (gateway, orders, inventory)], [0, 0, 0])

        self.assertEqual((len(spans), len({span.trace_id for _, span in spans})), (7, 1))
        children = {span.parent_span_id: (service, span) for service, span in spans}
        path, parent = [], b""
        while parent in children:
            service, span = children[parent]
            path.append((service, Span.SpanKind.Name(span.kind), span.name))
            parent = span.span_id
        visit = [("SPAN_KIND_SERVER", "GET /"), ("SPAN_KIND_CLIENT", "GET")]
        expected = [(service, *span) for service in ("gateway", "orders", "python", "inventory") for span in visit]
        self.assertEqual(path, expected[:-1])

    def test_it_serves_and_stops_while_the_collector_is_down(self):
        service = self.service("inventory", OTEL_EXPORTER_OTLP_ENDPOINT=url(free_port()), OTEL_BSP_SCHEDULE_DELAY="1")
        self.assertEqual([ask(service.port).headers["hop"] for _ in range(20)], ["1"] * 20)
        self.assertEqual(service.stop(), 0)
