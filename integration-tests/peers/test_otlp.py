"""The real OTLP export of the demo's services and of one on the Python SDK."""

import sys

from collector import NEVER, Collector, attributes
from opentelemetry.proto.trace.v1.trace_pb2 import Span
from support import HERE, PeerTest, ask, free_port, url


class Otlp(PeerTest):
    def test_all_services_form_one_trace(self):
        collector = Collector(self)
        # With so long a delay, only the flush on shutdown exports the demo's spans.
        otel = collector.variables(span_delay=NEVER)
        inventory = self.service("inventory", **otel)
        port = free_port()
        self.start([sys.executable, HERE / "otel_service.py", port, url(inventory.port)], port, **otel)
        orders = self.service("orders", port, **otel)
        gateway = self.service("gateway", orders.port, **otel)

        self.assertEqual(ask(gateway.port, path="/health").status, 200)
        self.assertEqual(ask(gateway.port).status, 200)
        self.assertEqual([service.stop() for service in (gateway, orders, inventory)], [0, 0, 0])

        spans = collector.spans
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

    def test_the_otlp_example_logs_its_trace_and_flushes_on_sigterm(self):
        collector = Collector(self)
        service = self.built("examples/otlp", **collector.variables(span_delay=NEVER))
        response = ask(service.port)
        line = service.json_line(message="saying hello", request_id=response.headers["request-id"])
        self.assertEqual((collector.spans, collector.metrics), ([], {}))
        self.assertEqual(service.stop(), 0)

        [(name, span)] = collector.spans
        self.assertEqual((name, span.name), ("orders", "GET /"))
        self.assertEqual((line["trace_id"], line["span_id"]), (span.trace_id.hex(), span.span_id.hex()))
        self.assertEqual(response.text, f"hello from trace {span.trace_id.hex()}\n")
        self.assertEqual(collector.count("orders", "http.server.request.duration"), 1)

    def test_exported_logs_have_the_ids_and_the_logged_fields(self):
        collector = Collector(self)
        service = self.built("log_exporter", OTEL_BLRP_SCHEDULE_DELAY="50", **collector.variables())
        sent = {"request-id": "r", "session-id": "s", "hop": "2", "x-tenant": "acme", "x-token": "SECRET"}
        self.assertEqual(ask(service.port, sent).status, 200)

        ids = {"request_id": "r", "session_id": "s", "hop": 2, "x_tenant": "acme"}
        self.assertEqual(attributes(collector.record("orders", "starting")), {})
        self.assertEqual(attributes(collector.record("orders", "in the handler")), ids | {"items": 3})
        self.assertEqual(attributes(collector.record("orders", "in a task")), ids)
        self.assertLessEqual(ids.items(), attributes(collector.record("orders", "request ended")).items())
        self.assertNotIn("SECRET", str(collector.logs))
