import shutil
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from helpers import jobs_of, run_config, summary_of

import trendscope as ts
from trendscope.core.files.provenance import file_sha256
from trendscope.readers.files.download import download


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A loopback server of one simulated station, and the paths that were asked for."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    ts.simulate_soundings(tmp_path / "station.txt", years=1)
    with zipfile.ZipFile(tmp_path / "SIMULATED00-data.txt.zip", "w") as archive:
        archive.write(tmp_path / "station.txt", "SIMULATED00-data.txt")
    (tmp_path / "sorry.csv").write_text("<!DOCTYPE html><p>Please sign in")
    monkeypatch.setattr("trendscope.readers.files.download._RETRY_PAUSES", (0, 0, 0))
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            if self.path == "/busy":
                self.path = "/station.txt"
                if len(asked) < 3:
                    return self.send_error(503)
            if self.path != "/cut":
                return super().do_GET()
            return self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: 5000\r\n\r\nthe start")

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as http:
        threading.Thread(target=http.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{http.server_port}", asked
        http.shutdown()


def test_the_rule_downloads_a_station_once(server, tmp_path):
    address, asked = server
    checksum = file_sha256(tmp_path / "SIMULATED00-data.txt.zip")
    config = {
        "datasets": {
            "d": {
                "station": "SIMULATED00",
                "url": address + "/{station}-data.txt.zip",
                "sha256": checksum,
            }
        },
        "analyses": {"a": {"dataset": "d", "method": "turning_point_test", "figures": 0}},
    }
    for _ in range(2):
        done = run_config(tmp_path / "run", config)
    assert asked == ["/SIMULATED00-data.txt.zip"] and not jobs_of(done)
    assert summary_of(tmp_path / "run", "a")["series"] == 4
    (kept,) = tmp_path.glob("run/resources/downloads/*/*.zip")
    kept.write_text("<html>An error page that an earlier release kept")
    shutil.rmtree(tmp_path / "run/results")
    run_config(tmp_path / "run", config, "--until", "download")
    assert file_sha256(kept) == checksum
    (tmp_path / kept.name).unlink()
    done = run_config(tmp_path / "run", config, "--forcerun", "download", "--until", "download")
    assert "earlier copy" in done.stderr and file_sha256(kept) == checksum


@pytest.mark.parametrize(
    ("path", "checksum", "message"),
    [
        ("/station.txt", "0" * 64, "SHA-256"),
        ("/absent", None, "404"),
        ("/cut", None, "in 4 tries: the transfer was cut short"),
        ("/sorry.csv", None, "web page"),
    ],
)
def test_a_failed_download_leaves_no_file(server, tmp_path, path, checksum, message):
    with pytest.raises(ts.InputError, match=message):
        download(server[0] + path, checksum, tmp_path / "into" / "file")
    assert not list((tmp_path / "into").iterdir())


def test_a_busy_server_is_asked_again(server, tmp_path):
    download(server[0] + "/busy", None, tmp_path / "file")
    assert (tmp_path / "file").read_bytes() == (tmp_path / "station.txt").read_bytes()


def test_a_failure_of_tls_is_named(server, tmp_path):
    with pytest.raises(ts.InputError, match="TLS"):
        download(server[0].replace("http", "https") + "/station.txt", None, tmp_path / "file")
