"""A relay between dssp and the test's own ERP, which can do what a network does at a bad moment."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


@contextmanager
def relay(staff, meddle):
    """The ERP's address through it. `meddle(request, forward)` gives the answer, or None to cut the connection."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            headers = {name: self.headers[name] for name in ("Content-Type", "Authorization") if name in self.headers}

            def forward():
                url = f"http://127.0.0.1:{staff.server.port}{self.path}"
                return httpx.post(url, content=body, headers=headers, timeout=900, trust_env=False)

            answer = meddle(body.decode(), forward)
            if answer is not None:
                self.send_response(answer.status_code)
                self.send_header("Content-Length", str(len(answer.content)))
                self.end_headers()
                self.wfile.write(answer.content)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/{staff.database}"
        finally:
            server.shutdown()


def makes_an_order(request):
    return "purchase.purchase.create" in request or '"purchase.order", "create"' in request
