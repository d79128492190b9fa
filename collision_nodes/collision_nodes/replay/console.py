"""A summary as the terminal shows it."""

import math
import sys
from pathlib import Path

from ..checks import HARM_CHECK
from .coverage import Gap, kind_of
from .rows import STATUSES
from .single import Summary
from .starts import ENOUGH_STARTS, Starts

_MOST_CAUSES = 3  # of one check's gaps
_MOST_STRETCHES = 5
_SHORTEST_GAP = 0.005  # s; less would read as 0.00


def print_summary(summary: Summary, out: Path) -> None:
    _print_counts(summary)
    if coverage := summary.get("coverage"):
        _print_coverage(coverage, summary["duration"], summary["distance"])
    if starts := summary.get("starts"):
        print(f"\n{_starts_in_words(starts)}")
    for name, bag in summary.get("bags", {}).items():
        if (starts := bag.get("starts")) and starts["share"] < ENOUGH_STARTS:
            print(f"{name}: {_starts_in_words(starts)}")
    if guard := summary.get("speed_guard"):
        _print_slowdowns(guard)
    if assumptions := summary.get("assumptions"):
        print("\n  ".join(["\nSome verdicts assume that", *assumptions]))
    print()
    for each in summary.get("advice", ()):
        finding = each.get("finding") or each["check"]  # earlier releases stored none
        print(f"{finding}: {each['cause']}.\n  To mend it: {each['cure']}.")
    if unknown := summary.get("unknown_topics"):
        print(f"Of unknown type, and wanted by no check: {', '.join(unknown)}")
    for warning in summary.get("warnings", ()):
        print(f"Warning: {warning}")
    for what in summary.get("skipped", ()):
        print(f"Skipped {what}")
    if not summary["complete"]:
        print("The result is incomplete.")
    print(f"Report: {out / 'report.html'}", flush=True)
    for check in summary.get("missing_checks", ()):
        print(
            f"The required check {check} has no input that it can use. Record one, or "
            "--set required=CHECKS.",
            file=sys.stderr,
        )


def _print_counts(summary: Summary) -> None:
    print(f"\n{'':<8}" + "".join(f"{status.upper():>12}" for status in STATUSES))
    for check in sorted(summary["verdicts"], key=lambda check: check != "arbiter"):
        if any((counts := summary["verdicts"][check]).values()):
            reasons = summary.get("reasons", {}).get(check, {})
            why = ", ".join(f"{name.replace('_', ' ')} {count}" for name, count in reasons.items())
            numbers = "".join(f"{counts[status]:>12}" for status in STATUSES)
            print(f"{check:<8}{numbers}   {why}".rstrip())


def _print_coverage(coverage: Summary, seconds: float, metres: float) -> None:
    coverage = {check: each for check, each in coverage.items() if check != HARM_CHECK}
    if not coverage:  # the damage check judges crashes, not the drive
        return
    way = f"{metres:.1f} m" if metres else "distance"
    heads = (f"{what} {how}" for what in (f"{seconds:.1f} s", way) for how in ("judged", "CLEAR"))
    print(f"\n{'Share of':<8}" + "".join(f"{head:>17}" for head in heads))
    for check, each in coverage.items():
        shares = (each[key] for key in ("time", "clear_time", "distance", "clear_distance"))
        print(f"{check:<8}" + "".join(f"{_percent(share):>17}" for share in shares))
    told = set()  # the arbiter's gaps are mostly those of a check
    for check, each in coverage.items():
        alike: dict[str, list[Gap]] = {}
        for gap in each["gaps"]:
            alike.setdefault(kind_of(gap["cause"]), []).append(gap)
        for gaps in sorted(alike.values(), key=_seconds, reverse=True)[:_MOST_CAUSES]:
            first, length = gaps[0], _seconds(gaps)
            if length >= _SHORTEST_GAP and (first["from"], first["to"]) not in told:
                told.add((first["from"], first["to"]))
                times = f"in {len(gaps)} gaps from" if gaps[1:] else "from"
                print(
                    f"Gap: {check}, {length:.2f} s {times} {first['from']:.2f} s: {first['cause']}"
                )


def _starts_in_words(starts: Starts) -> str:
    words = (
        f"The vehicle could have started from rest at {_percent(starts['share'])} of "
        f"{starts['readings']} readings."
    )
    if starts["share"] < ENOUGH_STARTS:
        words += f" What mostly stops it: {starts['cause']}."
    return words


def _print_slowdowns(guard: Summary) -> None:
    print(
        f"\nThe speed guard would have slowed the drive for {guard['seconds_slowed']:.1f} s, and "
        f"stopped it for lack of an input for {guard['seconds_faulted']:.1f} s."
    )
    longest = sorted(guard["stretches"], key=lambda each: each["from"] - each["to"])
    for each in sorted(longest[:_MOST_STRETCHES], key=lambda each: each["from"]):
        to = "zero" if each["is_fault"] else f"{each['share']:.0%} of {each['speed']:.2f} m/s"
        print(f"  {each['from']:.2f} to {each['to']:.2f} s, to {to}: {each['cause']}")
    if (more := guard["stretch_count"] - _MOST_STRETCHES) > 0:
        print(f"  and in {more} shorter stretches")


def _percent(share: float | None) -> str:
    """Rounded down, so that only the whole is 100%."""
    return "-" if share is None else f"{math.floor(share * 1000 + 1e-6) / 10:.1f}%"


def _seconds(gaps: list[Gap]) -> float:
    return float(sum(gap["to"] - gap["from"] for gap in gaps))
