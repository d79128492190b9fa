"""The HTML pages. Each is one file that loads nothing."""

import html
import json
import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

from .rows import STATUSES

_HERE = Path(__file__).parent
_PAGE = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline';
               script-src 'unsafe-inline'">
<title>Collision replay</title>
<style>{style}</style>
{body}
</html>
"""


def report_page(summary: dict[str, object], digest: dict[str, object]) -> str:
    # With no "<" in it, no name can end the script element.
    data = json.dumps({"summary": summary, **digest}, separators=(",", ":")).replace("<", "\\u003c")
    code = f'"use strict";\n{_asset("report.draw.js")}{_asset("report.js")}'
    scripts = f"<script>const DATA = {data};</script>\n<script>{code}</script>"
    return _page(_asset("report.html") + scripts)


def fleet_page(fleet: dict[str, Any]) -> str:
    def total(bag: dict[str, Any], status: str) -> int:
        counts = bag.get("verdicts", {})
        return sum(counts[check][status] for check in counts if check != "arbiter")

    def worst_first(name: str) -> tuple[int, ...]:
        bag = fleet["bags"][name]
        return "error" not in bag, -total(bag, "collision"), -total(bag, "unverified")

    rows = []
    for name in sorted(fleet["bags"], key=worst_first):
        bag, label = fleet["bags"][name], _text(name)
        if "error" in bag:
            rows.append(f'<tr><td>{label}<td colspan="6" class="problem">{_text(bag["error"])}')
        else:
            counts = "".join(f"<td>{total(bag, status)}" for status in STATUSES)
            link = f'<a href="./{quote(os.fsencode(name))}/report.html">{label}</a>'
            starts = f"{bag['starts']['share']:.0%}" if bag.get("starts") else ""
            complete = "yes" if bag["complete"] else "no"
            rows.append(f"<tr><td>{link}{counts}<td>{complete}<td>{starts}")
    columns = "Bag", *map(str.upper, STATUSES), "Complete", "Starts from rest"
    heads = "".join(f"<th>{head}" for head in columns)
    return _page(
        f"<h1>Replay of {len(rows)} bags</h1><table><tr>{heads}\n{chr(10).join(rows)}</table>"
    )


def _text(name: str) -> str:
    return html.escape(name.encode(errors="replace").decode())


def _page(body: str) -> str:
    return _PAGE.format(style=_asset("report.css"), body=body)


def _asset(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")
