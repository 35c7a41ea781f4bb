"""After adding to a schema, run `python tools/contract.py` to protect the addition too."""

import copy
import json
from pathlib import Path

import pytest
from pydantic import Field, create_model

from console.contract.outline import breaking_changes, outline
from schemas import codec
from schemas.model import Model
from schemas.wire import PAYLOAD_TYPES

SAMPLES = Path(__file__).parent / "samples"
BASELINE = json.loads((SAMPLES / "contract.json").read_text())
MESSAGES = [json.loads(line) for line in (SAMPLES / "messages.jsonl").read_text().splitlines()]
UNKNOWN_FIELDS = bytes.fromhex("c03e07ca3e03616263")
"""Field 1000, a number, and field 1001, a text."""


def test_no_schema_breaks_the_baseline():
    assert breaking_changes(BASELINE, outline()) == []


def test_every_payload_has_a_sample():
    assert set(PAYLOAD_TYPES.values()) <= {sample["type"] for sample in MESSAGES}


@pytest.mark.parametrize("extra", [b"", UNKNOWN_FIELDS], ids=["as written", "from a newer peer"])
def test_every_sample_reads_as_it_was_written(extra):
    for sample in MESSAGES:
        message = codec.decode(sample["type"], bytes.fromhex(sample["hex"]) + extra)
        assert_holds(message, sample["fields"], codec.descriptor_of(sample["type"]))


def assert_holds(message, fields, descriptor):
    for name, wanted in fields.items():
        field = descriptor.fields_by_name[name]
        value = message if codec.union_cases(descriptor) else getattr(message, name)
        [value], [wanted] = (value, wanted) if field.is_repeated else ([value], [wanted])
        if field.message_type:
            assert codec.union_cases(field.message_type) or type(value).__name__ == field.message_type.name
            assert_holds(value, wanted, field.message_type)
        else:
            assert value == (wanted.encode() if field.type == field.TYPE_BYTES else wanted), field.full_name


@pytest.mark.parametrize(
    ("name", "was"),
    [
        ("giveway.v1.Cam = 3", "float x"),
        ("giveway.v1.Cam = 3", "double east"),
        ("giveway.v1.Cam = 10", "Patch floor"),
        ("giveway.v1.Cam = 999", "double z"),
        ("giveway.v1.Termination = 1", "TERMINATION_NEGATED"),
        ("kind cam", "Denm"),
    ],
)
def test_a_changed_or_lost_field_breaks_and_a_new_one_does_not(name, was):
    today = outline()
    old = copy.deepcopy(today)
    old["wire"][name] = was
    [change] = breaking_changes(old, today)
    assert change.startswith(f"{name} was `{was}`")
    del old["wire"][name]
    assert breaking_changes(old, today) == []


@pytest.mark.parametrize(
    ("narrow", "wide"),
    [
        ({}, {"a": (int, 0)}),
        ({"a": (int, ...)}, {"a": (int, 0)}),
        ({"a": (int, 0)}, {"a": (float, 0)}),
        ({"a": (str, "")}, {"a": (str | None, "")}),
        ({"a": (float, Field(1, gt=0))}, {"a": (float, Field(1, ge=0))}),
        ({"a": (float | None, Field(1, le=5))}, {"a": (float | None, Field(1, le=6))}),
        ({"a": (str, Field("", pattern="x"))}, {"a": (str, "")}),
        ({"a": (str, Field("", json_schema_extra={"enum": ["x"]}))}, {"a": (str, "")}),
        ({"a": (tuple[int, int], ())}, {"a": (tuple[int, float], ())}),
        ({"a": (list[int], [])}, {"a": (list[float], [])}),
        ({"a": (dict[str, int], {})}, {"a": (dict[str, float], {})}),
    ],
)
def test_a_files_schema_may_widen_and_not_narrow(narrow, wide):
    def contract(fields):
        outer = create_model("Outer", inner=(create_model("Inner", __base__=Model, **fields) | None, None))
        return {"wire": {}, "files": {"file": outer.model_json_schema()}}

    assert breaking_changes(contract(narrow), contract(wide)) == []
    [change] = breaking_changes(contract(wide), contract(narrow))
    assert change.startswith("file.inner.a")
