import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from evac_pyomo.download import transfer


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        answer = self.server.files.get(self.path, 404)
        answer = answer.pop(0) if isinstance(answer, list) else answer
        if callable(answer):
            answer(self)
        elif isinstance(answer, int):
            self.send_error(answer)
        elif self.headers["If-None-Match"] == (tag := f'"{hash(answer)}"'):
            self.server.unchanged += 1
            self.answer(304, b"")
        else:
            self.answer(200, answer, {"ETag": tag, "Content-Length": len(answer)})

    def answer(self, status, body, headers=None):
        self.send_response(status)
        for name, value in (headers or {}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path, no_real_server):
    """Stands in for NHC. Its `files`, by path, are bytes, an error's code, a function, or a list of those."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.asked, server.unchanged = {}, [], 0
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("EVAC_PYOMO_NHC_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("EVAC_PYOMO_CACHE", str(tmp_path / "cache"))
        monkeypatch.setattr(transfer, "PAUSE_SECONDS", 0)
        yield server
        server.shutdown()
