"""Two users behind nginx's cache and behind Varnish, on the configurations in examples/proxies."""

import time
from email.utils import formatdate

from support import PROXIES, PeerTest, address, ask, eventually

PERSONAL = ("session-id", "x-cart", "server-timing")
BRIEFLY_FRESH = 'cache-control: public, max-age=2 | etag: "1"'


class CacheCases:
    """`start_cache` takes a pattern of lines to leave out of the example. With `stores_for`, the cache
    keeps each response for that many seconds, whatever its Cache-Control says.

    PROTECTION matches the lines that keep callers apart, and FRESH has the headers that the cache heeds.
    """

    FRESH = ["cache-control: max-age=60", f"expires: {formatdate(time.time() + 3600, usegmt=True)}"]

    def setUp(self):
        super().setUp()
        self.origin = self.built("cache_origin")

    def visit(self, cache, user, page, header=None):
        values = {"request-id": f"{user}-request", "session-id": f"{user}-session", "x-cart": f"{user}-cart"}
        response = ask(cache.port, values | {"hop-trace": "1", "answer-with": header or "none"}, path=f"/{page}")
        self.assertEqual(response.status, 200)
        return response

    def second_visit_is_a_hit(self, cache, page, header=None):
        first, second = (self.visit(cache, user, page, header) for user in ("ann", "bob"))
        self.assertEqual(second.text, first.text, "the handler ran again")
        return second

    def edited(self, example, replacements):
        text, file = example.read_text(), self.folder / f"edited-{example.name}"
        for old, new in replacements.items():
            self.assertIn(old, text)
            text = text.replace(old, new)
        file.write_text(text)
        return file

    def visits_across_revalidations(self, cache, header):
        """Each later user's response, up to one that comes after the cache has taken in a 304."""
        stored, responses = self.visit(cache, "ann", "page", header), {}

        def has_taken_in_a_304():
            user = f"user{len(responses)}"
            responses[user] = self.visit(cache, user, "page", header)
            self.assertEqual(responses[user].text, stored.text, "the page was fetched again")
            # Varnish stores a 304's headers. nginx does not, so there only a second 304 shows it.
            revalidations = int(ask(self.origin.port, path="/revalidations").text)
            return "x-revalidated" in responses[user].headers or revalidations > 1

        eventually(has_taken_in_a_304)
        return responses

    def assert_has_values_of(self, user, response):
        for name, value in ("request-id", "request"), ("session-id", "session"), ("x-cart", "cart"):
            self.assertEqual(response.headers.get_all(name), [f"{user}-{value}"])
        self.assertEqual(response.headers.get_all("hop"), ["1"])
        self.assertIn(" 200", response.headers["server-timing"])

    def assert_is_impersonal(self, response):
        self.assertEqual([name for name in PERSONAL if name in response.headers], [])

    def assert_unshared_responses_keep_their_values(self, cache):
        for page, header in enumerate(["cache-control: private, max-age=60", "cache-control: no-store"]):
            for user in "ann", "bob":
                with self.subTest(header, user=user):
                    self.assert_has_values_of(user, self.visit(cache, user, page, header))

    def test_hopline_alone_keeps_a_fresh_response_impersonal(self):
        cache = self.start_cache(self.PROTECTION, has_default_lifetime=False)
        uncached = [self.visit(cache, user, "unmarked").text for user in ("ann", "bob")]
        self.assertNotEqual(*uncached, "only a response's own header may cause a hit")
        for page, header in enumerate(self.FRESH):
            with self.subTest(header):
                hit = self.second_visit_is_a_hit(cache, page, header)
                self.assert_is_impersonal(hit)
                self.assertEqual(hit.headers["request-id"], "ann-request", "only the cache can replace the stored id")

    def test_hopline_alone_keeps_each_users_values_on_an_unshared_response(self):
        self.assert_unshared_responses_keep_their_values(self.start_cache(self.PROTECTION))

    def test_hopline_alone_keeps_a_304_impersonal(self):
        for response in self.visits_across_revalidations(self.start_cache(self.PROTECTION), BRIEFLY_FRESH).values():
            self.assert_is_impersonal(response)

    def test_hopline_alone_keeps_a_stored_no_cache_response_impersonal(self):
        cache = self.start_cache(self.PROTECTION, stores_for=self.SHORTEST_LIFETIME)
        for response in self.visits_across_revalidations(cache, 'cache-control: no-cache | etag: "1"').values():
            self.assert_is_impersonal(response)

    def test_hopline_alone_keeps_a_must_understand_response_impersonal(self):
        # Neither cache knows the directive, so each is told to store the response as one that does would.
        cache = self.start_cache(self.PROTECTION, stores_for=60)
        header = "cache-control: max-age=60, must-understand, no-store"
        self.assert_is_impersonal(self.second_visit_is_a_hit(cache, "page", header))

    def test_a_refused_get_with_a_grpc_content_type_does_not_become_the_page(self):
        cache = self.start_cache()
        for status, cause in (400, {"hop": "many"}), (504, {"hop-timeout-ms": "0"}), (508, {"hop-depth": "9"}):
            with self.subTest(status):
                refused = ask(cache.port, cause | {"content-type": "application/grpc"}, path=f"/{status}")
                self.assertEqual(refused.status, status)
                self.assertRegex(self.visit(cache, "bob", status).text, r"^\d+$")

    def test_a_default_lifetime_leaks_without_the_examples_lines(self):
        self.assert_has_values_of("ann", self.second_visit_is_a_hit(self.start_cache(self.PROTECTION), "unmarked"))

    def test_the_example_shares_nothing_of_the_first_user(self):
        cache = self.start_cache()
        for page, header in enumerate([None, *self.FRESH]):
            with self.subTest(header):
                hit = self.second_visit_is_a_hit(cache, page, header)
                self.assert_is_impersonal(hit)
                self.assertEqual((hit.headers.get_all("request-id"), hit.headers["hop"]), (["bob-request"], None))

    def test_the_example_shares_nothing_across_revalidations(self):
        for user, response in self.visits_across_revalidations(self.start_cache(), BRIEFLY_FRESH).items():
            self.assert_is_impersonal(response)
            self.assertEqual(response.headers.get_all("request-id"), [f"{user}-request"])
            self.assertIsNone(response.headers["hop"])

    def test_the_examples_own_304_has_nothing_of_the_first_user(self):
        cache = self.start_cache()
        self.visit(cache, "ann", "page", 'cache-control: max-age=60 | etag: "1"')
        response = ask(cache.port, {"request-id": "bob-request", "if-none-match": '"1"'}, path="/page")
        self.assertEqual((response.status, response.headers.get_all("request-id")), (304, ["bob-request"]))
        self.assert_is_impersonal(response)

    def test_the_example_keeps_each_users_values_on_an_unshared_response(self):
        cache = self.start_cache()
        self.assert_unshared_responses_keep_their_values(cache)
        refused_post = ask(cache.port, {"session-id": "ann-session"}, "POST", "/unmarked")
        self.assertEqual((refused_post.status, refused_post.headers["session-id"]), (405, "ann-session"))

    def test_the_example_makes_an_id_for_each_caller_without_one(self):
        cache = self.start_cache()
        responses = [ask(cache.port, path="/unmarked") for _ in range(3)]
        self.assertEqual(len({response.text for response in responses}), 1)
        self.assertEqual(len({response.headers["request-id"] for response in responses} - {None, ""}), 3)


class NginxCache(CacheCases, PeerTest):
    PROTECTION = "proxy_hide_header|add_header"
    FRESH = [*CacheCases.FRESH, "x-accel-expires: 60"]
    SHORTEST_LIFETIME = 1

    def start_cache(self, without=None, has_default_lifetime=True, stores_for=None):
        patterns = [without, None if has_default_lifetime else "proxy_cache_valid"]
        edits = {"proxy_cache pages;": "proxy_cache pages; proxy_cache_revalidate on;"}
        if stores_for:
            edits["200 1m;"] = f"200 {stores_for}s; proxy_ignore_headers Cache-Control;"
        return self.nginx(self.origin.port, self.edited(PROXIES / "nginx-cache.conf", edits), "|".join(filter(None, patterns)))


class Varnish(CacheCases, PeerTest):
    PROTECTION = r"unset beresp\.|set resp\."
    SHORTEST_LIFETIME = 0.001

    def start_cache(self, without=None, has_default_lifetime=True, stores_for=None):
        lifetime = f"set beresp.ttl = {stores_for}s; set beresp.grace = 0s; set beresp.keep = 1m;"
        edits = {"call vcl_builtin_backend_response;": f"{lifetime} return (deliver);"} if stores_for else {}
        port, file = self.configuration(self.edited(PROXIES / "varnish.vcl", edits), self.origin.port, without)
        command = [self.program("varnishd"), "-F", "-j", "none", "-T", "none", "-a", address(port)]
        command += ["-n", self.folder / "varnish", "-f", file]
        if not has_default_lifetime:
            command += ["-p", "default_ttl=0"]
        return self.start(command, port)
