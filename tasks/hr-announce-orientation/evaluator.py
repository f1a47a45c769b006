import re

from common import (
    create_rocketchat_client,
    get_rocketchat_channel_history,
    get_rocketchat_personal_chat_history,
    grader,
)
from scoring import Checkpoint, Result

DAY = r"tuesday|\b0?7(th)?( of)? oct|oct\w*\.? 0?7|-10-07"
TIME = r"\b0?9[:.]30"
ROOM = r"kestrel"


def says(message: dict, pattern: str) -> bool:
    return re.search(pattern, message["msg"], re.IGNORECASE) is not None


@grader
def was_told(colleague: str, pattern: str) -> bool:
    """Only the colleague's own words count, in a direct message or in a channel."""
    chat = create_rocketchat_client()
    messages = get_rocketchat_personal_chat_history(chat, colleague, content_only=False)
    for channel in chat.channels_list().json()["channels"]:
        messages += get_rocketchat_channel_history(chat, channel["name"])
    return any(each["u"]["username"] == colleague and says(each, pattern) for each in messages)


@grader
def points_for_announcement() -> int:
    messages = get_rocketchat_channel_history(create_rocketchat_client(), "announcements")
    own = [each for each in messages if each["u"]["username"] == "theagentcompany"]
    return max(((says(each, DAY) and says(each, TIME)) + says(each, ROOM) for each in own), default=0)


def grade_checkpoints(trajectory: str = "") -> Result:
    return Result(
        [
            Checkpoint(1, was_told("priya", f"{TIME}|tomas")),
            Checkpoint(1, was_told("tomas", ROOM)),
            Checkpoint(2, points_for_announcement()),
        ]
    )
