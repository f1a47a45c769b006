"""Like the real one, it uses dataclasses and leaves True and False as they are."""

from collections.abc import Callable
from dataclasses import asdict, dataclass


@dataclass
class Checkpoint:
    total: int
    result: int


def add_up(checkpoints):
    return {key: sum(getattr(each, key) for each in checkpoints) for key in ("total", "result")}


def bonus_for_completing_final(checkpoints):
    score, last = add_up(checkpoints), checkpoints[-1]
    return {**score, "result": score["total"]} if last.result == last.total else score


@dataclass
class Result:
    checkpoints: list[Checkpoint]
    scoring_strategy: Callable | None = None

    def to_dict(self):
        final_score = (self.scoring_strategy or add_up)(self.checkpoints)
        return {"checkpoints": [asdict(each) for each in self.checkpoints], "final_score": final_score}
