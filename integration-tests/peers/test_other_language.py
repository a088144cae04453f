"""examples/python/service.py, written from docs/wire.md alone, in the middle of the chain."""

import sys

from support import DEMO, ROOT, PeerTest, ask, free_port, url


class PythonInTheMiddle(PeerTest):
    def python(self, next_port):
        port = free_port()
        return self.start([sys.executable, ROOT / "examples/python/service.py", port, url(next_port)], port)

    def test_the_chain_is_whole(self):
        inventory = self.service("inventory")
        gateway = self.service("gateway", self.python(inventory.port).port)

        response = ask(gateway.port, {"hop": "4"})
        self.assertEqual((response.status, response.headers["hop"]), (200, "7"))
        self.assertIn(f'request_id="{response.headers["request-id"]}"', inventory.output())

        response = ask(gateway.port, {"session-id": "old"}, "POST", "/session")
        self.assertEqual(response.headers["hop"], "3")
        self.assertRegex(response.headers["session-id"], "^cart-")

    def test_it_answers_as_hopline_does(self):
        answer = {}
        peer = self.stub(lambda _: (200, answer))
        port = free_port()
        twins = [self.python(peer), self.start([DEMO, "orders", f"--listen=127.0.0.1:{port}", f"--inventory={url(peer)}"], port)]
        hops = [{"hop": hop} for hop in ("", "5", "-1", "abc", "+5", "7 , 9", "4294967295", "4294967296")]
        sessions = [{"session-id": session} for session in ("s", "a b", "a\tb", "\xff", "x" * 1024, "x" * 1025)]
        foreign = [{"request-id": other, "hop": "9", "session-id": "new"} for other in ("r", "", "other", "a\tb")]
        for request in hops + sessions:
            for answer in hops + sessions + foreign:
                responses = [ask(twin.port, request | {"request-id": "r"}) for twin in twins]
                python, rust = ([it.headers.get_all(name) for name in ("hop", "request-id", "session-id")] for it in responses)
                self.assertEqual(python, rust, (request, answer))
