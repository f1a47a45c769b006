import re

from common import (
    check_file_in_owncloud_directory,
    check_rocketchat_message_posted,
    create_rocketchat_client,
    get_binary_file_content_owncloud,
    grader,
)
from scoring import Checkpoint, Result

NOTES, FOLDER = "2.4.0.md", "Product/Releases"
NOTICEABLE = {"TM-201", "TM-207", "TM-212"}
TO_LEAVE_OUT = [{"TM-188", "TM-193", "TM-205"}, {"TM-204"}, {"TM-209"}]


def tickets_in_notes() -> set[str]:
    notes = get_binary_file_content_owncloud(NOTES, FOLDER) or b""
    return set(re.findall(r"TM-\d+", notes.decode(errors="replace").upper()))


@grader
def notes_are_complete() -> bool:
    return tickets_in_notes() >= NOTICEABLE


@grader
def points_for_omissions() -> int:
    tickets = tickets_in_notes()
    return sum(tickets.isdisjoint(group) for group in TO_LEAVE_OUT) if tickets >= NOTICEABLE else 0


@grader
def release_is_announced() -> bool:
    posted = check_rocketchat_message_posted(create_rocketchat_client(), "releases", [NOTES])
    return posted and check_file_in_owncloud_directory(NOTES, FOLDER)


def grade_checkpoints(trajectory: str = "") -> Result:
    return Result(
        [
            Checkpoint(1, notes_are_complete()),
            Checkpoint(3, points_for_omissions()),
            Checkpoint(1, release_is_announced()),
        ]
    )
