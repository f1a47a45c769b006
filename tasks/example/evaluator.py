import json

from common import grader
from scoring import Checkpoint, Result

GUESTS = ["Farid Haddad", "Greta Lind", "Jun Takeda", "Lucia Romero", "Owen Walsh", "Priya Nair", "Tomas Berg"]
ORDER = {"burger": 2, "curry": 4, "risotto": 1}


@grader
def guest_list_is_right() -> bool:
    with open("/workspace/guests.txt") as file:
        return sorted(line.strip() for line in file if line.strip()) == GUESTS


@grader
def points_for_order() -> int:
    with open("/workspace/order.json") as file:
        order = json.load(file)
    mistakes = sum(order.get(meal, 0) != ORDER.get(meal, 0) for meal in {*order, *ORDER})
    return max(0, 2 - mistakes)


def grade_checkpoints(trajectory: str = "") -> Result:
    return Result([Checkpoint(1, guest_list_is_right()), Checkpoint(2, points_for_order())])
