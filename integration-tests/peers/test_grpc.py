"""tonic with hopline at one end of a call, and Python's grpcio at the other."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
from collector import Collector, attributes
from grpc import StatusCode
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthServicer, HealthStub, add_HealthServicer_to_server
from opentelemetry.proto.trace.v1.trace_pb2 import Span, Status
from support import PATIENCE, PeerTest, address, ask, url


class GrpcTest(PeerTest):
    """A subclass has the Rust process as `tonic`, and names its SERVICE, its line's TARGET and its span's KIND."""

    def setUp(self):
        super().setUp()
        self.collector = Collector(self)

    def assert_reported(self, method, code, is_error):
        """Checks the line and the span of the one call, and returns the line."""
        line = self.tonic.json_line(target=self.TARGET)
        span = self.collector.span(self.SERVICE, self.KIND)
        name = f"grpc.health.v1.Health/{method}"
        self.assertEqual((line["grpc_status"], line["path"], line["request_id"]), (code.name, f"/{name}", "r"), line)
        self.assertEqual((line["trace_id"], span.name), (span.trace_id.hex(), name))
        self.assertEqual(span.status.code, Status.STATUS_CODE_ERROR if is_error else Status.STATUS_CODE_UNSET)
        expected = {"rpc.system.name": "grpc", "rpc.method": name, "rpc.response.status_code": code.name}
        self.assertEqual({key: attributes(span).get(key) for key in expected}, expected)
        self.assertEqual("error.type" in attributes(span), is_error)
        return line


class GrpcioCallsTonic(GrpcTest):
    SERVICE, TARGET, KIND = "server", "hopline::access", Span.SPAN_KIND_SERVER

    def setUp(self):
        super().setUp()
        self.tonic = self.built("grpc_server", **self.collector.variables())
        channel = self.enterContext(grpc.insecure_channel(address(self.tonic.port), [("grpc.enable_http_proxy", 0)]))
        grpc.channel_ready_future(channel).result(PATIENCE)
        self.client = HealthStub(channel)

    def check(self, ending, *metadata, timeout=PATIENCE):
        service = str(ending.value[0]) if ending else "never"
        return self.client.Check.future(HealthCheckRequest(service=service), timeout, [("request-id", "r"), *metadata])

    def test_a_success_carries_the_ids(self):
        call = self.check(StatusCode.OK, ("hop", "4"))
        metadata = dict(call.initial_metadata())
        self.assertEqual((call.code(), metadata["request-id"], metadata["hop"]), (StatusCode.OK, "r", "5"))
        self.assert_reported("Check", StatusCode.OK, is_error=False)

    def test_a_status_in_the_headers(self):
        call = self.check(StatusCode.INTERNAL)
        # To grpcio, the headers of a response without messages are its trailers.
        self.assertEqual((call.code(), dict(call.trailing_metadata())["request-id"]), (StatusCode.INTERNAL, "r"))
        self.assert_reported("Check", StatusCode.INTERNAL, is_error=True)

    def test_a_status_in_the_trailers(self):
        request = HealthCheckRequest(service=str(StatusCode.UNAVAILABLE.value[0]))
        call, messages = self.client.Watch(request, PATIENCE, [("request-id", "r")]), []
        with self.assertRaises(grpc.RpcError):
            messages.extend(call)
        self.assertEqual((len(messages), call.code()), (2, StatusCode.UNAVAILABLE))
        self.assert_reported("Watch", StatusCode.UNAVAILABLE, is_error=True)

    def test_a_refusal(self):
        call = self.check(StatusCode.OK, ("hop-depth", "5"))
        self.assertEqual(call.code(), StatusCode.FAILED_PRECONDITION)
        line = self.assert_reported("Check", StatusCode.FAILED_PRECONDITION, is_error=False)
        self.assertEqual((line["outcome"], line["reason"]), ("refused", call.details()))

    def test_grpcios_own_time_out(self):
        self.assertEqual(self.check(None, timeout=0.5).code(), StatusCode.DEADLINE_EXCEEDED)
        # grpcio hangs up as the deadline passes, and the server reports whichever it sees first.
        code = StatusCode[self.tonic.json_line(target=self.TARGET)["grpc_status"]]
        self.assertIn(code, (StatusCode.DEADLINE_EXCEEDED, StatusCode.CANCELLED))
        span = self.collector.span(self.SERVICE, self.KIND)
        self.assertEqual(attributes(span)["rpc.response.status_code"], code.name)

    def test_a_deadline_before_grpcios_own(self):
        call = self.check(None, ("hop-timeout-ms", "300"))
        self.assertEqual(call.code(), StatusCode.DEADLINE_EXCEEDED)
        line = self.assert_reported("Check", StatusCode.DEADLINE_EXCEEDED, is_error=True)
        self.assertEqual(line["reason"], call.details())


class Obedient(HealthServicer):
    """Ends each call with the status that is its `service`, and refuses one that is too deep."""

    def __init__(self):
        self.metadata, self.time_left, self.released = None, None, threading.Event()

    def admit(self, context):
        self.metadata, self.time_left = dict(context.invocation_metadata()), context.time_remaining()
        if int(self.metadata["hop-depth"]) >= 5:
            context.abort(StatusCode.FAILED_PRECONDITION, "call loop")

    def Check(self, request, context):
        self.admit(context)
        if request.service == "never":
            self.released.wait(PATIENCE)
        elif request.service != "OK":
            context.abort(StatusCode[request.service], "as told")
        context.send_initial_metadata([("hop", "1"), ("session-id", "new")])
        return HealthCheckResponse()

    def Watch(self, request, context):
        self.admit(context)
        is_slow = request.service == "slow"
        for _ in range(10 if is_slow else 2):
            yield HealthCheckResponse()
            time.sleep(0.25 if is_slow else 0)
        if not is_slow:
            context.abort(StatusCode[request.service], "as told")


class TonicCallsGrpcio(GrpcTest):
    SERVICE, TARGET, KIND = "gateway", "hopline::call", Span.SPAN_KIND_CLIENT

    def setUp(self):
        super().setUp()
        self.peer = Obedient()
        server = grpc.server(self.enterContext(ThreadPoolExecutor(2)))
        add_HealthServicer_to_server(self.peer, server)
        port = server.add_insecure_port(address(0))
        server.start()
        self.addCleanup(lambda: server.stop(None).wait(PATIENCE))
        self.addCleanup(self.peer.released.set)
        self.tonic = self.built("grpc_gateway", url(port), **self.collector.variables())

    def relay(self, path, headers=None):
        return ask(self.tonic.port, {"request-id": "r"} | (headers or {}), path=path)

    def test_a_success_carries_the_ids_both_ways(self):
        response = self.relay("/check/OK")
        self.assertEqual((response.text, response.headers["hop"], response.headers["session-id"]), ("Ok\n", "2", "new"))
        line = self.assert_reported("Check", StatusCode.OK, is_error=False)
        self.assertEqual(self.peer.metadata["request-id"], "r")
        self.assertIn(line["trace_id"], self.peer.metadata["traceparent"])

    def test_a_status_in_the_headers(self):
        self.assertEqual(self.relay("/check/INTERNAL").text, "Internal\n")
        self.assert_reported("Check", StatusCode.INTERNAL, is_error=True)

    def test_a_status_in_the_trailers(self):
        self.assertEqual(self.relay("/watch/UNAVAILABLE").text.split(), ["message", "message", "Unavailable"])
        self.assert_reported("Watch", StatusCode.UNAVAILABLE, is_error=True)

    def test_a_refusal(self):
        self.assertEqual(self.relay("/check/OK", {"hop-depth": "4"}).text, "FailedPrecondition\n")
        self.assert_reported("Check", StatusCode.FAILED_PRECONDITION, is_error=True)

    def test_the_deadline(self):
        response = self.relay("/check/never", {"hop-timeout-ms": "1000"})
        # grpcio's clock and hopline's run out together. If grpcio is first, the handler still answers.
        self.assertTrue(response.status == 504 or response.text == "DeadlineExceeded\n", response.text)
        self.assertLess(self.peer.time_left, 2)
        self.assert_reported("Check", StatusCode.DEADLINE_EXCEEDED, is_error=True)

    def test_the_deadline_cuts_a_relayed_stream(self):
        *messages, ending = self.relay("/watch/slow", {"hop-timeout-ms": "1000"}).text.split()
        self.assertIn(len(messages), range(1, 10))
        self.assertLess(self.peer.time_left, 2)
        self.assertEqual(ending, "DeadlineExceeded")
        self.assert_reported("Watch", StatusCode.DEADLINE_EXCEEDED, is_error=True)

    def test_a_stream_that_is_opened_without_the_deadline_is_whole(self):
        response = self.relay("/watch-without-deadline/slow", {"hop-timeout-ms": "1000"})
        self.assertEqual(response.text.split(), ["message"] * 10 + ["Ok"])
        line = self.assert_reported("Watch", StatusCode.OK, is_error=False)
        self.assertGreater(line["duration_ms"], 1000)
        self.assertEqual(self.peer.metadata["request-id"], "r")
