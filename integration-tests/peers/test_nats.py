"""One request through a real NATS server: HTTP, a message, and the consumer's own HTTP call."""

from collector import Collector
from opentelemetry.proto.trace.v1.trace_pb2 import Span
from support import BUILT, PeerTest, address, ask, eventually, free_port, url


class RepeatedHeaders(list):
    """Pairs that http.client takes in place of a dict, so that a name can repeat."""

    def items(self):
        return self[:]

    def __iter__(self):
        return (name for name, _ in self.items())


class Nats(PeerTest):
    def test_one_id_and_one_trace_cross_the_broker(self):
        calls = []

        def record(request):
            calls.append(request.headers)
            return 200, {}

        collector, port = Collector(self), free_port()
        otel = collector.variables()
        self.start([self.program("nats-server"), "--addr", "127.0.0.1", "--port", port], port)
        consumer = self.launch([BUILT / "nats_consumer", address(port), url(self.stub(record))], **otel)
        consumer.json_line(message="subscribed")
        producer = self.built("nats_producer", address(port), **otel)

        flags = ["dark", "a, b", "dark"]
        headers = RepeatedHeaders([("session-id", "s"), *(("x-flag", flag) for flag in flags)])
        response = ask(producer.port, headers, "POST")
        self.assertEqual(response.status, 200)
        request_id = response.headers["request-id"]

        [call] = eventually(lambda: calls)
        self.assertEqual((call["request-id"], call["session-id"], call.get_all("x-flag")), (request_id, "s", flags))

        served = collector.span("producer", Span.SPAN_KIND_SERVER)
        consumed = collector.span("consumer", Span.SPAN_KIND_CONSUMER)
        called = collector.span("consumer", Span.SPAN_KIND_CLIENT)
        self.assertEqual((consumed.trace_id, consumed.parent_span_id), (served.trace_id, served.span_id))
        self.assertEqual((called.trace_id, called.parent_span_id), (served.trace_id, consumed.span_id))
        self.assertEqual(call["traceparent"].split("-")[1:3], [served.trace_id.hex(), called.span_id.hex()])
        for process, target in (producer, "hopline::access"), (consumer, "hopline::call"):
            line = process.json_line(target=target)
            self.assertEqual((line["request_id"], line["trace_id"]), (request_id, served.trace_id.hex()))
