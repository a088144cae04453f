"""examples/python/service.py, written from docs/wire.md alone, in the middle of the chain."""

import json
import subprocess
import sys

from support import BUILT, DEMO, ROOT, PeerTest, ask, free_port, url


class PythonInTheMiddle(PeerTest):
    def python(self, next_port):
        port = free_port()
        return self.start([sys.executable, ROOT / "examples/python/service.py", port, url(next_port)], port)

    def twins(self, peer):
        """The Python service and hopline's, each in front of the peer."""
        python, port = self.python(peer), free_port()
        return [python, self.start([DEMO, "orders", f"--listen=127.0.0.1:{port}", f"--inventory={url(peer)}"], port)]

    def test_the_chain_is_whole(self):
        inventory = self.service("inventory")
        gateway = self.service("gateway", self.python(inventory.port).port)

        response = ask(gateway.port, {"hop": "4"})
        self.assertEqual((response.status, response.headers["hop"]), (200, "7"))
        self.assertIn(f'request_id="{response.headers["request-id"]}"', inventory.output_with("request_id="))

        response = ask(gateway.port, {"session-id": "old"}, "POST", "/session")
        self.assertEqual(response.headers["hop"], "3")
        self.assertRegex(response.headers["session-id"], "^cart-")

    def test_the_story_goes_through_it(self):
        logged = {"propagation": "log-story = true", "HOPLINE_LOG_FORMAT": "json"}
        inventory = self.service("inventory", self.stub(lambda _: (503, {})), **logged)
        python = self.python(inventory.port)
        gateway = self.service("gateway", python.port, **logged)
        self.assertGreaterEqual(ask(gateway.port, {"request-id": "r-1"}).status, 500)
        for service in gateway, python, inventory:
            service.json_line(target="hopline::access")

        command = [BUILT / "hopline", "show", "--json", "r-1", inventory.log, python.log, gateway.log]
        story = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        names, visits = [], story["visits"]
        while visits:
            [visit] = visits
            [call] = visit["calls"]
            names, visits = [*names, visit["service"]], call["visits"]
        self.assertEqual(names, ["gateway", "python", "inventory"])
        self.assertEqual([failure["service"] for failure in story["failures"]][:3], names)

    def test_it_answers_as_hopline_does(self):
        answer = {}
        twins = self.twins(self.stub(lambda _: (200, answer)))
        hops = [{"hop": hop} for hop in ("", "5", "-1", "abc", "+5", "7 , 9", "4294967295", "4294967296")]
        sessions = [{"session-id": session} for session in ("s", "a b", "a\tb", "\xff", "x" * 1024, "x" * 1025)]
        foreign = [{"request-id": other, "hop": "9", "session-id": "new"} for other in ("r", "", "other", "a\tb")]
        for request in hops + sessions:
            for answer in hops + sessions + foreign:
                responses = [ask(twin.port, request | {"request-id": "r"}) for twin in twins]
                python, rust = ([it.headers.get_all(name) for name in ("hop", "request-id", "session-id")] for it in responses)
                self.assertEqual(python, rust, (request, answer))

    def test_it_knows_envoys_rewritten_id_as_hopline_does(self):
        answer = {"hop": "9", "session-id": "new"}
        twins = self.twins(self.stub(lambda _: (200, answer)))
        uuid = "0193e1a2-7c4b-7d3e-9f10-5a6b7c8d9e0f"

        def changed(text, index, character):
            return text[:index] + character + text[index + 1 :]

        def traced(text):
            return changed(text, 14, "9")

        same = [(uuid, changed(uuid, 14, digit)) for digit in "749ab"]
        same += [(sent, traced(sent)) for sent in (changed(uuid, 14, "4"), changed(uuid, 0, "z"))]
        foreign = [(uuid, changed(uuid, 14, digit)) for digit in "58cAB"]
        foreign += [(uuid, changed(traced(uuid), index, "1")) for index in (0, 13, 15, 35)]
        foreign += [(uuid, traced(uuid) + "0"), (uuid, traced(uuid)[:14]), (traced(uuid), uuid)]
        no_uuids = [uuid + "0", uuid[:-1], *(changed(uuid, index, "0") for index in (8, 13, 18, 23))]
        foreign += [(sent, traced(sent)) for sent in no_uuids]
        for pairs, hop, session in (same, "10", "new"), (foreign, "1", "old"):
            for sent, answer["request-id"] in pairs:
                for twin in twins:
                    headers = ask(twin.port, {"request-id": sent, "session-id": "old"}).headers
                    found = [headers[name] for name in ("hop", "request-id", "session-id")]
                    self.assertEqual(found, [hop, sent, session], (twin.child.args[0], answer))
