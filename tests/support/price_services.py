"""A stand-in for the price services on loopback, and synthetic replies in each one's layout."""

import json
import ssl
import threading
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

from support.certificates import tls_settings

TARIFF = "E-1R-AGILE-24-10-01-C"
AREAS = {"energy-charts": "NL", "awattar": "AT", "elering": "FI", "octopus": TARIFF}
STEPS_S = {"energy-charts": 900, "awattar": 3600, "elering": 900, "octopus": 1800}


def iso(unix_s):
    return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%dT%H:%M:%SZ}"


def document(source, start, prices, step_s=None):
    """`prices` are in the service's own unit."""
    step_s = step_s or STEPS_S[source]
    quotes = [(start + index * step_s, price) for index, price in enumerate(prices)]
    if source == "energy-charts":
        starts = [at for at, _ in quotes]
        return {"unix_seconds": starts, "price": prices, "unit": "EUR / MWh", "deprecated": False}
    if source == "awattar":
        keys = ("start_timestamp", "end_timestamp", "marketprice", "unit")
        rows = [(at * 1000, (at + step_s) * 1000, price, "Eur/MWh") for at, price in quotes]
        return {"object": "list", "data": [dict(zip(keys, row, strict=True)) for row in rows]}
    if source == "elering":
        data = {
            area: [
                {"timestamp": at, "price": price if area == "fi" else 1.5} for at, price in quotes
            ]
            for area in ("ee", "fi", "lv", "lt")
        }
        return {"success": True, "data": data}
    keys = ("value_exc_vat", "value_inc_vat", "valid_from", "valid_to", "payment_method")
    rows = [(1, price, iso(at), iso(at + step_s), None) for at, price in reversed(quotes)]
    return {"next": None, "results": [dict(zip(keys, row, strict=True)) for row in rows]}


def reply(source, start, prices, step_s=None):
    return json.dumps(document(source, start, prices, step_s))


@contextmanager
def stand_in(folder=None, **certificate):
    """Answers with `replies` in turn, repeating the last.

    A reply is a body, (status, body, headers), or a function of the request. With a `folder` it
    speaks TLS, under the authority that it writes to ca.pem there.
    """
    state = SimpleNamespace(replies=[], requests=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            self.route, self.query = url.path, dict(parse_qsl(url.query))
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            state.requests.append(self)
            reply = state.replies.pop(0) if len(state.replies) > 1 else state.replies[0]
            if callable(reply):
                return reply(self)
            status, body, headers = (200, reply, {}) if isinstance(reply, str) else reply
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body.encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        http.handle_error = lambda *_: None
        state.port = http.server_port
        state.url = f"http://127.0.0.1:{state.port}"
        if folder:
            tls_settings(folder, **certificate)
            state.context = context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(folder / "broker.pem", folder / "broker.key")
            http.socket = context.wrap_socket(
                http.socket, server_side=True, do_handshake_on_connect=False
            )
            state.url = f"https://localhost:{state.port}"
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield state
        finally:
            http.shutdown()
