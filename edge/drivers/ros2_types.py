"""The ROS 2 messages that a base exchanges, under their DDS names. Only the order of the fields travels."""

from typing import Any

from cyclonedds.idl import make_idl_struct
from cyclonedds.idl.types import array, float32, float64, int32, sequence, uint32


def _message(package: str, name: str, **fields: Any) -> Any:
    return make_idl_struct(name, f"{package}::msg::dds_::{name}_", fields)


Time = _message("builtin_interfaces", "Time", sec=int32, nanosec=uint32)
Header = _message("std_msgs", "Header", stamp=Time, frame_id=str)
Bool = _message("std_msgs", "Bool", data=bool)
Vector3 = _message("geometry_msgs", "Vector3", x=float64, y=float64, z=float64)
Twist = _message("geometry_msgs", "Twist", linear=Vector3, angular=Vector3)
TwistStamped = _message("geometry_msgs", "TwistStamped", header=Header, twist=Twist)

_Point = _message("geometry_msgs", "Point", x=float64, y=float64, z=float64)
_Quaternion = _message("geometry_msgs", "Quaternion", x=float64, y=float64, z=float64, w=float64)
_Pose = _message("geometry_msgs", "Pose", position=_Point, orientation=_Quaternion)
Odometry = _message(
    "nav_msgs",
    "Odometry",
    header=Header,
    child_frame_id=str,
    pose=_message("geometry_msgs", "PoseWithCovariance", pose=_Pose, covariance=array[float64, 36]),
    twist=_message("geometry_msgs", "TwistWithCovariance", twist=Twist, covariance=array[float64, 36]),
)
LaserScan = _message(
    "sensor_msgs",
    "LaserScan",
    header=Header,
    angle_min=float32,
    angle_max=float32,
    angle_increment=float32,
    time_increment=float32,
    scan_time=float32,
    range_min=float32,
    range_max=float32,
    ranges=sequence[float32],
    intensities=sequence[float32],
)
