"""The library's time, in seconds."""


class Clock:
    """Counts from the first stamp that it is given, so that its seconds stay exact."""

    def __init__(self) -> None:
        self.epoch: int | None = None  # ns

    def seconds(self, stamp: int) -> float:
        if self.epoch is None:
            self.epoch = stamp
        return (stamp - self.epoch) / 1e9
