"""Pushes Trailmap's recent history. Only this task needs it, so it is not in the suite's seed."""

import subprocess
import tempfile

from config import SERVER_HOSTNAME

URL = f"http://ci-bot:amber-kettle-4821@{SERVER_HOSTNAME}:8929/product/trailmap.git"

RELEASED = [
    "feat: Show sunrise and sunset on a route (TM-188)",
    "fix: Stop the compass from freezing after a call (TM-193)",
]
UNRELEASED = [
    "feat: Download maps for use offline (TM-201)",
    "feat: Rate a trail with stars (TM-204)",
    "chore: Update the build machines (TM-205)",
    "fix: Show heights in feet when miles are chosen (TM-207)",
    "feat: Share your live location with friends (TM-209)",
    'Revert "feat: Rate a trail with stars (TM-204)"',
    "fix: Keep recording when the screen is locked (TM-212)",
]

with tempfile.TemporaryDirectory() as clone:

    def git(*arguments: str) -> None:
        author = ["-c", "user.name=Jun Takeda", "-c", "user.email=jun@corp.example", "-c", "maintenance.auto=false"]
        subprocess.run(["git", *author, *arguments], cwd=clone, check=True)

    git("clone", "--quiet", URL, ".")
    for message in RELEASED + UNRELEASED:
        git("commit", "--quiet", "--allow-empty", "--message", message)
    git("tag", "v2.3.0", f"HEAD~{len(UNRELEASED)}")
    git("push", "--quiet", "origin", "main", "v2.3.0")
