"""Fetching the authors' workbook, from a server on loopback, and keeping real results safe."""

import hashlib
import os
import re
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import yaml

from synthcohort import InputError
from synthcohort.paper.workflow import authors

pytestmark = pytest.mark.xdist_group("records")
TABLE = "table1_characteristics"


@pytest.fixture(scope="module")
def workbook(standin_workbook, tmp_path_factory):
    """The stand-in's bytes under other ids, so that the study takes it for real."""
    import openpyxl

    book, path = openpyxl.load_workbook(standin_workbook), tmp_path_factory.mktemp("served") / "records.xlsx"
    for cell in (cell for row in book.active for cell in row if str(cell.value).startswith("SIM-")):
        cell.value = cell.value.replace("SIM-", "R-")
    book.save(path)
    return path.read_bytes()


@pytest.fixture
def server(workbook, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            served.requests.append(self.path)
            if self.path == "/absent":
                return self.send_error(404)
            if self.path == "/down" or (self.path == "/busy" and len(served.requests) < 3):
                return self.send_error(503)
            body = b"another file" if self.path == "/other" else workbook
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if self.path == "/cut" else body)

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.requests = []
        served.source = lambda path: {
            "url": f"http://127.0.0.1:{served.server_port}/{path}",
            "sha256": hashlib.sha256(workbook).hexdigest(),
        }
        threading.Thread(target=served.serve_forever, daemon=True).start()
        yield served
        served.shutdown()


def snakemake(root, folder, *arguments):
    command = [sys.executable, "-m", "snakemake", "-s", root / "Snakefile", "--cores", "2", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, env=os.environ)


def choose(folder, **settings):
    (folder / "config").mkdir(exist_ok=True)
    (folder / "config" / "local.yaml").write_text(yaml.safe_dump(settings))


@pytest.mark.parametrize(("path", "cause"), [("absent", "answered 404"), ("other", "SHA-256"), ("cut", "broke off")])
def test_a_failed_download_leaves_nothing_and_says_how_to_supply_the_file(server, path, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=f"{cause}.*save it as .*authors_records.xlsx"):
        authors.fetch(server.source(path))
    assert not [file for file in tmp_path.rglob("*") if file.is_file()]


def test_a_busy_server_is_tried_again_but_not_for_ever(server, workbook, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(authors.time, "sleep", lambda seconds: None)
    assert authors.fetch(server.source("busy")).read_bytes() == workbook
    authors.CACHE.unlink()
    with pytest.raises(InputError, match="answered 503"):
        authors.fetch(server.source("down"))
    assert server.requests == ["/busy"] * 3 + ["/down"] * 4


def test_a_file_that_the_user_saved_is_never_replaced(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    authors.CACHE.parent.mkdir()
    authors.CACHE.write_bytes(b"her own copy")
    with pytest.raises(InputError, match="give its path as 'records'"):
        authors.fetch(server.source("records.xlsx"))
    assert (authors.CACHE.read_bytes(), server.requests) == (b"her own copy", [])


@pytest.mark.slow
def test_with_no_connection_the_rule_says_how_to_supply_the_file(server, root, tmp_path):
    choose(tmp_path, records="authors", authors=server.source("records.xlsx"))
    server.shutdown()
    server.server_close()
    result = snakemake(root, tmp_path, TABLE)
    assert (result.returncode, "Traceback" in result.stderr) == (1, False), result.stderr
    assert re.search("no connection.*save it as", result.stderr)
    assert "retrieve_records" in result.stderr


@pytest.mark.slow
def test_the_workbook_is_fetched_once_and_real_results_outlive_a_simulated_run(server, root, tmp_path):
    choose(tmp_path, records="authors", authors=server.source("records.xlsx"))
    assert snakemake(root, tmp_path, TABLE, "--dry-run").returncode == 0
    assert server.requests == []
    first = snakemake(root, tmp_path, TABLE)
    assert first.returncode == 0, first.stderr
    assert "corresponding author" in first.stderr
    table = tmp_path / "results" / "tables" / f"{TABLE}.csv"
    real = table.read_text()
    assert "simulated" not in real

    assert "1 of 1 steps" in snakemake(root, tmp_path, TABLE, "--force").stderr
    assert snakemake(root, tmp_path, TABLE, "--dry-run", "--config", "records=null").returncode == 0
    assert not list(tmp_path.glob("results-real-*"))
    simulated = snakemake(root, tmp_path, TABLE, "--config", "records=null")
    [aside] = tmp_path.glob("results-real-*")
    assert simulated.returncode == 0, simulated.stderr
    assert str(aside) in simulated.stderr
    assert (aside / "tables" / table.name).read_text() == real
    assert "simulated" in table.read_text()

    assert snakemake(root, tmp_path, TABLE).returncode == 0
    assert table.read_text() == real
    assert "Nothing to be done" in snakemake(root, tmp_path, "simulate_records", "--config", "records=null").stderr
    assert "authors' workbook" in (tmp_path / "results" / "provenance" / "run.json").read_text()
    assert server.requests == ["/records.xlsx"]


@pytest.mark.slow
def test_the_local_file_yields_to_the_command_line_and_is_blamed_for_its_mistakes(root, tmp_path):
    choose(tmp_path, seed=7, share=0.7, warm_start=False, visit_names={1: "Early"})
    assert snakemake(root, tmp_path, "provenance", "--config", "seed=8").returncode == 0
    used = yaml.safe_load((tmp_path / "results" / "provenance" / "config.yaml").read_text())
    assert (used["seed"], used["share"]) == (8, 0.7)
    assert list(used["visit_names"].values())[:2] == ["Early", "First trimester"]
    choose(tmp_path, record="authors")
    assert "local.yaml: unknown key 'record'" in snakemake(root, tmp_path, "--dry-run").stderr


def test_the_address_names_the_commit_and_the_checksum_is_that_of_the_workbook(settings, reference):
    assert "/3051a05e983fa458362f36c19aaeaeaab60a73df/" in settings["authors"]["url"]
    assert hashlib.sha256((reference / "raw_records.xlsx").read_bytes()).hexdigest() == settings["authors"]["sha256"]
