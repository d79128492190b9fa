"""Many recordings: in this process, in several, or on a Dask cluster."""

import hashlib
import multiprocessing
import os
import signal
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import numba

from collision_core import InvalidInput

from ..faults import log_traceback
from ..interrupts import interrupt_once, raise_if_interrupted
from ..processes import end_with_parent
from .options import FORMAT_VERSION, Options, software
from .pages import fleet_page
from .results import CHECKS
from .rows import STATUSES
from .single import Summary, as_json, not_overwritten, read_summary, replay

Job = tuple[Path, Path, Options]
Outcomes = Iterator[tuple[str, Summary]]
_CONNECT_SECONDS = 10
_KEPT = (  # of each bag's summary
    *("input", "error", "complete", "skipped", "verdicts", "least_time_to_contact", "duration"),
    *("missing_checks", "assumed", "advice", "starts"),
)


def replay_fleet(
    paths: Sequence[Path],
    out: Path,
    options: Options,
    on_done: Callable[[str, Summary], None],
    jobs: int = 1,
    scheduler: str = "",
) -> Summary:
    """Each result goes to a folder of its own in `out`. A bag that fails has only an `error`."""
    digest = options.digest()
    _require_own_folder(out, digest)
    work = {name: (path, out.resolve() / name, options) for name, path in _named(paths).items()}
    if scheduler:
        outcomes = _on_cluster(work, scheduler)
    elif jobs > 1:
        outcomes = _in_processes(work, jobs)
    else:
        outcomes = ((name, _attempt(*job)) for name, job in work.items())
    done = {}
    for name, summary in outcomes:
        done[name] = summary
        on_done(name, summary)
    fleet = _fleet_summary({name: {"input": str(work[name][0]), **done[name]} for name in work})
    fleet["fingerprint"] = digest
    out.mkdir(parents=True, exist_ok=True)
    for name, text in ("summary.json", as_json(fleet)), ("report.html", fleet_page(fleet)):
        (partial := out / f".{name}.partial").write_text(text, encoding="utf-8")
        os.replace(partial, out / name)
    return fleet


def _require_own_folder(out: Path, digest: str) -> None:
    if out.exists() and not out.is_dir():
        raise InvalidInput(f"{out}: it is a file, and is not overwritten")
    if not any((out / name).exists() for name in ("summary.json", "report.html")):
        return
    if "bags" not in (held := read_summary(out)):
        raise InvalidInput(f"{out}: it holds the result of one bag; choose another --out")
    has_results = any("error" not in bag for bag in held["bags"].values())
    if has_results and held.get("fingerprint") != digest:
        raise not_overwritten(out, held)


def _named(paths: Sequence[Path]) -> dict[str, Path]:
    whole = list(dict.fromkeys(Path(os.path.abspath(path)) for path in paths))
    stems = {path: path.name if path.is_dir() else path.stem for path in whole}
    counts = Counter([*stems.values(), "summary.json", "report.html", ""])
    digests = {path: hashlib.sha256(os.fsencode(path)).hexdigest()[:6] for path in whole}
    return {f"{stem}-{digests[p]}" if counts[stem] > 1 else stem: p for p, stem in stems.items()}


def _attempt(path: Path, out: Path, options: Options) -> Summary:
    try:
        return replay(path, out, options)
    except Exception as error:
        raise_if_interrupted()
        log_traceback(error)
        return {"error": str(error) if isinstance(error, InvalidInput) else repr(error)}


def _attempt_in_worker(path: Path, out: Path, options: Options) -> Summary:
    interrupt_once((signal.SIGTERM,))  # so that it cleans up
    try:
        return _attempt(path, out, options)
    except KeyboardInterrupt:
        os._exit(1)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _may_fork() -> bool:
    """A fork spares each worker a second of imports, but would lose any other thread."""
    try:
        numba.threading_layer()
    except ValueError:  # Numba has started none
        return (
            sys.platform == "linux" and threading.active_count() == 1 and "rclpy" not in sys.modules
        )
    return False


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a fork has its parent's handler
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
    end_with_parent()
    if os.getppid() != parent:  # it has ended already
        os._exit(1)


def _in_processes(work: Mapping[str, Job], count: int) -> Outcomes:
    left, context = dict(work), multiprocessing.get_context("fork" if _may_fork() else "spawn")
    with ProcessPoolExecutor(min(count, len(work)), context, _start_worker, (os.getpid(),)) as pool:
        try:
            # Workers inherit the mask, so that Ctrl-C reaches us alone, even while they start.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
            names = {pool.submit(_attempt_in_worker, *job): name for name, job in work.items()}
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            raise_if_interrupted()
            for future in as_completed(names):
                if not isinstance(future.exception(), BrokenProcessPool):
                    del left[names[future]]
                    yield names[future], future.result()
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise
    if not left:
        return
    # A worker died, and took the pool with it. Bags are begun in order, so it held one of the
    # first that are left, and a lone worker shows which.
    suspects = {name: left.pop(name) for name in list(left)[:count]}
    if min(count, len(work)) == 1:
        yield next(iter(suspects)), {"error": "its worker died, perhaps for lack of memory"}
    else:
        yield from _in_processes(suspects, 1)
    if left:
        yield from _in_processes(left, count)


def _on_cluster(work: Mapping[str, Job], address: str) -> Outcomes:
    """The scheduler gives a dead worker's bags to the others."""
    try:
        import distributed
    except ImportError as error:
        raise InvalidInput(
            "--scheduler needs the `cluster` extra (the package distributed)"
        ) from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InvalidInput(f"--scheduler: cannot reach {address}: {error}") from error
    with client:
        names = {client.submit(_attempt, *job, pure=False): name for name, job in work.items()}
        for future in distributed.as_completed(names):
            try:
                yield names[future], future.result()
            except Exception as error:
                log_traceback(error)
                yield names[future], {"error": repr(error)}


def _fleet_summary(bags: Mapping[str, Summary]) -> Summary:
    good = [summary for summary in bags.values() if "error" not in summary]
    return {
        "format_version": FORMAT_VERSION,
        "software": software(),
        "complete": len(good) == len(bags) and all(summary["complete"] for summary in good),
        "verdicts": {
            check: {name: sum(each["verdicts"][check][name] for each in good) for name in STATUSES}
            for check in CHECKS
        },
        "bags": {name: {key: s[key] for key in _KEPT if key in s} for name, s in bags.items()},
    }
