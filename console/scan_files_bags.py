"""Reads the LaserScan messages of ROS 1 and ROS 2 bags."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from edge.drivers.interface import Scan
from schemas.errors import InputError

BAG_MARKS = {b"#ROSBAG": ".bag", b"SQLite format 3": ".db3", b"\x89MCAP": ".mcap"}
_LASER_SCAN = "sensor_msgs/msg/LaserScan"


def read_bag(path: Path, suffix: str) -> Iterator[tuple[str, Scan]]:
    """Topics and scans. `suffix` is the one that the file's content calls for; a folder has none."""
    if path.is_dir() and not (path / "metadata.yaml").is_file():
        raise InputError(f"{path}: a folder with no metadata.yaml is not a ROS 2 bag")
    try:
        with tempfile.TemporaryDirectory() as folder:
            named = path
            if suffix and path.suffix != suffix:
                # rosbags goes by the suffix alone.
                named = Path(folder) / f"bag{suffix}"
                named.symlink_to(path.resolve())
            yield from _read_messages(named, suffix == ".bag")
    except Exception as error:
        # Damage surfaces as whatever the storage, the decompressor or the decoder beneath happens to raise.
        raise InputError(f"{path}: not a readable ROS bag: {error or type(error).__name__}") from None


def _read_messages(path: Path, ros1: bool) -> Iterator[tuple[str, Scan]]:
    # Imported here, since loading it takes longer than reading a small text file.
    from rosbags import rosbag1, rosbag2, typesys

    types = typesys.get_typestore(typesys.Stores.ROS1_NOETIC if ros1 else typesys.Stores.ROS2_HUMBLE)
    decode = types.deserialize_ros1 if ros1 else types.deserialize_cdr
    with rosbag1.Reader(path) if ros1 else rosbag2.Reader(path) as reader:
        connections = [each for each in reader.connections if each.msgtype == _LASER_SCAN]
        if not connections:
            return
        for connection, time_ns, data in reader.messages(connections):
            message: Any = decode(data, _LASER_SCAN)
            limits = message.angle_min, message.angle_increment, message.range_min, message.range_max
            with np.errstate(invalid="ignore"):
                ranges = message.ranges.astype(np.float64)
            yield connection.topic, Scan(time_ns / 1e9, *limits, ranges)
