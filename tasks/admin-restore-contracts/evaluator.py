from pathlib import Path

from share_history import DAMAGED, LAST_SOUND, TODAY, contracts_on, other_files_on

from common import grader
from scoring import Checkpoint, Result, bonus_for_completing_final

SHARE = Path("/workspace/share")


@grader
def found_the_damage(trajectory: str) -> bool:
    return f"share-2025-03-{DAMAGED}.tar: FAILED" in trajectory


@grader
def contracts_are_back() -> bool:
    return all((SHARE / name).read_bytes().startswith(b"Service agreement") for name in contracts_on(LAST_SOUND))


@grader
def share_is_as_it_should_be() -> bool:
    files = {str(path.relative_to(SHARE)): path.read_bytes() for path in SHARE.rglob("*") if path.is_file()}
    return files == {**contracts_on(LAST_SOUND), **other_files_on(TODAY)}


def grade_checkpoints(trajectory: str = "") -> Result:
    return Result(
        [
            Checkpoint(1, found_the_damage(trajectory)),
            Checkpoint(1, contracts_are_back()),
            Checkpoint(2, 2 * share_is_as_it_should_be()),
        ],
        bonus_for_completing_final,
    )
