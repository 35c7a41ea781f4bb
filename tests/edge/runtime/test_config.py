from pathlib import Path

import pytest

from schemas.config.agent import load_agent_config
from schemas.config.core import CoreConfig
from schemas.errors import InputError

LEAST = "name: agv1\nkeystore: keys\nstate: /var/lib/giveway\nnats: nats://a:4222,nats://b:4222\n"


def load(folder, text, encoding="utf-8"):
    (folder / "agent.yaml").write_text(text, encoding)
    return load_agent_config(folder / "agent.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_are_relative_to_the_file(tmp_path, encoding):
    config = load(
        tmp_path, LEAST + "metrics: 9464\nrecording: {folder: ../runs}\ndrivers:\n  ros2:\n", encoding
    )
    assert (config.keystore, config.state) == (tmp_path / "keys", Path("/var/lib/giveway"))
    assert config.recording.folder == tmp_path / "../runs"
    assert config.nats == ("nats://a:4222", "nats://b:4222")
    assert config.metrics == "127.0.0.1:9464"
    assert list(config.drivers) == ["ros2"]
    assert config.faults is None
    assert config.core() == CoreConfig(name="agv1")


@pytest.mark.parametrize("start", ['["1,5", -2, "0,25"]', "\n  X: 1,5\n  Y: -2\n  Heading: 0,25"])
def test_a_pose_may_have_decimal_commas_and_any_letter_case(tmp_path, start):
    assert load(tmp_path, f"{LEAST}start: {start}").start == (1.5, -2, 0.25)


def test_false_turns_an_optional_number_off(tmp_path):
    assert load(tmp_path, LEAST + "jobs: {park_after_s: false}").jobs.park_after_s is None


def test_a_heading_that_looks_like_degrees_is_kept_with_a_warning(tmp_path, caplog):
    assert load(tmp_path, LEAST + "start: [1, 2, 90]").start == (1, 2, 90)
    assert "for 90 degrees write 1.5708" in caplog.text


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("metrcs: 9464", "did you mean .metrics"),
        ("metrics: host:99999", "must be a port"),
        ("giveway_agent: 2", "giveway_agent"),
        ("start: [5,6, 4,5, 0]", "is a comma a decimal point"),
        ("start: {x: 1, y: 2, haeding: 0}", "did you mean 'heading'"),
        ("jobs: {park_after_s: true}", "park_after_s should be a number, not true"),
        ("faults: ~no-such-user/faults.json", "faults: there is no home folder '~no-such-user'"),
        ('faults: "a\\0b"', "cannot name a file"),
    ],
)
def test_mistakes_are_named(tmp_path, line, cause):
    with pytest.raises(InputError, match=rf"agent\.yaml: .*{cause}"):
        load(tmp_path, LEAST + line)
