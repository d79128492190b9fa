"""The arbiter: one verdict from those of all checks, and the candidate to drive."""

from .rules import Choice, Decision, combine, decide, with_harm

__all__ = ["Choice", "Decision", "combine", "decide", "with_harm"]
