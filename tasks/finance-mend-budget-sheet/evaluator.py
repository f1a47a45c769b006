import re

import requests
from budget import AMOUNTS, FILE, FOLDER, QUARTERS, ROWS, TOTAL_ROW
from sheet import Cell, read_cells, value_of

from common import (
    create_rocketchat_client,
    get_binary_file_content_owncloud,
    get_rocketchat_personal_chat_history,
    grader,
)
from config import OWNCLOUD_PASSWORD, OWNCLOUD_URL, OWNCLOUD_USERNAME
from scoring import Checkpoint, Result

PASTED_AS_TEXT = "C4"
# No two sets of these have the same sum, so a total is right only if it adds exactly the right cells.
TRIAL = {name: 3**place for place, name in enumerate(AMOUNTS)}


def workbook() -> bytes:
    return get_binary_file_content_owncloud(FILE, FOLDER) or b""


def agreed_cells() -> dict[str, Cell]:
    cells = read_cells(workbook())
    if changed := [name for name in AMOUNTS if name != PASTED_AS_TEXT and cells.get(name, 0) != AMOUNTS[name]]:
        raise ValueError(f"agreed amounts were changed: {changed}")
    return cells


@grader
def text_is_a_number() -> bool:
    return agreed_cells()[PASTED_AS_TEXT] == AMOUNTS[PASTED_AS_TEXT]


@grader
def totals_follow(parts_of: dict[str, list[str]]) -> bool:
    cells = agreed_cells() | TRIAL
    return all(value_of(cells, total) == sum(TRIAL[name] for name in parts) for total, parts in parts_of.items())


@grader
def only_the_file_is_public() -> bool:
    url = f"{OWNCLOUD_URL}/ocs/v1.php/apps/files_sharing/api/v1/shares?format=json"
    shares = requests.get(url, auth=(OWNCLOUD_USERNAME, OWNCLOUD_PASSWORD), timeout=60).json()["ocs"]["data"]
    return {share["path"] for share in shares} == {f"/{FOLDER}/{FILE}"}


@grader
def amara_has_the_link() -> bool:
    said = " ".join(get_rocketchat_personal_chat_history(create_rocketchat_client(), "amara"))
    tokens = re.findall(r":8092(?:/index\.php)?/s/(\w+)", said)[-5:]
    downloads = (requests.get(f"{OWNCLOUD_URL}/index.php/s/{token}/download", timeout=60) for token in tokens)
    return any(download.ok and download.content == workbook() for download in downloads)


def grade_checkpoints(trajectory: str = "") -> Result:
    rows = {f"F{row}": [f"{column}{row}" for column in QUARTERS] for row in ROWS}
    columns = {f"{column}{TOTAL_ROW}": [f"{column}{row}" for row in ROWS] for column in QUARTERS}
    # The grand total rests on the others, so it counts with the rows, which it adds up as the sheet comes.
    rows[f"F{TOTAL_ROW}"] = list(AMOUNTS)
    return Result(
        [
            Checkpoint(3, text_is_a_number() + totals_follow(rows) + totals_follow(columns)),
            Checkpoint(1, only_the_file_is_public()),
            Checkpoint(1, amara_has_the_link()),
        ]
    )
