"""Files as people save them give the clean result, or a message that names the cause."""

import pytest
from pydantic import ValidationError

from schemas.documents import load_model, parse_tree, parse_xml, read_bytes, read_text
from schemas.errors import InputError
from schemas.maps.tags import read_tags
from schemas.site import Site
from schemas.spelling import parse_number
from security.policy import Policy

TAGS = "uid,x,y\nE00401503A5BD691,0.1,-2.5\n0000000000000012,1234.5,0.125\n"
SITE = """\
name: Tür 1
nodes:
  - {id: a, x: 0, y: 0}
  - id: 1.10
    x: 2.5
    y: 0
lanes:
  - {start: a, end: 1.10, two_way: false}
stations:
  - {name: no, node: a, kind: parking}
"""


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "file"

    return save


@pytest.mark.parametrize(
    "content",
    [
        TAGS,
        TAGS.encode("utf-8-sig"),
        TAGS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        TAGS.replace("\n", "\r").encode("utf-16-be"),
        "sep=;\n" + TAGS.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        "Tags of hall 2,,\n,,\n" + TAGS.replace("\n", "\n\n").replace("uid,x,y", " Tag ID , X (m) , Y "),
        TAGS.lower().replace("e00401503a5bd691", "e0:04:01:50:3a:5b:d6:91").replace("-", "−"),
        'y,note,uid,x\n"-2,5","a, b",E00401503A5BD691,"0,1"\n"0,125",,="0000000000000012","1234,5"',
        TAGS + TAGS + "Total,1234.6,-2.375",
        f"```csv\n{TAGS}```\n",
    ],
    ids=range(10),
)
def test_a_tag_table(saved, content):
    tags = [(tag.uid, tag.x, tag.y) for tag in read_tags(saved(content))]
    assert tags == [("E00401503A5BD691", 0.1, -2.5), ("0000000000000012", 1234.5, 0.125)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("uid;x;y\nA;1,234;0", "line 2: x: '1,234' is ambiguous; write 1.234 or 1234"),
        ("uid;x;y\nA;1.234;0,5", "line 2: x: '1.234' is ambiguous; write 1,234 or 1234"),
        ("uid;x;y\nA;1,234;0.5", "line 2: x: '1,234' is ambiguous; write 1.234 or 1234"),
        ('uid,x,y,note\nA,0,0,"two\nlines"\nB,1,0,"open\nC,2,0,', "quotation mark in line 4 is never closed"),
        ("uid,x,y\n" + "," * 20_000 + "1", "line 2 has more than 16,384 cells"),
        ("uid,x,y\n" + "A,0,0\n" * 1_000_001, "more than 1,000,000 rows"),
        ("uid,x,y\nA,0,1,0,2", "line 2: 5 cells under 3 headings"),
        ("uid,x,y\n1.23457E+15,0,0", "a spreadsheet has rounded the uid"),
        ("uid,x,y\nA,0,0\nA,1,0", "line 3: the tag 'A' is listed at two places"),
        ("uid,x,y\nA,1e9,0", "line 2: x: should be less than or equal to 1000000"),
        ("uid,x (mm),y (mm)\nA,100,0", "the column 'x' is missing"),
        ("uuid,x,y\nA,0,0", "unknown column 'uuid'; did you mean 'uid'"),
        ("uid,x,y\nTür,0,0".encode("cp1252"), "line 2 is not UTF-8 text; save it as UTF-8"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00\x00\x00!\x00\xff\xfe" + bytes(range(256)), "workbook as CSV"),
    ],
    ids=range(14),
)
def test_a_doubtful_tag_table(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_tags(saved(content))


@pytest.mark.parametrize(
    "content",
    [
        SITE,
        SITE.replace("\n", "\r\n").encode("utf-16"),
        SITE.replace("2.5", "2,5")
        .replace("nodes", "Nodes")
        .replace("two_way", "Two-Way")
        .replace("park", "PARK"),
        SITE.replace(" ", "\xa0").replace("ü", "u\u0308"),
        f"```yaml\n---\n{SITE}walls:\n```",
    ],
    ids=range(5),
)
def test_a_yaml_file_whose_names_stay_as_typed(saved, content):
    site = load_model(saved(content), Site)
    assert (site.name, site.positions(), site.lanes[0].two_way) == (
        "Tür 1",
        {"a": (0, 0), "1.10": (2.5, 0)},
        False,
    )
    assert (site.stations[0].name, site.stations[0].kind) == ("no", "parking")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SITE.replace("two_way", "tow_way"), r"lanes\[0\]: unknown key 'tow_way'; did you mean 'two_way'"),
        (SITE.replace("x: 0,", "x: 0,5,"), "a decimal comma splits a number"),
        (SITE + "name: again", "line 11: the key 'name' is given twice"),
        (SITE.replace("    y", "\ty"), "indent with spaces, not tabs"),
        (SITE + "---\n" + SITE, "a second YAML document"),
        (SITE.replace("x: 0,", "x: true,"), r"nodes\[0\]: x should be a number, not true"),
        (SITE + "giveway_site: 2\nlifts: []", "version 2 needs a newer Giveway"),
        (SITE + "tag_grid:\npitch_m: 1", "unknown key 'pitch_m'; indent it under 'tag_grid'"),
        (SITE + "walls: [{points: [[0, 0], [1,05, 2]]}]", "more than 2 values; is a comma a decimal point"),
        ('{"name": "a",}', "line 1, column 14: not valid JSON|trailing comma"),
        ('// mine\n{"name": "a"}', "a comment, which JSON does not allow"),
    ],
    ids=range(11),
)
def test_a_doubtful_yaml_or_json_file(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        load_model(saved(content), Site)


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (parse_tree, "[" * 100_000, "nested more than 64 levels"),
        (parse_tree, "a: " + "[" * 100 + "]" * 100, "nested more than 64 levels"),
        (
            parse_tree,
            "k0: &0 [x]\n" + "".join(f"k{n + 1}: &{n + 1} [*{n}, *{n}]\n" for n in range(30)),
            "aliases expand",
        ),
        (parse_tree, "a: !!python/name:math.pi", "the YAML tag .* is not supported"),
        (parse_tree, "[" + "9" * 5000 + "]", "too many digits"),
        (parse_tree, "[" + "0," * 2_000_001, "more than 2,000,000 values"),
        (parse_xml, "<a>" + "<b/>" * 1_000_000, "more than 1,000,000 elements"),
        (parse_xml, "<a>" * 100_000, "nested more than 64 levels"),
        (parse_xml, '<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', "entities are not allowed"),
    ],
    ids=range(9),
)
def test_what_would_grow_without_limit_is_refused(parse, text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, "file")


def test_a_long_list_of_faults_costs_no_more_than_its_first():
    with pytest.raises(ValidationError) as raised:
        Site(
            name="a", nodes=[{"id": "a", "x": 0}] * 100, lanes=[], walls=[{"points": [[0, 0], *["?"] * 100]}]
        )
    faults = [fault["loc"] for fault in raised.value.errors() if fault["type"] != "too_short"]
    assert faults == [("nodes", 0, "y"), ("walls", 0, "points", 1)]


def test_a_long_table_of_faults_costs_no_more_than_its_first():
    with pytest.raises(ValidationError) as raised:
        Policy(protection={f"topic{number}": "SIGN" for number in range(50)})
    assert raised.value.error_count() == 1


def test_a_password_can_be_read_verbatim(saved):
    assert read_text(saved("u\u0308\xa0\r\n"), verbatim=True) == "u\u0308\xa0\n"


def test_a_name_that_no_file_can_have_is_refused():
    with pytest.raises(InputError, match="cannot name a file"):
        read_bytes("a\0b")


def test_a_file_over_its_limit_is_refused(saved):
    assert read_bytes(saved("12345"), limit=5) == b"12345"
    with pytest.raises(InputError, match="larger than the limit of 5 bytes"):
        read_bytes(saved("123456"), limit=5)


@pytest.mark.parametrize(
    ("text", "mark", "number"),
    [
        ("1,5", "", 1.5),
        ("1.234", "", 1.234),
        ("1.234.567", ",", 1234567),
        ("1,234", ",", 1.234),
        ("1 234,5", "", 1234.5),
    ],
)
def test_numbers(text, mark, number):
    assert parse_number(text, mark) == number
