"""The chain behind nginx and Envoy, on the configurations in examples/proxies."""

import select
import time

from support import DEMO, HERE, PATIENCE, PROXIES, PeerTest, ask, eventually, free_port, url

FORGED = {"request-id": "forged", "x-request-id": "forged", "hop": "50", "hop-trace": "1", "session-id": "s"}
FORGED_LIMITS = {"grpc-timeout": "1m", "x-envoy-expected-rq-timeout-ms": "1", "hop-timeout-ms": "1", "hop-retried": "1"}
BEHIND_ENVOY = 'headers.request-id = "x-request-id"\ninherit-deadline = true\ncall-tree = true'


class ProxyTest(PeerTest):
    def limits_after(self, start_proxy):
        """Forges each limit, and returns those that reach a slow peer behind a service that heeds them."""
        seen = []

        def answer_slowly(request):
            if request.path == "/":
                seen.append({name: request.headers[name] for name in FORGED_LIMITS if name in request.headers})
                time.sleep(0.05)
            return 200, {}

        gateway = self.service("gateway", self.stub(answer_slowly), "inherit-deadline = true\nretry-guard = true")
        proxy = start_proxy(gateway.port)
        for name, value in FORGED_LIMITS.items():
            self.assertEqual(ask(proxy.port, {name: value}).status, 200, name)
        return seen

    def assert_no_forged_caller(self, start_proxy):
        """The gateway believes a `hop-call` that reaches it, so the proxy has to drop one."""
        gateway = self.service("gateway", propagation="log-story = true", HOPLINE_LOG_FORMAT="json")
        proxy, forged = start_proxy(gateway.port), "0123456789abcdef.1"
        for port, session, called_by in (gateway.port, "direct", forged), (proxy.port, "proxied", None):
            ask(port, {"hop-call": forged, "session-id": session})
            line = gateway.json_line(target="hopline::access", session_id=session)
            self.assertEqual(line.get("called_by"), called_by)

    def assert_one_id_throughout(self, proxy, chain, header):
        response = ask(proxy.port, FORGED)
        self.assertEqual((response.status, response.headers["hop"], response.headers["session-id"]), (200, "3", "s"))
        self.assertIsNone(response.headers["server-timing"])
        [request_id] = response.headers.get_all(header)
        for service in chain:
            self.assertIn(f'request_id="{request_id}"', service.output_with(request_id))
        return request_id


class Nginx(ProxyTest):
    def wide_service(self):
        """Its call tree is as large as one can be, and it returns the fields that it is sent."""
        leaf, port = self.service("x" * 64, propagation="call-tree = true"), free_port()
        file = self.folder / "wide.toml"
        calls = ", ".join(['"leaf"'] * 200)
        file.write_text(
            f'listen = "127.0.0.1:{port}"\ncalls = [{calls}]\n'
            f'propagation.call-tree = true\nclients.leaf.base-url = "{url(leaf.port)}"\n'
            'propagation.fields = [{ prefix = "x-", returned = true }]'
        )
        return self.start([DEMO, "serve", file], port)

    def test_nginx_makes_the_id(self):
        chain = self.chain("call-tree = true")
        request_id = self.assert_one_id_throughout(self.nginx(chain[0].port), chain, "request-id")
        self.assertRegex(request_id, "^[0-9a-f]{32}$")
        eventually(lambda: f"request_id={request_id} hop=3" in (self.folder / "access.log").read_text())

    def test_its_own_502_has_the_id(self):
        response = ask(self.nginx(free_port()).port)
        self.assertEqual((response.status, len(response.headers["request-id"])), (502, 32))

    def test_a_large_call_tree_fits_its_buffer(self):
        # The tree alone has to fit nginx's default buffer.
        proxy = self.nginx(self.wide_service().port, without="hop-trace|proxy_buffer")
        response = ask(proxy.port, {"hop-trace": "1"})
        self.assertEqual((response.status, response.headers["hop"]), (200, "201"))
        self.assertIn("visits left out", response.headers["server-timing"])

    def test_a_large_returned_field_needs_the_larger_buffer(self):
        field = {"x-cart": "c" * 4096}
        service = self.service("gateway", propagation='fields = [{ name = "x-cart", returned = true }]')
        proxy = self.nginx(service.port)
        response = ask(proxy.port, field)
        self.assertEqual((response.status, response.headers["x-cart"]), (200, field["x-cart"]))
        proxy.stop()
        self.assertEqual(ask(self.nginx(service.port, without="proxy_buffer").port, field).status, 502)

    def test_everything_at_its_limit_fits_its_buffer(self):
        fields = {name: "v" * (4096 - len(name)) for name in ("x-a", "x-b")}
        values = fields | {"request-id": "r" * 1024, "session-id": "s" * 1024}
        proxy = self.nginx(self.wide_service().port, without="hop-trace|_header request-id")
        response = ask(proxy.port, values | {"hop-trace": "1"})
        self.assertEqual(response.status, 200)
        self.assertEqual({name: response.headers[name] for name in values}, values)
        self.assertIn("visits left out", response.headers["server-timing"])

    def test_a_caller_sets_no_deadline_and_no_retry_mark(self):
        self.assertEqual(self.limits_after(self.nginx), [{}] * len(FORGED_LIMITS))

    def test_a_caller_cannot_join_a_story(self):
        self.assert_no_forged_caller(self.nginx)


class Envoy(ProxyTest):
    def envoy(self, upstream, source=PROXIES / "envoy.yaml"):
        port, file = self.configuration(source, upstream)
        proxy = self.start([self.program("envoy"), "-c", file, "--concurrency", "1", "--disable-hot-restart"], port)
        eventually(lambda: ask(port, path="/health").status == 200)
        return proxy

    def test_envoy_makes_the_id(self):
        chain = self.chain(BEHIND_ENVOY)
        request_id = self.assert_one_id_throughout(self.envoy(chain[0].port), chain, "x-request-id")
        self.assertRegex(request_id, "^[0-9a-f]{8}-[0-9a-f]{4}-4", "Envoy's ids are UUIDv4, and hopline's v7")

    def test_its_time_out_is_the_chains_deadline(self):
        time_left, hung_up = [], []

        def never_answer(request):
            time_left.append(int(request.headers["hop-timeout-ms"]))
            hung_up.extend(select.select([request.connection], [], [], PATIENCE)[0])
            return 200, {}

        chain = self.chain(BEHIND_ENVOY, self.stub(never_answer))
        self.assertEqual(ask(self.envoy(chain[0].port).port).status, 504)
        self.assertIn(time_left[0], range(1, 2000))
        eventually(lambda: hung_up)

    def test_a_caller_sets_no_deadline_and_no_retry_mark(self):
        only_the_routes_time_out = [["hop-timeout-ms"]] * len(FORGED_LIMITS)
        self.assertEqual([list(limits) for limits in self.limits_after(self.envoy)], only_the_routes_time_out)

    def test_a_caller_cannot_join_a_story(self):
        self.assert_no_forged_caller(self.envoy)

    def test_an_upload_may_outlast_its_time_out(self):
        def three_seconds_of_body():
            for _ in range(6):
                time.sleep(0.5)
                yield b"x" * 1000

        proxy = self.envoy(self.built("upload_sink").port)
        for framing in {"content-length": "6000"}, {}:
            with self.subTest(framing or "chunked"):
                response = ask(proxy.port, framing, "POST", body=three_seconds_of_body())
                self.assertEqual((response.status, response.text), (200, "6000 bytes, time-out 2000"))

    def test_an_answer_is_read_back_although_tracing_rewrote_the_id(self):
        inventory = self.service("inventory", propagation=BEHIND_ENVOY)
        sidecar = self.envoy(inventory.port, HERE / "envoy-tracing.yaml")
        gateway = self.service("gateway", sidecar.port, BEHIND_ENVOY)

        response = ask(gateway.port, {"session-id": "old"}, "POST", "/session")
        self.assertEqual((response.status, response.headers["hop"]), (200, "2"))
        self.assertRegex(response.headers["session-id"], "^cart-")

        own = response.headers["x-request-id"]
        rewritten = f"{own[:14]}9{own[15:]}"
        self.assertEqual(own[14], "7")
        self.assertIn(f'request_id="{rewritten}"', inventory.output_with(rewritten))
        self.assertEqual(ask(sidecar.port, {"x-request-id": own}).headers["x-request-id"], rewritten)
