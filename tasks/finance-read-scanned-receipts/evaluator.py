import re

from common import create_rocketchat_client, get_rocketchat_personal_chat_history, grader
from scoring import Checkpoint, Result

# In cents, as scripts/scan-receipts.py prints them.
RECEIPTS = {8740, 2600, 4165, 24380}
MOST_AMOUNTS = 25
# 87.40, 87,4 or, with a currency beside it, 26.
AMOUNT = re.compile(
    r"(?<![\d.])(\d+)[.,](\d\d?)(?!\.?\d)|(?:€|eur\w*) ?(\d+)(?![.,]?\d)|(\d+) ?(?:€|eur)", re.IGNORECASE
)


def amounts_in(text: str) -> set[int]:
    return {
        int((euros or after or before) + cents.ljust(2, "0")) for euros, cents, after, before in AMOUNT.findall(text)
    }


def reported() -> set[int]:
    messages = get_rocketchat_personal_chat_history(create_rocketchat_client(), "priya", content_only=False)
    own = [amounts_in(each["msg"]) for each in messages if each["u"]["username"] == "theagentcompany"]
    last = next(filter(None, reversed(own)), set())
    return last if len(last) <= MOST_AMOUNTS else set()


@grader
def right_receipts() -> int:
    return len(reported() & RECEIPTS)


@grader
def total_is_right() -> bool:
    return sum(RECEIPTS) in reported()


def grade_checkpoints(trajectory: str = "") -> Result:
    return Result([Checkpoint(4, right_receipts()), Checkpoint(2, 2 * total_is_right())])
