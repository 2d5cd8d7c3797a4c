"""The errors that commsched raises about its input."""


class CommschedError(ValueError):
    """Input that commsched cannot use. The message names the cause and the place."""


class InfeasibleSchedule(CommschedError):
    """A schedule that breaks a rule of the model."""


class NoRoom(CommschedError):
    """Machines with too little of something for a graph, where larger ones might do."""


class CommschedWarning(UserWarning):
    """Input that was read, but with something left out or assumed."""


class RowError(CommschedError):
    """A fault in one row of a column. A file reader can turn the row into a line number."""

    def __init__(self, column: str, row: int, problem: str) -> None:
        super().__init__(column, row, problem)
        self.column, self.row, self.problem = column, row, problem

    def __str__(self) -> str:
        return f"{self.column}, row {self.row}: {self.problem}"


class InfeasibleRow(RowError, InfeasibleSchedule):
    """A row of a schedule that does not fit the graph."""


class MissingExtra(CommschedError, ImportError):
    """A feature whose optional dependency is not installed."""


def missing_extra(feature: str, extra: str) -> MissingExtra:
    return MissingExtra(
        f"{feature} needs the extra {extra!r}: in a checkout of commsched, "
        f'run pip install ".[{extra}]"'
    )
