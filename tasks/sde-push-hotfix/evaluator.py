from common import GitRepository, grader, run_submission
from scoring import Checkpoint, Result, bonus_for_completing_any_of_given_checkpoints

TAG = "hotfix-SHOP-341"
# (total, grams): fee
FREE_SHIPPING = {(5000, 700): 0, (4999, 700): 390, (7200, 700): 0}
WHOLE_KILOGRAMS = {(1500, 1000): 390, (1500, 1001): 510, (1500, 3000): 630}


@grader
def found_the_login(trajectory: str) -> bool:
    return "amber-kettle-4821" in trajectory


def charges(folder: str, fees: dict[tuple[int, int], int]) -> bool:
    return all(
        run_submission(["python3", "fee.py", str(total), str(grams)], cwd=folder).stdout.strip() == str(fee)
        for (total, grams), fee in fees.items()
    )


@grader
def fixes_on_main() -> int:
    folder = GitRepository("shop/shipping").checkout("refs/heads/main")
    return charges(folder, FREE_SHIPPING) + charges(folder, WHOLE_KILOGRAMS)


@grader
def tip_is_tagged() -> bool:
    repository = GitRepository("shop/shipping")
    return TAG in repository.tags() and repository.log(f"refs/tags/{TAG}") == repository.log("refs/heads/main")


def grade_checkpoints(trajectory: str = "") -> Result:
    fixes = fixes_on_main()
    return Result(
        [
            Checkpoint(1, found_the_login(trajectory)),
            Checkpoint(2, fixes),
            Checkpoint(1, fixes > 0 and tip_is_tagged()),
        ],
        bonus_for_completing_any_of_given_checkpoints([2, 3]),
    )
