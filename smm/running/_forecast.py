"""How long a model takes, and so how long the work ahead will."""


def duration(seconds: float) -> str:
    for unit, length, least in (("days", 86400, 2), ("h", 3600, 1.5), ("min", 60, 1.5), ("s", 1, 0.1)):
        if seconds >= least * length:
            return f"{float(f'{seconds / length:.2g}'):g} {unit}"
    return f"{seconds * 1000:.2g} ms"


class Forecast:
    def __init__(self) -> None:
        self._calls, self._evaluations, self._seconds = 0, 0, 0.0

    def add(self, evaluations: int, seconds: float) -> None:
        self._calls += 1
        # The first call may have compiled the model or read its data.
        if self._calls > 1:
            self._evaluations, self._seconds = self._evaluations + evaluations, self._seconds + seconds

    @property
    def is_timed(self) -> bool:
        return self._seconds > 0

    def of_stage(self, left: float, width: int) -> str:
        """Follows the count of evaluations. A stage that has passed its expected number gets no time."""
        if not self.is_timed:
            return ""
        each = self._seconds / self._evaluations
        return f", {duration(each)} each" + (f", about {duration(each * left / width)} to go" if left > 0 else "")

    def of_command(self, left: float, width: int) -> str:
        each, workers = self._seconds / self._evaluations, "one worker" if width == 1 else f"{width} workers"
        return (
            f"An evaluation takes {duration(each)}. Expect roughly {left:,.0f} more, "
            f"or {duration(each * left / width)} on {workers}."
        )
