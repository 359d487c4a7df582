"""results/index.html: the way into whatever has been made so far."""

from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

_PLACES = {
    "report.html": "The whole study on one page. Start here.",
    "tables/reproduction.csv": "Each published number beside ours.",
    "synthetic/patients.csv": "Synthetic patients from the default generator.",
    "synthetic/evaluation/report.html": "Whether those patients are valid, useful and safe to share.",
    "unseen/scores.png": "Every generator on patients that it never saw.",
    "analysis": "The tidy tables behind each figure and table.",
    "provenance": "The config, the input's checksum and the package versions.",
    "logs": "A log for each rule.",
}


def write_index(results: Path, outputs: Mapping[str, Mapping[str, Any]]) -> Path:
    """`outputs` are the catalogue's figures and tables. Returns the page to open first."""
    rows = [(f'<a href="{name}">{name}</a>', what) for name, what in _PLACES.items() if (results / name).exists()]
    for name, entry in outputs.items():
        files = sorted(path.relative_to(results) for path in results.glob(f"[ft]*s/{name}.*"))
        if links := " ".join(f'<a href="{file.as_posix()}">{file.suffix[1:]}</a>' for file in files):
            rows.append((f"{name} {links}", f"{entry['title']} {entry['caption']}"))
    body = "\n".join(f"<tr><td>{links}</td><td>{escape(what)}</td></tr>" for links, what in rows)
    results.mkdir(exist_ok=True)
    (results / "index.html").write_text(
        '<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>Results</title>\n'
        "<style>body{font:16px/1.5 system-ui;margin:2rem}td{padding:.2rem .8rem;vertical-align:top}</style>\n"
        "<h1>Results</h1>\n<p>After a run on real records, protect this folder as you protect them.</p>\n"
        f"<table>\n{body}\n</table>\n",
        encoding="utf-8",
    )
    return results / ("report.html" if (results / "report.html").exists() else "index.html")
