"""The chain behind nginx and Envoy, on the configurations in examples/proxies."""

import select

from support import DEMO, PATIENCE, ROOT, PeerTest, ask, eventually, free_port, url

FORGED = {"request-id": "forged", "x-request-id": "forged", "hop": "50", "hop-trace": "1", "session-id": "s"}
BEHIND_ENVOY = 'headers.request-id = "x-request-id"\ninherit-deadline = true\ncall-tree = true'


class ProxyTest(PeerTest):
    def configuration(self, name, upstream, without="\0"):
        port, file = free_port(), self.folder / name
        lines = (ROOT / "examples/proxies" / name).read_text().splitlines()
        ports = {"8000": port, "8080": upstream}
        with_ports = (next((line.replace(old, str(new)) for old, new in ports.items() if old in line), line) for line in lines)
        file.write_text("\n".join(line for line in with_ports if without not in line))
        return port, file

    def assert_one_id_throughout(self, proxy, chain, header):
        response = ask(proxy.port, FORGED)
        self.assertEqual((response.status, response.headers["hop"], response.headers["session-id"]), (200, "3", "s"))
        self.assertIsNone(response.headers["server-timing"])
        [request_id] = response.headers.get_all(header)
        for service in chain:
            self.assertIn(f'request_id="{request_id}"', service.output())
        return request_id


class Nginx(ProxyTest):
    def nginx(self, upstream, **changes):
        port, file = self.configuration("nginx.conf", upstream, **changes)
        return self.start([self.program("nginx"), "-p", self.folder, "-c", file], port)

    def test_nginx_makes_the_id(self):
        chain = self.chain("call-tree = true")
        request_id = self.assert_one_id_throughout(self.nginx(chain[0].port), chain, "request-id")
        self.assertRegex(request_id, "^[0-9a-f]{32}$")
        eventually(lambda: f"request_id={request_id} hop=3" in (self.folder / "access.log").read_text())

    def test_its_own_502_has_the_id(self):
        response = ask(self.nginx(free_port()).port)
        self.assertEqual((response.status, len(response.headers["request-id"])), (502, 32))

    def test_a_large_call_tree_fits_its_buffer(self):
        leaf, port = self.service("x" * 64, propagation="call-tree = true"), free_port()
        file = self.folder / "wide.toml"
        calls = ", ".join(['"leaf"'] * 200)
        file.write_text(
            f'listen = "127.0.0.1:{port}"\ncalls = [{calls}]\n'
            f'propagation.call-tree = true\nclients.leaf.base-url = "{url(leaf.port)}"'
        )
        self.start([DEMO, "serve", file], port)
        response = ask(self.nginx(port, without="hop-trace").port, {"hop-trace": "1"})
        self.assertEqual((response.status, response.headers["hop"]), (200, "201"))
        self.assertIn("visits left out", response.headers["server-timing"])


class Envoy(ProxyTest):
    def envoy(self, upstream):
        port, file = self.configuration("envoy.yaml", upstream)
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
