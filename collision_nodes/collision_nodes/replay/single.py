"""One recording to one result folder, which appears whole or not at all."""

import dataclasses
import gc
import glob
import json
import os
import shutil
import time
import uuid
from pathlib import Path
from typing import Any

from collision_core import InvalidInput
from collision_core.jit import set_threads

from ..checks import CHECK_NODES, GUARD
from .options import FORMAT_VERSION, Options, software
from .pages import report_page
from .played import Played, Say, introduction
from .recordings import play_bag
from .scenario import play_scenario

Summary = dict[str, Any]


def replay(path: Path, out: Path, options: Options, say: Say = None) -> Summary:
    """Where `out` already holds this very result, that is returned."""
    fingerprint, out = options.fingerprint(path), out.resolve()
    if finished := _finished(out, fingerprint):
        if say:
            say(introduction(f"{path}: already done", finished["assumed"], finished["notes"]))
        return finished
    partial = out.parent / f".{out.name}.partial-{uuid.uuid4().hex[:8]}"
    try:
        partial.mkdir(parents=True)
        set_threads(options.values("grid_checker").get("threads", 1))
        started, play = time.perf_counter(), play_scenario if path.suffix == ".xml" else play_bag
        gc.freeze()  # or each collection would walk all of Numba
        played = play(path, options, partial, say)
        summary = _summary(path, options, played, fingerprint, time.perf_counter() - started)
        page = report_page(summary, played.results.digest.content())
        (partial / "report.html").write_text(page, encoding="utf-8")
        (partial / "summary.json").write_text(as_json(summary), encoding="utf-8")
        os.rename(partial, out)  # fails where anything is in the way
    except OSError as error:
        if finished := _finished(out, fingerprint):  # by another worker meanwhile
            return finished
        raise InvalidInput(f"{path}: cannot write {out}: {error.strerror or error}") from error
    finally:
        gc.unfreeze()
        shutil.rmtree(partial, ignore_errors=True)
    for killed in out.parent.glob(f".{glob.escape(out.name)}.partial-*"):
        shutil.rmtree(killed, ignore_errors=True)
    return summary


def as_json(summary: Summary) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def read_summary(folder: Path) -> Summary:
    try:
        summary: Summary = json.loads((folder / "summary.json").read_bytes())
        version = int(summary["format_version"])
        if version <= FORMAT_VERSION and not isinstance(summary["verdicts"], dict):
            raise TypeError
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InvalidInput(f"{folder}: not the result of a replay") from error
    if version > FORMAT_VERSION:
        raise InvalidInput(f"{folder}: its format, {version}, is newer than this release's")
    return summary


def _finished(out: Path, fingerprint: str) -> Summary | None:
    if not out.exists() or (out.is_dir() and not any(out.iterdir())):
        return None
    summary = read_summary(out) if (out / "summary.json").is_file() else {}
    if summary.get("fingerprint") != fingerprint:
        raise not_overwritten(out, summary)
    return summary


def not_overwritten(out: Path, summary: Summary) -> InvalidInput:
    held = "the result of another bag or other options" if summary else "other files"
    if summary and summary.get("software") != software():
        held = "the result of another version of this software"
    return InvalidInput(f"{out}: it holds {held}, and is not overwritten; choose another --out")


def _summary(
    path: Path, options: Options, played: Played, fingerprint: str, took: float
) -> Summary:
    settings = played.selection.settings
    guard, nodes = played.selection.guard, {CHECK_NODES[c]: each for c, each in settings.items()}
    nodes |= {GUARD: guard} if guard else {}
    return {
        "format_version": FORMAT_VERSION,
        "software": software(),
        "input": str(path),
        "complete": not played.skipped,
        "skipped": played.skipped,
        "missing_checks": played.selection.missing,
        "assumed": played.assumed,
        "advice": played.advice,
        **played.results.figures(),
        "speed_guard": played.results.slowdowns.figures() if guard else None,
        "starts": played.starts,
        "checks": list(settings),
        "topics": played.selection.topics,
        "unused_topics": played.unused,
        "unknown_topics": played.unknown,
        "notes": played.selection.notes,
        "clock": played.assumed["clock"],
        "start": options.start,
        "duration": played.duration,
        "run_time": round(took, 3),
        "config": {node: dataclasses.asdict(each) for node, each in nodes.items()},
        "fingerprint": fingerprint,
    }
