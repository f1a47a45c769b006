"""Checkpoints, and the strategies that turn them into a task's score."""

from __future__ import annotations

TYPE_CHECKING = False  # Importing typing would cost every sample some milliseconds.
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    Score = dict[str, int]
    Strategy = Callable[[list["Checkpoint"]], Score]


def _points(name: str, value: Any) -> int:
    plain = value.item() if hasattr(value, "item") else value  # NumPy's integers and booleans
    if not isinstance(plain, int):
        raise TypeError(f"a checkpoint's {name} must be a whole number or a bool, not {value!r}")
    return int(plain)


class Checkpoint:
    """`result` points out of `total`. True counts as 1, so a check worth two is `Checkpoint(2, 2 * check())`."""

    def __init__(self, total: int, result: int) -> None:
        self.total = _points("total", total)
        self.result = _points("result", result)
        if not 0 <= self.result <= self.total:
            raise ValueError(f"Checkpoint(total={self.total}, result={self.result}) needs 0 <= result <= total")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Checkpoint) and (self.total, self.result) == (other.total, other.result)

    def __repr__(self) -> str:
        return f"Checkpoint(total={self.total}, result={self.result})"


class Result:
    """What `grade_checkpoints` returns. It keeps the list it is given, so checkpoints may be appended later."""

    def __init__(self, checkpoints: list[Checkpoint], scoring_strategy: Strategy | None = None) -> None:
        self.checkpoints = checkpoints
        self.scoring_strategy = scoring_strategy

    @property
    def final_score(self) -> Score:
        if not self.checkpoints:
            raise ValueError("the Result has no checkpoints; give it at least one Checkpoint(total, result)")
        return (self.scoring_strategy or _sum)(self.checkpoints)

    def to_dict(self) -> dict[str, Any]:
        """The content of a result file."""
        return {"checkpoints": [_sum([each]) for each in self.checkpoints], "final_score": self.final_score}

    @classmethod
    def from_dict(cls, data: dict[str, Any], scoring_strategy: Strategy | None = None) -> Result:
        return cls([Checkpoint(each["total"], each["result"]) for each in data["checkpoints"]], scoring_strategy)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and vars(self) == vars(other)

    def __repr__(self) -> str:
        return f"Result(checkpoints={self.checkpoints!r}, scoring_strategy={self.scoring_strategy!r})"


def _passes(checkpoint: Checkpoint) -> bool:
    return checkpoint.result == checkpoint.total


def _sum(checkpoints: list[Checkpoint]) -> Score:
    return {"total": sum(each.total for each in checkpoints), "result": sum(each.result for each in checkpoints)}


def _credit_first_if_any_passes(checkpoints: list[Checkpoint], witnesses: Iterable[Checkpoint]) -> Score:
    score = _sum(checkpoints)
    if any(map(_passes, witnesses)):
        score["result"] += checkpoints[0].total - checkpoints[0].result
    return score


def bonus_for_completing_final(checkpoints: list[Checkpoint]) -> Score:
    """Full marks for the task if its last checkpoint passes."""
    score = _sum(checkpoints)
    if checkpoints and _passes(checkpoints[-1]):
        score["result"] = score["total"]
    return score


bonus_for_completing_all = bonus_for_completing_final


def bonus_for_completing_any(checkpoints: list[Checkpoint]) -> Score:
    """Full marks for the first checkpoint if any checkpoint passes."""
    return _credit_first_if_any_passes(checkpoints, checkpoints)


def bonus_for_completing_any_of_given_checkpoints(given_checkpoints: Iterable[int]) -> Strategy:
    """Full marks for the first checkpoint if one of the given ones, counted from 1, passes."""
    numbers = list(given_checkpoints)

    def strategy(checkpoints: list[Checkpoint]) -> Score:
        for number in numbers:
            if not 1 <= number <= len(checkpoints):
                raise ValueError(f"the bonus names checkpoint {number}, but they count from 1 to {len(checkpoints)}")
        return _credit_first_if_any_passes(checkpoints, (checkpoints[number - 1] for number in numbers))

    strategy.__name__ = "bonus_for_completing_any_of_given_checkpoints"
    return strategy
