"""A column of strings, of which few differ."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Texts:
    """Entry i is `table[index[i]]`."""

    table: Sequence[str]
    index: NDArray[np.integer]

    @classmethod
    def of(cls, texts: Iterable[str]) -> Texts:
        table: dict[str, int] = {}
        index = np.array([table.setdefault(text, len(table)) for text in texts], np.intp)
        return cls(list(table), index)

    @classmethod
    def same(cls, text: str, count: int) -> Texts:
        return cls([text], np.zeros(count, np.intp))

    @classmethod
    def by_code(cls, words: Mapping[Any, str], codes: NDArray[np.uint8]) -> Texts:
        """Empty for a code that has no words."""
        if len(codes) == 1:
            return cls.same(words.get(codes.item(), ""), 1)
        present = np.bincount(codes) > 0
        table = [words.get(code, "") for code in np.flatnonzero(present).tolist()]
        return cls(table, (np.cumsum(present) - 1)[codes])

    def where(self, chosen: NDArray[np.bool_], other: Texts) -> Texts:
        """These where `chosen`, else the other's."""
        index = np.where(chosen, self.index, other.index + len(self.table))
        return Texts([*self.table, *other.table], index)

    def prefixed(self, prefix: str) -> Texts:
        return Texts([text and prefix + text for text in self.table], self.index)

    def given(self) -> NDArray[np.bool_]:
        return np.array([bool(text) for text in self.table], bool)[self.index]

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, entry: int) -> str:
        return str(self.table[self.index[entry]])

    def __iter__(self) -> Iterator[str]:
        return (self.table[entry] for entry in self.index.tolist())
