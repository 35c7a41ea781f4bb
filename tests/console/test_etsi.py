import json
import math
import random
import struct
import subprocess
from datetime import UTC, datetime

import pytest

from console.etsi import from_uper, to_uper, units, uper
from edge.perception.events import EventTable
from edge.perception.shapes import centre_of, span_m
from schemas.codec import MalformedError
from schemas.geometry import capsule, depth_m, disc, wrap_angle
from schemas.messages.cam import Cam
from schemas.messages.denm import Denm, Termination
from schemas.site import Origin
from schemas.station_id import station_id_of

ORIGIN = Origin(latitude_deg=51.5, longitude_deg=7.4)
NOON_S = datetime(2025, 6, 1, 12, tzinfo=UTC).timestamp()
CAM = Cam(4242, NOON_S, 100, 49.65, math.pi / 2, 0.8, 0.7, 0.6, 0.07)
DENM = Denm(
    "agv-1", 7, 4242, NOON_S, NOON_S - 2, NOON_S - 1, 60, 5, 0, 10, capsule((99, 50), (101, 50), 0.499)
)


@pytest.fixture
def decode(giveway, tmp_path):
    def run(content, *options):
        path = tmp_path / "message"
        path.write_bytes(content)
        code, out, error = giveway("etsi", "decode", path, "--json", *options)
        assert (code == 0) == (error == "") == bool(out)
        assert code == 0 or (error.count("\n") == 1 and str(path) in error)
        return error or json.loads(out)

    return run


def test_a_real_cam_is_read(shared_data, decode):
    cam = decode(
        (shared_data / "etsi/considerit-cam.uper.hex").read_bytes(), "--origin", "53.5626518,9.9761485"
    )
    assert (cam["kind"], cam["station_id"], cam["speed_m_s"]) == ("cam", 3725855973, 12.77)
    assert (cam["length_m"], cam["width_m"], cam["position_error_m"]) == (4.2, 1.8, 3.16)
    assert math.degrees(cam["heading"]) == pytest.approx(90 - 199.4)
    # It drives south-south-west, so its centre is north-north-east of its front.
    assert (cam["x"], cam["y"]) == (0.698, 1.981)


def test_a_real_denm_is_read_and_becomes_an_event(shared_data, decode):
    text = (shared_data / "etsi/considerit-denm.uper.hex").read_text()
    denm = decode(text.encode())
    assert (denm["station_id"], denm["originator"]) == (3774684471, "etsi-2360693113")
    assert (denm["sequence_number"], denm["cause"], denm["validity_s"]) == (13, 3, 20)
    assert denm["position"] == denm["origin"] == {"latitude_deg": 53.5506976, "longitude_deg": 9.9360788}
    assert denm["detection_time_s"] == 1658828418.2
    table = EventTable()
    table.receive(0, "bridge", from_uper(bytes.fromhex(text)).message)
    assert [(event.area, event.expires_s) for event in table.active] == [
        ((0, 0, 0, 0, 7020), pytest.approx(19.853, abs=1e-3))
    ]


@pytest.mark.parametrize(
    "save",
    [
        lambda data: data,
        lambda data: data.hex(" ").upper().encode("utf-16"),
        lambda data: data.hex(":").encode("utf-8-sig") + b"\r\n",
        lambda data: ", ".join(f"0x{byte:02x}" for byte in data).encode(),
        lambda data: b"\n0x" + data.hex("\n", 8).encode(),
    ],
)
def test_binary_and_every_way_of_writing_hexadecimal_read_alike(decode, save):
    data = to_uper(CAM, ORIGIN)
    assert decode(save(data)) == decode(data.hex().encode())
    assert decode(save(data))["station_id"] == 4242


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"hello", "neither UPER nor hexadecimal"),
        (b"02020", "odd number"),
        (b"0202", "2 bytes"),
        (b"0204" + b"00" * 20, "message id 4"),
        (b"0902" + b"00" * 40, "version 9"),
        (b"0202" + b"00" * 12, "cut short"),
        (b"0202" + b"00" * 100, "more bytes follow"),
        (b"0202" + b"00" * 9000, "8,192"),
    ],
)
def test_a_bad_file_gets_one_message(decode, content, cause):
    assert cause in decode(content)


def test_damaged_messages_are_read_or_refused_and_leave_the_next_unharmed():
    chance, refused = random.Random(1), 0
    for message in (CAM, DENM):
        data = to_uper(message, ORIGIN)
        before = from_uper(data)
        for _ in range(300):
            damaged = bytearray(data + chance.randbytes(chance.choice([0, 0, 30])))
            for _ in range(3):
                damaged[chance.randrange(2, len(data))] ^= 1 << chance.randrange(8)
            try:
                from_uper(bytes(damaged))
            except MalformedError:
                refused += 1
        assert from_uper(data) == before
    assert 100 < refused < 500


@pytest.mark.parametrize("place", [(51.5, 7.4), (-33.9, -70.6), (0, 179.9999), (78.2, 15.6)])
def test_messages_come_back_to_within_the_steps_of_etsis_fields(place):
    origin, chance = Origin(latitude_deg=place[0], longitude_deg=place[1]), random.Random(2)
    for _ in range(20):
        x, y, heading, speed = (chance.uniform(-limit, limit) for limit in (500, 500, math.pi, 2))
        cam = CAM._replace(x=x, y=y, heading=heading, speed_m_s=speed)
        back = from_uper(to_uper(cam, origin), origin, NOON_S + chance.uniform(-30, 30)).message
        assert math.dist((back.x, back.y), (x, y)) < 0.01
        assert abs(wrap_angle(back.heading - heading)) < 0.001
        assert back._replace(x=x, y=y, heading=heading) == cam._replace(speed_m_s=round(speed, 2))
        ends = (x, y), (x + chance.uniform(-9, 9), y + chance.uniform(-9, 9))
        denm = DENM._replace(area=capsule(*ends, 0.3))
        back = from_uper(to_uper(denm, origin), origin, NOON_S).message
        assert back._replace(area=denm.area, originator="agv-1") == denm
        assert [depth_m(back.area, *end) for end in ends] == pytest.approx([0.3, 0.3], abs=0.025)


@pytest.mark.parametrize("termination", [Termination.CANCELLED, Termination.NEGATED])
def test_an_ending_still_ends_its_event(termination):
    table = EventTable()
    table.receive(0, "bridge", from_uper(to_uper(DENM, ORIGIN), ORIGIN).message)
    assert table.active
    ending = DENM._replace(termination=termination, area=None, station_id=1)
    table.receive(1, "bridge", from_uper(to_uper(ending, ORIGIN), ORIGIN).message)
    assert [event.denm.termination for event in table.events.values()] == [termination]


def test_an_area_too_large_for_the_ellipse_grows_to_a_relevance_distance():
    area = from_uper(to_uper(DENM._replace(area=disc((5, 5), 150)), ORIGIN), ORIGIN).message.area
    assert (span_m(area), centre_of(area)) == (400, pytest.approx((5, 5), abs=0.01))


def test_a_vehicle_that_faces_north_and_reverses_heads_south():
    forward, backward = (
        uper.unpack(to_uper(CAM._replace(speed_m_s=speed_m_s), ORIGIN))[1]["cam"]["camParameters"]
        for speed_m_s in (0.8, -0.8)
    )
    _, vehicle = backward["highFrequencyContainer"]
    assert (vehicle["heading"]["headingValue"], vehicle["driveDirection"]) == (1800, "backward")
    assert backward["basicContainer"] == forward["basicContainer"]


def test_time_counts_the_five_leap_seconds_since_2004():
    assert units.to_timestamp_ms(datetime(2007, 1, 1, tzinfo=UTC).timestamp()) == (1096 * 86_400 + 1) * 1000
    assert units.to_timestamp_ms(NOON_S) == (NOON_S - 1_072_915_200 + 5) * 1000


def test_protocol_version_1_and_roadside_units_are_read():
    _, value = uper.unpack(to_uper(CAM, ORIGIN))
    value["header"]["protocolVersion"] = 1
    assert from_uper(uper._definition(1, "cam").to_uper(value), ORIGIN).message.speed_m_s == 0.8
    value["cam"]["camParameters"]["highFrequencyContainer"] = ("rsuContainerHighFrequency", {})
    unit = from_uper(uper.pack("cam", 1, value["cam"]), ORIGIN).message
    assert (unit.x, unit.y, unit.length_m) == pytest.approx((100, 50, 0), abs=0.01)


def test_the_far_side_of_the_earth_is_not_taken_for_the_site(decode):
    assert "km from the origin" in decode(to_uper(CAM, ORIGIN), "--origin", "-51.5,-172.6")


@pytest.mark.parametrize("message", [CAM, DENM])
def test_encode_undoes_decode_through_a_sites_origin(giveway, decode, tmp_path, message):
    site, saved, data = tmp_path / "site.json", tmp_path / "message.json", to_uper(message, ORIGIN)
    nodes = [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 9, "y": 0}]
    plan = {"name": "s", "nodes": nodes, "lanes": [{"start": "a", "end": "b"}], "origin": ORIGIN.model_dump()}
    site.write_text(json.dumps(plan))
    saved.write_text(json.dumps(decode(data, "--site", site, "--received", "2025-06-01T14:00:00+02:00")))
    assert giveway("etsi", "encode", saved) == (0, data.hex() + "\n", "")
    saved.write_text(json.dumps({key.upper(): value for key, value in json.loads(saved.read_text()).items()}))
    assert giveway("etsi", "encode", saved) == (0, data.hex() + "\n", "")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"kind": "cpm"}, '"cam" or "denm"'),
        ({"kind": "cam", "sped_m_s": 1}, "'sped_m_s'; did you mean 'speed_m_s'?"),
        ({"Kind": "DENM", "Area": {"radius": 1}}, "'radius'; did you mean 'radius_mm'?"),
        ({"kind": "cam", "x": 1, "X": 2}, "twice"),
        ({"kind": "cam", "x": 10**400}, "m.json"),
        ({"kind": "cam", "x": 1e9}, "km from the origin"),
        ({"kind": "denm"}, "start in 2004"),
        ({"kind": "denm", "time_s": NOON_S, "cause": 256}, "causeCode"),
    ],
)
def test_what_etsi_cannot_hold_is_refused(giveway, tmp_path, fields, cause):
    (tmp_path / "m.json").write_text(json.dumps(fields))
    code, _, error = giveway("etsi", "encode", tmp_path / "m.json", "--origin", "1,1")
    assert (code, error.count("\n")) == (2, 1)
    assert cause in error


def test_tshark_dissects_ours(program, tmp_path):
    messages = [CAM, DENM, DENM._replace(termination=Termination.CANCELLED)]
    packets = [to_uper(message, ORIGIN) for message in messages]
    first_user_link_type = 147
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, first_user_link_type)
    capture += b"".join(struct.pack("<IIII", 0, 0, len(data), len(data)) + data for data in packets)
    (tmp_path / "ours.pcap").write_bytes(capture)
    as_its = 'uat:user_dlts:"User 0 (DLT=147)","its","0","","0",""'
    command = [program("tshark"), "-n", "-r", tmp_path / "ours.pcap", "-o", as_its, "-T", "json"]
    frames = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    cam, denm, ending = (dict(leaves(frame["_source"]["layers"])) for frame in frames)
    assert not [name for fields in (cam, denm, ending) for name in fields if name.startswith("expert")]
    # 50 m north and 100 m east of the origin, at 111,258 m and 69,441 m to the degree.
    for fields in (cam, denm):
        assert int(fields["latitude"]) == pytest.approx((51.5 + 50 / 111_258) * 1e7, abs=2)
        assert int(fields["longitude"]) == pytest.approx((7.4 + 100 / 69_441) * 1e7, abs=2)
    wanted = {
        "stationid": 4242,
        "headingvalue": 0,
        "speedvalue": 80,
        "vehiclelengthvalue": 7,
        "vehiclewidth": 6,
    }
    assert {name: int(cam[name]) for name in wanted} == wanted
    wanted = {"originatingstationid": station_id_of("agv-1"), "sequencenumber": 7, "causecode": 5}
    wanted |= {"validityduration": 60, "semimajorconfidence": 150, "semimajororientation": 900}
    assert {name: int(denm[name]) for name in wanted} == wanted
    assert (ending["termination"], "causecode" in ending) == ("0", False)


def leaves(tree):
    """Last first, so that a dictionary keeps the first of each name. Releases differ in case and prefix."""
    for name, value in reversed(tree.items()):
        yield name.rpartition(".")[2].lower(), value
        if isinstance(value, dict):
            yield from leaves(value)
