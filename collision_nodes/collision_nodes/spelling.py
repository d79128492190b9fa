"""Whether one name is a slip of the finger for another."""

import functools
import re


@functools.lru_cache(maxsize=1024)
def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def is_slip(name: str, meant: str) -> bool:
    """One word is mistyped. `scan_topic` and `a_max` are not slips for `plan_topic` and `v_max`."""
    written, wanted = words(name), words(meant)
    if len(written) != len(wanted):
        return False
    differing = [(a, b) for a, b in zip(written, wanted, strict=True) if a != b]
    if len(differing) != 1:
        return False
    word, right = differing[0]
    if word.rstrip("0123456789") == right or abs(len(word) - len(right)) > 2:
        return False  # `grid_checker2` is a second node
    if len(right) <= 3:
        return len(right) == 3 and set(word) <= set(right) and _edits(word, right) == 1
    return _edits(word, right) <= (2 if len(right) >= 7 else 1)


def _edits(a: str, b: str) -> int:
    """How many letters must be added, dropped, changed or swapped with their neighbour."""
    rows = [list(range(len(b) + 1))]
    for i in range(1, len(a) + 1):
        row = [i]
        for j in range(1, len(b) + 1):
            best = min(row[-1] + 1, rows[-1][j] + 1, rows[-1][j - 1] + (a[i - 1] != b[j - 1]))
            if i > 1 and j > 1 and a[i - 2 : i] == b[j - 2 : j][::-1]:
                best = min(best, rows[-2][j - 2] + 1)
            row.append(best)
        rows.append(row)
    return rows[-1][-1]
