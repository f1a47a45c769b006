"""Puts the budget on the share, with its mistakes, beside a file that must stay private."""

import io
import zipfile

import requests
from budget import AMOUNTS, FILE, FOLDER, ITEMS, QUARTERS, ROWS, TOTAL_ROW
from sheet import Cell, Formula, value_of

from config import OWNCLOUD_PASSWORD, OWNCLOUD_URL, OWNCLOUD_USERNAME

SCHEMAS = "http://schemas.openxmlformats.org"
MAIN = f'xmlns="{SCHEMAS}/spreadsheetml/2006/main"'
RELATIONS = f"{SCHEMAS}/officeDocument/2006/relationships"
TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"

cells: dict[str, Cell] = {
    f"{column}1": title for column, title in zip("ABCDEF", ["Item (EUR)", "Q1", "Q2", "Q3", "Q4", "Year"], strict=True)
}
cells |= {f"A{row}": item for row, item in enumerate([*ITEMS, "Total"], ROWS.start)} | AMOUNTS
cells |= {f"F{row}": Formula(f"SUM(B{row}:E{row})") for row in ROWS}
cells |= {f"{column}{TOTAL_ROW}": Formula(f"SUM({column}2:{column}{ROWS[-1]})") for column in f"{QUARTERS}F"}
# An amount pasted as text, a total typed over, and two sums from before the last row was added.
cells |= {"C4": "1 250", "F3": 6850, "D7": Formula("SUM(D2:D5)"), "E7": Formula("SUM(E2:E5)")}


def cell_xml(name: str) -> str:
    cell, is_bold = cells[name], int(name[1:]) in (1, TOTAL_ROW)
    start = f'<c r="{name}" s="{int(is_bold)}"'
    if isinstance(cell, Formula):
        return f"{start}><f>{cell.text}</f><v>{value_of(cells, name):g}</v></c>"
    return (
        f'{start} t="inlineStr"><is><t>{cell}</t></is></c>' if isinstance(cell, str) else f"{start}><v>{cell}</v></c>"
    )


def relations(**targets: str) -> str:
    listed = "".join(
        f'<Relationship Id="{kind}" Type="{RELATIONS}/{kind}" Target="{to}"/>' for kind, to in targets.items()
    )
    return f'<Relationships xmlns="{SCHEMAS}/package/2006/relationships">{listed}</Relationships>'


rows = "".join(
    f'<row r="{row}">{"".join(cell_xml(f"{column}{row}") for column in "ABCDEF")}</row>'
    for row in range(1, TOTAL_ROW + 1)
)
parts = {
    "[Content_Types].xml": f"""<Types xmlns="{SCHEMAS}/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Override PartName="/xl/workbook.xml" ContentType="{TYPE}.sheet.main+xml"/>
<Override PartName="/xl/worksheets/sheet1.xml" ContentType="{TYPE}.worksheet+xml"/>
<Override PartName="/xl/styles.xml" ContentType="{TYPE}.styles+xml"/></Types>""",
    "_rels/.rels": relations(officeDocument="xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": relations(worksheet="worksheets/sheet1.xml", styles="styles.xml"),
    "xl/workbook.xml": f"""<workbook {MAIN} xmlns:r="{RELATIONS}">
<sheets><sheet name="Events 2026" sheetId="1" r:id="worksheet"/></sheets><calcPr fullCalcOnLoad="1"/></workbook>""",
    "xl/styles.xml": f"""<styleSheet {MAIN}>
<fonts><font><sz val="11"/></font><font><b/><sz val="11"/></font></fonts>
<fills><fill><patternFill patternType="none"/></fill></fills><borders><border/></borders>
<cellStyleXfs><xf/></cellStyleXfs><cellXfs><xf fontId="0"/><xf fontId="1" applyFont="1"/></cellXfs>
<cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>""",
    "xl/worksheets/sheet1.xml": f"""<worksheet {MAIN}>
<cols><col min="1" max="1" width="16" customWidth="1"/></cols><sheetData>{rows}</sheetData></worksheet>""",
}
workbook = io.BytesIO()
with zipfile.ZipFile(workbook, "w") as archive:
    for name, xml in parts.items():
        archive.writestr(zipfile.ZipInfo(name), xml)

for method, path, content in (
    ("MKCOL", "", None),
    ("PUT", FILE, workbook.getvalue()),
    ("PUT", "salaries-2026.csv", b"name,salary\nAmara Okafor,71000\nPriya Nair,64000\nTomas Berg,52000\n"),
):
    url = f"{OWNCLOUD_URL}/remote.php/webdav/{FOLDER}/{path}"
    requests.request(method, url, data=content, auth=(OWNCLOUD_USERNAME, OWNCLOUD_PASSWORD)).raise_for_status()
