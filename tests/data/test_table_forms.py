"""Tables as their owners save them: Chinese words, units, angles, and layered headers."""

import bz2
import zipfile
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest
from cases import said

import spanwise
from spanwise import Findings
from spanwise.data.bridges import LIQUEFACTION, read_bridges, read_priced_options
from spanwise.data.demand import read_trips, read_zones
from spanwise.data.table.read import Source, read_table
from spanwise.data.table.values import synonyms, word_key

LAYERED = [
    ["某市桥梁台账"],
    [],
    ["桥梁编号", "位置", None, "E1 损伤状态", None, "E2 损伤状态", None, "桥长"],
    [None, "经度", "纬度", "桥墩", "支座", "桥墩", "支座", "(km)"],
    ["0012", 114.5, 22.25, "无明显损伤", "轻微损伤", "中等损伤", "严重损伤", 0.12],
    ["12", 114.6, 22.25, "无明显损伤", "轻微损伤", "完全损伤", None, 1],
    ["合计", None, None, None, None, None, None, 1.12],
]
MERGES = [(0, 0, 0, 7), (2, 3, 0, 0), (2, 2, 1, 2), (2, 2, 3, 4), (2, 2, 5, 6), (4, 5, 6, 6)]


def read(path, content=None, **keys):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    findings, bridges = Findings(), None
    with findings.gathering():
        bridges = read_bridges(Source(path, **keys), findings)
    return bridges, findings


def one(tmp_path, header, cell, **keys):
    bridges, findings = read(tmp_path / "b.csv", f'id,x,y,{header}\na,1,1,"{cell}"\n', **keys)
    return bridges.iloc[0], findings


def save_csv(path):
    rows = [[*row] for row in LAYERED]
    rows[5][6] = rows[4][6]
    text = "\r\n".join(",".join("" if c is None else str(c) for c in row) for row in rows)
    path.write_bytes(text.encode("gbk"))


def save_xlsx(path):
    book = openpyxl.Workbook()
    for row in LAYERED:
        book.active.append(row)
    for top, bottom, left, right in MERGES:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)


def save_xls(path):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet = book.add_sheet("台账")
    for r, row in enumerate(LAYERED):
        for c, value in enumerate(row):
            if (r, c) == (4, 0):
                sheet.write(r, c, 12, xlwt.easyxf(num_format_str="0000"))
            elif value is not None:
                sheet.write(r, c, value)
    for merge in MERGES:
        sheet.merge(*merge)
    book.save(path)


def save_ods(path):
    def cell(r, c, value):
        spans = [
            f't:number-rows-spanned="{b - r + 1}" t:number-columns-spanned="{d - c + 1}"'
            for a, b, left, d in MERGES
            if (a, left) == (r, c)
        ]
        stored = f'o:value="{value}"' if isinstance(value, float) else ""
        shown = round(value) if stored else value or ""
        return f"<t:table-cell {''.join(spans)} {stored}><x:p>{shown}</x:p></t:table-cell>"

    rows = "".join(
        f"<t:table-row>{''.join(cell(r, c, v) for c, v in enumerate(row))}"
        '<t:table-cell t:number-columns-repeated="16000"/></t:table-row>'
        for r, row in enumerate(LAYERED)
    )
    spaces = " ".join(
        f'xmlns:{short}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for short, name in (("o", "office"), ("t", "table"), ("x", "text"))
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f'<o:document-content {spaces}><o:body><o:spreadsheet><t:table t:name="a">{rows}'
            '<t:table-row t:number-rows-repeated="1048000"/>'
            "</t:table></o:spreadsheet></o:body></o:document-content>",
        )


def uncovered_cells():
    """Yield each row's column, text and further rows and columns, for cells that are shown."""
    spans = {(top, left): (bottom - top, right - left) for top, bottom, left, right in MERGES}
    covered = {(r, c) for a, b, x, y in MERGES for r in range(a, b + 1) for c in range(x, y + 1)}
    for r, row in enumerate(LAYERED):
        shown = [c for c in range(len(row)) if (r, c) in spans or (r, c) not in covered]
        yield [(c, row[c] or "", *spans.get((r, c), (0, 0))) for c in shown]


def save_web_page(path):
    rows = (
        "".join(
            f"<TD rowspan={down + 1} colspan={across + 1}>\n <b>{text}</b>&nbsp;"
            for _, text, down, across in row
        )
        for row in uncovered_cells()
    )
    page = f"<html><table><tr><td>Menu</table><table><tr>{'<tr>'.join(rows)}</table></html>"
    path.write_bytes(page.encode("gbk"))


def test_a_web_page_keeps_every_row_and_the_text_of_its_cells(tmp_path):
    (tmp_path / "t.xls").write_text(
        "<html><meta charset=gb2312><table><tbody><tr><td><table><thead><tr><th>id<th>name</thead>"
        "<form><tr><td>0012<td>NA<script>x</script></tr></form>"
        "<tr style='display:none'><td>1,500<td>岷江<br>大桥<tr><td>1e3</table><tr><td>Home</table>",
        encoding="utf-8",
    )
    table = read_table(Source(tmp_path / "t.xls"), {"id": (), "name": ()}, Findings())
    assert table.cells.to_numpy().tolist() == [["0012", "NA"], ["1,500", "岷江 大桥"], ["1e3", ""]]


def save_excel_xml(path):
    rows = "".join(
        f'<Row ss:Index="{number}">'
        + "".join(
            f'<Cell ss:Index="{c + 1}" ss:MergeDown="{down}" ss:MergeAcross="{across}">'
            f"<Data>{text}</Data></Cell>"
            for c, text, down, across in row
            if text
        )
        + "</Row>"
        for number, row in enumerate(uncovered_cells(), 1)
        if row
    )
    path.write_text(
        '<?xml version="1.0"?><?mso-application progid="Excel.Sheet"?>'
        '<Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">'
        f'<Worksheet ss:Name="a"><Table>{rows}</Table></Worksheet></Workbook>',
        encoding="utf-8",
    )


@pytest.mark.parametrize(
    ("suffix", "save"),
    [
        *[("csv", save_csv), ("xlsx", save_xlsx), ("xls", save_xls), ("ods", save_ods)],
        *[("xls", save_xlsx), ("xls", save_csv)],  # Many systems export these under that name.
        *[("xls", save_web_page), ("xls", save_excel_xml), ("xml", save_excel_xml)],
    ],
)
def test_a_layered_chinese_header(tmp_path, suffix, save):
    save(tmp_path / f"b.{suffix}")
    bridges, findings = read(tmp_path / f"b.{suffix}")
    columns = ["id", "row", "lon", "e1_pier_ds", "e1_bearing_ds", "pier_ds", "bearing_ds"]
    assert bridges[[*columns, "length_m"]].to_numpy().tolist() == [
        ["0012", 5, 114.5, 1, 2, 3, 4, 120],
        ["12", 6, 114.6, 1, 2, 5, 4, 1000],
    ]
    assert not findings.errors and "row 7: is a total" in said(findings)


@pytest.mark.parametrize(
    "text",
    [
        "id,lon,lat,length\n,°,°,ft\na,114.5,22.25,100\n",
        "桥梁编号,经度,纬度,桥长（ft）\nid,lon,lat,桥长（ft）\na,114.5,22.25,100\n",
        "Name,River county\nLevels,E1 and E2\nno,id,lon,lat,length_m\n1,a,114.5,22.25,30.48\n",
        "id,Place\nno,id,lon,lat,length_m\n1,a,114.5,22.25,30.48\n",
        "Results at E1\nBridgeID,LON,LAT,Length (ft)\na,114.5,22.25,100\n",
        "编号，经度(WGS84)，纬度(WGS84)，桥长/m\na，１１４．５，２２．２５，３０．４８\n",
        'id,lon,lat,length_m\n="a",114.5,22.25,100 ft\n',
        "id\tlon\tlat\tlength_m\ra\t114.5\t22.25\t30.48\r".encode("utf-16-le"),
        "id;lon;lat;length_m\na;114°30′;22°15′;30,48\n".encode("utf-32"),
        bz2.compress(b"id,wkt,length_m\na,POINT (114.5 22.25),30.48\n"),
    ],
)
def test_more_forms_of_one_table(tmp_path, text):
    bridges, findings = read(tmp_path / "b.csv", text)
    rows = bridges[["id", "lon", "lat", "length_m"]].to_numpy().tolist()
    assert rows == [["a", 114.5, 22.25, 30.48]] and not findings.problems


@pytest.mark.parametrize(
    ("header", "cell", "column", "value"),
    [
        ("支座类型", "板式橡胶支座", "bearing_type", "plate"),
        ("支座类型", "GJZF4四氟板式橡胶支座", "bearing_type", "sliding"),
        ("桥墩损伤状态", "轻微损伤", "pier_ds", 2),
        ("桥墩(E1)", "ＤＳ３", "e1_pier_ds", 3),
        ("挡块", "无此构件", "shear_key_ds", 0),
        ("目标等级", "二级", "target_grade", 2),
        ("target_grade", "Ⅲ级", "target_grade", 3),
        ("公路等级", "二级", "road_class", "primary"),
        ("场地类别", "Ⅲ类", "site_class", "III"),
        ("桥型", "预应力混凝土简支T梁", "form", "girder"),
        ("桥型", "钢筋混凝土板拱桥", "form", "arch"),
        ("材料", "预应力混凝土空心板", "material", "prestressed"),
        ("材料", "不详", "material", ""),
        ("结构体系", "简支", "continuous", "no"),
        ("建成日期", "1998年6月", "year_built", 1998),
        ("建成日期", "1998-06-01 00:00:00", "year_built", 1998),
        ("建成年份", "1998年", "year_built", 1998),
        ("重建费用（万元）", "1,234.5", "replacement_cost", 12_345_000),
        ("重建费用(万元)", "1.2亿元", "replacement_cost", 120_000_000),
        ("replacement_cost", "350万", "replacement_cost", 3_500_000),
        ("Replacement cost (thousands)", "350", "replacement_cost", 350_000),
        ("e2_sa1 (%g)", "4", "e2_sa1_g", 0.04),
        ("斜交角(°)", "15°", "skew_deg", 15),
    ],
)
def test_words_and_units(tmp_path, header, cell, column, value):
    bridge, findings = one(tmp_path, header, cell)
    assert bridge[column] == value and not findings.problems


@pytest.mark.parametrize(
    ("header", "cell", "fault"),
    [
        ("桥墩", "无", "'无' is not allowed"),
        ("桥墩", "双柱式", "so it is not read"),
        ("桥墩", "无严重损伤", "is not allowed"),
        ("桥型", "空心板+箱梁", "so it is not read"),
        ("材料", "非预应力", "so it is not read"),
        ("桥长", "30万元", "is not a number"),
        ("桥长(丈)", "30", "a unit that is not known"),
        ("造价", "350", "names no unit"),
    ],
)
def test_what_is_unclear_is_not_guessed(tmp_path, header, cell, fault):
    assert fault in said(one(tmp_path, header, cell)[1])


def test_a_column_can_be_left_unread(tmp_path):
    bridge, findings = one(tmp_path, "桥墩", "双柱式", columns={"pier_ds": ""})
    assert bridge.isna()["pier_ds"] and not findings.errors


def test_money_is_exact_and_in_the_studys_currency(tmp_path):
    path = tmp_path / "o.csv"
    path.write_text(
        "桥梁编号,加固方案,费用(万元),效益(亿元)\na,甲,100.0001,0.1\n", encoding="utf-8"
    )
    for currency, cost, benefit in (("CNY", "1000001", 1e7), ("万元", "100.0001", 1000)):
        findings = Findings()
        option = read_priced_options(Source(path, currency=currency), findings).iloc[0]
        assert (option["cost"], option["benefit"]) == (Decimal(cost), benefit)
        assert not findings.problems and any("multiplied" in a for a in findings.assumptions)
    read_priced_options(Source(path, currency="USD"), findings)
    assert "is in 万元, but the study's currency is USD" in said(findings)


@pytest.mark.parametrize(
    ("lon", "lat", "expected"),
    [
        ("114°12′36″", "22°30′0″", (114.21, 22.5)),
        ("东经114度12分36秒", "北纬22度30分", (114.21, 22.5)),
        ("114°12'36''W", "S 22 30", (-114.21, -22.5)),
        ("-114:12:36", "-0°30,0'", (-114.21, -0.5)),
        ("114.21E", "22.5°", (114.21, 22.5)),
        ("１１４º１２．６’", "22d30'N", (114.21, 22.5)),
        ("114°60′", "22°30′61″", None),
        ("22°30′N", "114°12′E", None),
        ("-114°W", "22.5°30′", None),
    ],
)
def test_degrees_minutes_and_seconds(tmp_path, lon, lat, expected):
    bridges, findings = read(tmp_path / "b.csv", f"id;lon;lat\na;{lon};{lat}\n")
    if expected is None:
        assert [problem.column for problem in findings.errors] == ["lon", "lat"]
    else:
        assert tuple(bridges[["lon", "lat"]].iloc[0]) == pytest.approx(expected, abs=1e-9)
        assert not findings.problems


def test_every_table_gets_the_synonyms(tmp_path):
    def source(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return Source(tmp_path / "t.csv")

    findings = Findings()
    zones = read_zones(source("小区编号,经度,纬度,人口(万人)\n甲,114,22,1.5\n"), findings)
    trips = read_trips(source("起点,终点,出行量\n甲,甲,１２\n"), findings, zones["id"])
    new = read_table(source("桥号,gap (cm)\n1,2.5\n"), {"id": (), "gap_mm": ()}, findings)
    assert (zones["population"][0], trips["trips"][0], new.numbers("gap_mm")[2]) == (15000, 12, 25)
    assert not findings.problems


def test_no_break_spaces_are_spaces_except_in_ids(tmp_path):
    bridges, _ = read(tmp_path / "b.csv", "id,x,y,district\na\xa0b,1,1,Old\xa0Town\n")
    assert bridges[["id", "district"]].iloc[0].tolist() == ["a\xa0b", "Old Town"]


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        ("id,cost\n,-\n---,---\na,5\n", [5]),
        ('id,cost\na,"($1,200.50)"\nb,3-\n', [-1200.5, -3]),
        ("编号\t费用(元)\na\t2,400\n", [2400]),
        ("费用,编号\n(万元),\n2,a\n", [20_000]),
        ("费用(元),编号\n2,a\n3,b\n5,合计\n", [2, 3]),
        ("id\tcost\na\t2.160.000\nb\t12\n", [2_160_000, 12]),
        ("id\tcost\na\t2.160.000\nb\t850.000\n", None),
    ],
)
def test_amounts_as_accounts_write_them(tmp_path, text, costs):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    table = read_table(Source(tmp_path / "t.csv"), {"id": (), "cost": ()}, Findings())
    values = table.numbers("cost").tolist()
    if costs is None:
        assert "row 3, column cost: in '850.000' the mark may mean" in said(table.findings)
    else:
        assert values == costs and not table.findings.errors


def test_zones_that_a_program_wrote_as_numbers(tmp_path):
    (tmp_path / "t.csv").write_text("origin;destination;trips\n1.0;1\xa0001;5\n12.0;1;7\n", "utf-8")
    findings = Findings()
    trips = read_trips(Source(tmp_path / "t.csv"), findings, pd.Series(["1", "1001", "0012"]))
    assert trips.iloc[0].tolist() == ["1", "1001", 5] and sum(findings.assumptions.values()) == 2
    assert [problem.fault for problem in findings.errors] == ["'12.0' is not a zone"]


def test_chinese_states_get_the_standards_grade(tmp_path):
    (tmp_path / "s.csv").write_bytes(
        "桥梁编号,支座类型,墩柱,支座,伸缩缝,挡块\n"
        "1,板式橡胶支座,中等损伤,中等损伤,损坏需更换,中等损伤\n".encode("gbk")
    )
    graded = spanwise.grade(tmp_path / "s.csv").iloc[0]
    assert (graded["td_days"], graded["grade"]) == (pytest.approx(27.76), 3)


def test_no_synonym_has_two_meanings_in_one_column():
    # These are read only in columns of their own, so they may share words with the others.
    apart = {*LIQUEFACTION[1:], "continuous", "simple", "road", "done"}
    for own in (apart, synonyms()["values"].keys() - apart):
        words = [word_key(word) for ours in own for word in synonyms()["values"][ours]]
        assert len(words) == len(set(words))
