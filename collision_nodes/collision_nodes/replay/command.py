"""`collision replay` and `collision compare`."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from collision_core import InvalidInput

from ..config import read_config
from .compare import differences, not_compared
from .console import print_summary
from .fleet import replay_fleet
from .options import Config, Options
from .overrides import read_overrides
from .rows import STATUSES
from .single import Summary, replay


class _Bar(tqdm):  # type: ignore[type-arg]
    monitor_interval = 0  # no thread of its own, so that the workers can be forked


def run_replay(arguments: argparse.Namespace, topics: dict[str, tuple[str, ...]]) -> int:
    options = Options(
        _config(arguments),
        arguments.map and arguments.map.resolve(),
        arguments.start,
        arguments.end,
        arguments.horizon,
        topics,
        read_overrides(arguments.set or ()),
        arguments.namespace,
        arguments.speed_guard,
    )
    if arguments.jobs < 1:
        raise InvalidInput(f"--jobs: expected 1 or more, got {arguments.jobs}")
    if len(arguments.bags) == 1 and not arguments.scheduler:
        summary = replay(arguments.bags[0], arguments.out, options, print)
    else:
        summary = _many(arguments.bags, options, arguments)
    print_summary(summary, arguments.out)
    if any("error" in bag for bag in summary.get("bags", {}).values()):
        return 2
    lacking = any(each["missing_checks"] for each in summary.get("bags", {"": summary}).values())
    total = {s: sum(counts[s] for counts in summary["verdicts"].values()) for s in STATUSES}
    doubtful = total["unverified"] or total["invalid"] or not summary["complete"]
    levels = arguments.fail_on or ()
    if lacking and (levels or options.gives("arbiter", "required")):
        return 1
    return int(bool((levels and total["collision"]) or ("unverified" in levels and doubtful)))


def _config(arguments: argparse.Namespace) -> Config:
    if not arguments.config:
        return Options().config
    try:
        return read_config(arguments.config, arguments.namespace, speed_guard=True)
    except InvalidInput:  # perhaps only because it was not written with the guard in mind
        return read_config(arguments.config, arguments.namespace, arguments.speed_guard)


def _many(bags: Sequence[Path], options: Options, arguments: argparse.Namespace) -> Summary:
    with _Bar(total=len(bags), unit=" bags", leave=False, disable=None) as bar:

        def on_done(name: str, summary: Summary) -> None:
            bar.update()
            if "error" in summary:
                bar.write(f"error: {name}: {summary['error']}", file=sys.stderr)
                return
            topics = ", ".join(topic for names in summary["topics"].values() for topic in names)
            bar.write(f"{name}: {', '.join(summary['checks'])} from {topics}")
            if "vehicle" in summary["assumed"]:
                bar.write(f"{name}: the vehicle is {summary['assumed']['vehicle']}")
            for what in summary["skipped"]:
                bar.write(f"{name}: skipped {what}")

        return replay_fleet(
            bags, arguments.out, options, on_done, arguments.jobs, arguments.scheduler
        )


def run_compare(arguments: argparse.Namespace) -> int:
    count = 0
    for line in differences(arguments.a, arguments.b):
        print(line)
        count += 1
    for check in not_compared(arguments.a, arguments.b):
        print(f"The {check} is not compared: the older result's release did not replay it.")
    print(f"{count} verdicts changed" if count != 1 else "1 verdict changed")
    return 0
