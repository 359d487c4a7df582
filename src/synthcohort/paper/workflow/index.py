"""results/index.html: the way into whatever has been made so far."""

from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from synthcohort.storage import write_text

RESULTS = Path("results")
INDEX = RESULTS / "index.html"
_PLACES = {
    "report.html": "The whole study on one page.",
    "tables/reproduction.csv": "Each published number beside ours.",
    "synthetic/patients.csv": "Synthetic patients from the default generator.",
    "synthetic/evaluation/report.html": "Whether those patients are valid, useful and safe to share.",
    "tables/table_sweep.csv": "The main validation measures over seeds and settings.",
    "figures/sweep.png": "The same, as a figure.",
    "unseen/scores.png": "Every generator on patients that it never saw.",
    "real_studies/effects.png": "Real studies' effects beside those in their synthetic tables.",
    "analysis": "The tidy tables behind each figure and table.",
    "provenance": "The config, the input's checksum, the package versions, and the settings that made each output.",
    "logs": "A log for each rule.",
}
_STYLE = "body{font:16px/1.5 system-ui;margin:2rem}td{padding:.2rem .8rem;vertical-align:top}.stale{color:#b3261e}"


def banner(notice: str) -> str:
    """It has its own style, since it also goes into the report."""
    look = "padding:.8rem 1rem;border:2px solid #b3261e;background:#fdf0ef;color:#601410"
    return f'<p role="alert" id="stale" style="{look}">{escape(notice)}</p>' if notice else ""


def files_of(name: str) -> list[Path]:
    """Those that exist of a figure or a table of the catalogue."""
    return sorted(path for folder in ("figures", "tables") for path in (RESULTS / folder).glob(f"{name}.*"))


def _link(file: Path, text: str) -> str:
    return f'<a href="{file.relative_to(RESULTS).as_posix()}">{text}</a>'


def _row(links: str, what: str, files: list[Path], stale: Mapping[str, str]) -> str:
    causes = [stale[file.as_posix()] for file in files if file.as_posix() in stale]
    mark = f'<strong class="stale">Stale: {escape(causes[0])}.</strong> ' if causes else ""
    return f"<tr><td>{links}</td><td>{mark}{escape(what)}</td></tr>"


def write_index(outputs: Mapping[str, Mapping[str, Any]], stale: Mapping[str, str], notice: str) -> None:
    """`outputs` are the catalogue's figures and tables, and `stale` says why a file is."""
    places = {RESULTS / name: (name, what) for name, what in _PLACES.items()}
    rows = [_row(_link(file, name), what, [file], stale) for file, (name, what) in places.items() if file.exists()]
    for name, entry in outputs.items():
        if files := files_of(name):
            links = " ".join(_link(file, file.suffix[1:]) for file in files)
            rows.append(_row(f"{name} {links}", f"{entry['title']} {entry['caption']}", files, stale))
    body = "\n".join(rows)
    every = "\n".join(f"<li>{escape(path)}: {escape(why)}</li>" for path, why in stale.items())
    write_text(
        '<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>Results</title>\n'
        f"<style>{_STYLE}</style>\n<h1>Results</h1>\n{banner(notice)}\n"
        "<p>After a run on real records, protect this folder as you protect them.</p>\n"
        f"<table>\n{body}\n</table>\n"
        + (f"<details><summary>Every stale file</summary><ul>\n{every}\n</ul></details>\n" if stale else ""),
        INDEX,
    )
