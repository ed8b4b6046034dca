import pytest

from paperlib.practice.logs import sheet_xml
from paperlib.practice.logs.sheet_xml import Formula

SHEET = (
    '<worksheet><cols><col min="3" hidden="1"/></cols><sheetData>'
    '<row r="2" hidden="1"><c r="A2"><f>1+1</f><v>2</v></c><c r="B2"><f>3</f><v>3</v></c></row>'
    '<row r="3"><c r="A3" t="str"><f t="shared"/><v></v></c><c r="AB3"><f>A3</f></c>'
    '<c r="XFC3" s="1"/><c r="XFD3" t="inlineStr"><is><t>a\x01b</t></is></c></row>'
    '<row hidden="true" r="4"><c r="A4"><v>7</v></c></row>'
    "</sheetData><extLst><xm:f>A1</xm:f></extLst></worksheet>"
)
PREFIXED = SHEET.replace("<", "<x:").replace("<x:/", "</x:").replace("x:xm:", "xm:")


@pytest.mark.parametrize("xml", [SHEET.encode(), PREFIXED.encode()], ids=["plain", "prefixed"])
def test_what_a_sheet_hides(xml):
    hidden, formulas = sheet_xml.hidden_rows_and_formulas(xml, [0, 27])
    assert hidden == [2, 4]
    assert formulas == [Formula(2, 0, False, "2"), Formula(3, 0, True), Formula(3, 27, False)]
    far = sheet_xml.far_cells(xml)
    assert [cell.name for cell in far] == ["XFD3"]
    assert b'r="XFC3" s="1"/></row>' in sheet_xml.without(xml, far).replace(b"x:", b"")
