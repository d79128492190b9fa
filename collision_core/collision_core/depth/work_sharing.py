"""Work sharing: threads take chunks of a batch of queries, by guided self-scheduling."""

import queue
from collections.abc import Callable

from ..jit import in_threads


def in_chunks(work: Callable[[int, int], None], count: int, workers: int) -> None:
    """Calls `work(start, end)` on ranges that together hold 0 to `count` - 1, each once.

    Queries differ much in cost, so each thread takes a new chunk when it has finished one. The
    chunks shrink, so that the threads finish together.
    """
    if workers == 1:
        return work(0, count)
    chunks: queue.SimpleQueue[tuple[int, int]] = queue.SimpleQueue()
    start = 0
    while start < count:
        end = min(start + max(count - start, count // 4) // (workers + 1) + 1, count)
        chunks.put((start, end))
        start = end
    for _ in range(workers):
        chunks.put((count, count))

    def take_chunks(_: int) -> None:
        while (chunk := chunks.get())[0] < count:
            work(*chunk)

    in_threads(take_chunks, workers)
