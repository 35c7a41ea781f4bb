import json
import re

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from grpc_tools import protoc
from jsonschema import Draft202012Validator

from bus import subjects
from schemas.maps.load import load_site
from schemas.maps.native import dump_site
from security.names import KINDS


@pytest.fixture
def exported(giveway, tmp_path):
    assert giveway("schema", "export", tmp_path / "new/folder")[0] == 0
    return tmp_path / "new/folder"


def test_the_protos_compile_alone_and_hold_the_payload_of_every_subject(exported):
    protos = [str(path) for path in exported.rglob("*.proto")]
    assert protoc.main(["protoc", f"-I{exported}", f"-o{exported}/set", *protos]) == 0
    files = FileDescriptorSet.FromString((exported / "set").read_bytes()).file
    types = [{"file": f.name, "type": f"{f.package}.{m.name}"} for f in files for m in f.message_type]
    channels = json.loads((exported / "asyncapi.json").read_text())["channels"]
    assert channels.keys() == KINDS
    for kind, channel in channels.items():
        assert channel["messages"][kind]["x-payload"] in types
        assert channel["messages"][kind]["x-envelope"] in types
        assert set(re.findall(r"{(\w+)}", channel["address"])) == channel["parameters"].keys()
        subject = channel["address"].format(site="main", place="all", sender="a")
        assert subject == subjects.subject_for("main", kind, "all", "a")


@pytest.mark.parametrize(
    ("name", "document"),
    [
        ("site", json.loads(dump_site(load_site("warehouse")))),
        ("agent", {"name": "a", "keystore": "k", "state": "s", "nats": ["nats://h"], "start": [1, 2, 0]}),
        ("jobs", {"jobs": [{"id": "1", "pick": "A1", "drop": "B1"}]}),
    ],
)
def test_a_json_schema_takes_a_good_file_and_catches_a_misspelt_key(exported, name, document):
    schema = json.loads((exported / f"{name}.schema.json").read_text())
    Draft202012Validator.check_schema(schema)
    Draft202012Validator(schema).validate(document)
    assert not Draft202012Validator(schema).is_valid(document | {"nmae": "x"})


def test_a_field_is_described_by_its_docstring_even_if_it_is_inherited_or_nested(exported):
    schema = json.loads((exported / "agent.schema.json").read_text())
    assert "description" in schema["properties"]["state"]
    assert "description" in schema["properties"]["roam"]
    assert "start-up turn" in json.dumps(schema["$defs"]["LocalisationConfig"]["properties"])


def test_exporting_again_keeps_other_files_and_a_file_is_not_taken_for_the_folder(giveway, exported):
    (exported / "notes").write_text("mine")
    code, out, _ = giveway("schema", "export", exported, "--json")
    assert (code, "asyncapi.json" in json.loads(out)["files"]) == (0, True)
    assert giveway("schema", "export", exported / "notes") == (
        2,
        "",
        f"giveway: {exported}/notes: not a folder\n",
    )
    assert (exported / "notes").read_text() == "mine"
