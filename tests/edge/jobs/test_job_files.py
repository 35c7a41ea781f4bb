"""Files of jobs, as people save them."""

import json

import pytest

from edge.jobs.files import read_jobs
from schemas.errors import InputError
from schemas.messages.job import Job

JOBS = [Job("007", "Dock 1", "Lager Süd", 5), Job("8", "12", "Dock 1", vehicle_type="tug")]
TABLE = "id,pick,drop,priority,vehicle_type\n007,Dock 1,Lager Süd,5,\n8,12,Dock 1,,tug\n"
TREE = [
    {"id": "007", "pick": "Dock 1", "drop": "Lager Süd", "priority": 5, "vehicle": None},
    {"id": 8, "pick": 12, "drop": " Dock 1", "priority": None, "vehicle_type": "tug"},
]
YAML = """jobs:
  - {id: "007", pick: Dock 1, drop: Lager Süd, priority: 5}
  - {id: 8, pick: 12, drop: Dock 1, vehicle_type: tug}
"""
FORMS = {
    "plain": TABLE.encode(),
    "excel": TABLE.replace(",", ";").replace("\n", "\r\n").replace(";5;", ";5,0;").encode("utf-8-sig"),
    "unicode text": TABLE.replace(",", "\t").encode("utf-16"),
    "titled": f"Orders for Monday\n\n{TABLE},,,,\n".encode(),
    "other names": TABLE.replace("id,pick,drop", " Job ID , From , To ").encode(),
    "repeated row": (TABLE + TABLE.splitlines()[1]).encode(),
    "json list": json.dumps(TREE).encode(),
    "json object": json.dumps({"jobs": TREE}, indent=2, ensure_ascii=False).encode("utf-16"),
    "pasted": TABLE.replace("Dock 1", "Dock\xa01").encode(),
    "yaml": YAML.encode(),
    "yaml in capitals": YAML.replace("jobs", "Jobs").replace("id:", "ID:").encode(),
    "title like a key": f"jobs: Monday\n{TABLE.replace('priority', 'Prio')}".encode(),
}


def read(tmp_path, content):
    path = tmp_path / "orders.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_jobs(path)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_jobs(tmp_path, form):
    assert read(tmp_path, FORMS[form]) == JOBS


@pytest.mark.parametrize(
    "text", [json.dumps(TREE[0]), 'pick: Dock 1\ndrop: Lager Süd\nid: "007"\npriority: 5']
)
def test_a_file_may_hold_one_job_alone(tmp_path, text):
    assert read(tmp_path, text) == JOBS[:1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("[]", "holds no jobs"),
        ("pick,drop\nA,B\n", "id"),
        ("id,pick,drop\n1,A,\n", "drop"),
        ("id,pick,drop,priority\n1,A,B,high\n", "high"),
        ("id,pick,drop,priority\n1,A,B,2.5\n", "priority"),
        ("id,pick,drop,priority\n1,A,B,10\n", "priority"),
        ("id,pick,drop\n1,A,B\n1,B,A\n", "different jobs have the id '1'"),
        ('[{"id": "1", "pick": "A", "drop": "B", "priorty": 3}]', "priorty"),
        ("josb:\n  - {id: 1, pick: A, drop: B}", "unknown key 'josb'; did you mean 'jobs'?"),
        ('[{"id": "1", "pick": "A"', "line 1"),
        pytest.param("id,pick,drop\n" + "".join(f"{n},A,B\n" for n in range(1001)), "1,001 jobs", id="many"),
    ],
)
def test_a_bad_file_gets_a_message_that_names_it_and_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError) as raised:
        read(tmp_path, text)
    file, _, rest = str(raised.value).partition("orders.txt")
    assert file == f"{tmp_path}/"
    assert cause in rest
