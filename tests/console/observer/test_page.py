"""The page in headless Chromium, against a real observer."""

import json
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect, sync_playwright

from schemas.geometry import capsule
from schemas.maps.native import dump_site
from schemas.messages.status import Absentee, Alert, SeatStatus, State, Trip
from schemas.site import Station
from tests.support.observer import TOKEN, Desk, wait_until
from tests.support.reports import YARD, report

pytestmark = pytest.mark.realtime

HOSTILE = "<img src=x onerror=\"document.title='hit'\"></td><script>document.title='hit'</script>&amp;'?#/.."
PATIENCE_MS = 60_000


@pytest.fixture(scope="module")
def window(program):
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        window = browser.new_context(viewport={"width": 1000, "height": 620})
        # With no graphics card, sixty frames a second would be most of these tests' CPU time.
        window.add_init_script(
            "requestAnimationFrame = (draw) => setTimeout(() => draw(performance.now()), 125)"
        )
        yield window
        browser.close()


@pytest.fixture
def page(window):
    """Fails the test on a script's error, or on a request that leaves this machine."""
    page, slips = window.new_page(), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: slips.append(str(error)))
    page.on(
        "console",
        lambda line: re.search("Policy|Trusted|TypeError: [^F]", line.text) and slips.append(line.text),
    )
    page.on(
        "request", lambda request: request.url.startswith("http://127.0.0.1:") or slips.append(request.url)
    )
    yield page
    page.close()
    assert not slips


@pytest.fixture
def other_server():
    """Stands for the demo, and for another site. `posts` are the requests that it was sent."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            processes = {
                "agents": [{"name": "v1", "running": True}],
                "servers": [{"name": "n1", "running": False}],
            }
            self.answer({"loss": 0.2, **processes} if self.path == "/state" else {})

        def do_POST(self):
            server.posts.append((self.path, json.loads(self.rfile.read(int(self.headers["Content-Length"])))))
            self.answer({})

        def answer(self, content):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(json.dumps(content).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        yield server
        server.shutdown()


def visit(page, url):
    page.goto(url)
    expect(page.locator("#layer-list label").first).to_be_attached()


def on_screen(page, x, y):
    script = "async ([x, y]) => (await import('./static/map/camera.js')).camera.toScreen(x, y)"
    return dict(zip("xy", page.evaluate(script, [x, y]), strict=True))


def px_per_m(page):
    return on_screen(page, 1, 0)["x"] - on_screen(page, 0, 0)["x"]


def click_map(page, x, y):
    page.locator("#traffic").click(position=on_screen(page, x, y))


def press(page, text):
    page.get_by_role("button", name=text, exact=True).first.click()


def wait_for_paint(page, points, opaque=True):
    """Until the map's upper canvas has a solid body at each of these points of the site, or at none."""
    script = """async ([points, opaque]) => {
        const { camera } = await import('./static/map/camera.js');
        const canvas = document.getElementById('traffic');
        const { data, width } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
        const alpha = ([left, top]) => data[4 * (Math.floor(top) * width + Math.floor(left)) + 3];
        return points.every((point) => (alpha(camera.toScreen(...point)) === 255) === opaque);
    }"""
    wait_until(lambda: page.evaluate(script, [points, opaque]))


def test_an_operator_sees_why_a_vehicle_waits_and_commands_it(page, desk):
    waiting = {
        "state": State.WAITING,
        "reason": "the crossing is taken",
        "waiting_for": ("v2",),
        "waiting_s": 4,
    }
    seats = (SeatStatus("floor", 2, ("v1", "v2", "v3")),)
    v1, v2 = desk.puppet("v1", x=8, **waiting), desk.puppet("v2", x=14, seats=seats, length_m=2.0)
    visit(page, desk.url)
    expect(page.locator("#panels")).to_contain_text("2 of 3 heard")
    wait_for_paint(page, [(13.1, 0.1), (14.9, 0.1)])
    wait_for_paint(page, [(14, -0.4), (15.1, 0.1)], opaque=False)

    click_map(page, 8, 0)
    expect(page.locator("#vehicle-why")).to_have_text("The crossing is taken (4 s)Waiting for v2")
    press(page, "Pause")
    page.get_by_role("textbox", name="Token").fill(TOKEN)
    press(page, "Unlock")
    expect(page.locator("#toasts")).to_contain_text("Paused: v1")
    v1.fields["state"] = State.PAUSED
    press(page, "Resume")
    press(page, "Pick on map")
    click_map(page, 10.4, 9)
    press(page, "End trip")
    wait_until(lambda: len(v1.actions) == 4)
    assert v1.actions == [("Pause",), ("Resume",), ("GoTo", "North", 0), ("EndTrip",)]

    v2.refusal = "it is busy"
    press(page, "Stop fleet")
    expect(page.locator(".toast.warning")).to_have_text("v2 refused: it is busy.")
    page.locator("#vehicle-blockers button").click()
    expect(page.locator("#vehicle-label")).to_have_text("v2")


def test_pan_zoom_layers_and_a_vehicle_that_is_lost(page, desk):
    desk.ghosts["v1"] = lambda now_s: report(now_s, 12, floor=(capsule((12, 0), (16, 0), 0.5),))
    visit(page, desk.url)
    first, box = on_screen(page, 12, 0), page.locator("#traffic").bounding_box()
    scale = px_per_m(page)
    page.mouse.move(box["x"] + first["x"], box["y"] + first["y"])
    page.mouse.down()
    page.mouse.move(box["x"] + first["x"] - 100, box["y"] + first["y"] - 80)
    page.mouse.up()
    page.mouse.wheel(0, -462)
    wait_until(lambda: px_per_m(page) == pytest.approx(2 * scale, rel=0.01))
    assert on_screen(page, 12, 0) == pytest.approx({"x": first["x"] - 100, "y": first["y"] - 80}, abs=2)
    press(page, "Fit")
    assert on_screen(page, 12, 0) == pytest.approx(first)

    alpha = "({x, y}) => document.getElementById('traffic').getContext('2d').getImageData(x, y, 1, 1).data[3]"
    wait_until(lambda: page.evaluate(alpha, on_screen(page, 15, 0)) > 0)
    page.locator("#layers summary").click()
    page.get_by_role("checkbox", name="Granted floor").uncheck()
    wait_until(lambda: page.evaluate(alpha, on_screen(page, 15, 0)) == 0)

    desk.ghosts["v1"] = lambda now_s: report(now_s, located=False, state=State.LOCALISING)
    wait_until(lambda: 0 < page.evaluate(alpha, on_screen(page, 11.8, 0)) < 255)


def test_a_past_trip_is_replayed(page, desk):
    trip, now_s = Trip("1", "East"), time.time()
    for step in range(5):
        desk.hear("v1", report(now_s + step / 100, 10 + 2 * step, trip=trip))
        time.sleep(0.05)
    desk.hear("v1", report(time.time(), 20, last_arrival=trip))
    desk.ghosts["v1"] = lambda now_s: report(now_s, 10, 10)
    visit(page, desk.url)
    page.get_by_role("tab", name="Trips").click()
    expect(page.locator("#trips tbody tr")).to_contain_text(["v1ArrivedEast"])
    press(page, "Replay")
    wait_for_paint(page, [(19.8, 0.15)])
    page.locator("#replay-time").fill("0")
    wait_for_paint(page, [(9.8, 0.15)])
    page.keyboard.press("Escape")
    wait_for_paint(page, [(9.8, 10.15)])


def test_hostile_names_stay_text(page, desk, tmp_path):
    fields = dict.fromkeys(("label", "reason", "vehicle_type"), HOSTILE) | {
        "state": State.WAITING,
        "waiting_for": (HOSTILE,),
        "trip": Trip("1", HOSTILE, HOSTILE),
        "alerts": (Alert(HOSTILE, HOSTILE, (HOSTILE,)),),
        "seats": (SeatStatus(HOSTILE, 1, (HOSTILE, "v1")),),
    }
    v1 = desk.puppet("v1", x=10, y=10, **fields)
    v1.refusal = HOSTILE
    site, name = (
        YARD.model_copy(update={"stations": (Station(name=HOSTILE, node="e"),)}),
        "<b id=bold>&?#%2F'",
    )
    (tmp_path / f"{name}.json").write_text(dump_site(site))
    visit(page, f"{desk.url}/#token={TOKEN}")
    assert TOKEN not in page.url

    page.get_by_role("tab", name="Maps").click()
    with page.expect_file_chooser() as chooser:
        press(page, "Upload a map")
    chooser.value.set_files(tmp_path / f"{name}.json")
    press(page, "Activate")
    page.locator("#question-yes").click()
    expect(page.locator("#goals option").first).to_have_attribute("value", HOSTILE)
    expect(page.locator("#site-name")).to_have_text(name)

    click_map(page, 10, 10)
    expect(page.locator("#vehicle-label")).to_have_text(HOSTILE)
    press(page, "Pick on map")
    click_map(page, 20, 0)
    expect(page.locator(".toast.warning")).to_contain_text(f"{HOSTILE} refused: {HOSTILE}")
    assert v1.actions == [("GoTo", HOSTILE, 0)]
    for tab in "Vehicles", "Trips", "Alerts":
        page.get_by_role("tab", name=tab).click()
        expect(page.get_by_role("tabpanel")).to_contain_text(HOSTILE)
    press(page, "Acknowledge")
    wait_until(lambda: desk.get("/alerts", acknowledged=True))
    assert page.title() == "Giveway"
    assert [page.locator(tag).count() for tag in ("img", "script", "#bold")] == [1, 1, 0]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_it_says_when_its_data_is_stale_and_why(page, desk, cluster):
    v1, notice = desk.puppet("v1"), page.locator("#stale")
    visit(page, desk.url)
    expect(page.locator("#freshness")).to_have_text("Live")
    v1.reports = False
    expect(notice).to_contain_text("No vehicle has reported")
    desk.stop()
    expect(notice).to_contain_text("The observer has not answered")
    expect(page.locator("#freshness")).to_have_text("Stale")
    v1.reports = True
    desk.start()
    expect(notice).to_be_hidden()
    cluster.servers[0].kill()
    expect(notice).to_contain_text("lost its link to NATS")


def test_200_vehicles_are_all_drawn_and_listed(page, desk):
    places = [(0.5 + number % 20, 0.5 + number // 20) for number in range(200)]
    for number, (x, y) in enumerate(places):
        desk.ghosts[f"v{number}"] = lambda now_s, x=x, y=y: report(now_s, x, y, site_revision=0)
    visit(page, desk.url)
    expect(page.locator("#count-vehicles")).to_have_text("200")
    expect(page.locator("#vehicles tbody tr")).to_have_count(200)
    wait_for_paint(page, [(x - 0.2, y) for x, y in places])
    click_map(page, *places[137])
    expect(page.locator("#vehicle-label")).to_have_text("v137")


def test_the_demos_controls(page, keystore, cluster, tmp_path, other_server):
    with Desk(keystore, cluster.urls, tmp_path / "desk", demo_control=other_server.url) as desk:
        visit(page, desk.url)
        expect(page.locator("#loss-value")).to_have_text("20%")
        for count, text in enumerate(["+ Vehicle", "Kill v1", "Start n1"], start=1):
            press(page, text)
            wait_until(lambda count=count: len(other_server.posts) == count)
        page.get_by_label("Message loss").fill("45")
        press(page, "+ Obstacle")
        click_map(page, 15, 0)
        wait_until(lambda: len(other_server.posts) == 5)
    assert dict(other_server.posts) == {
        "/vehicle": {},
        "/kill": {"name": "v1"},
        "/start": {"name": "n1"},
        "/loss": {"loss": 0.45},
        "/obstacle": pytest.approx({"x": 15, "y": 0}, abs=0.1),
    }


def test_removal_in_the_demo_lifts_the_body(page, keystore, cluster, tmp_path, other_server):
    def seats(removed):
        return (SeatStatus("floor", 1, ("v1",), (Absentee("v2", 7, removed),)),)

    with Desk(keystore, cluster.urls, tmp_path / "desk", demo_control=other_server.url) as desk:
        v1 = desk.puppet("v1", seats=seats(False))
        visit(page, desk.url)
        for text in "v2", "Remove", "Lift it off":
            press(page, text)
        wait_until(lambda: v1.actions)
        assert (other_server.posts, v1.actions) == (
            [("/take-away", {"name": "v2"})],
            [("RemoveVehicle", "v2", 7)],
        )
        v1.fields["seats"] = seats(True)
        expect(page.locator("#toasts")).to_contain_text("Removal confirmed: v1")
        expect(page.locator("#count-vehicles")).to_have_text("1")


def test_another_sites_page_can_neither_read_nor_command(page, keystore, cluster, tmp_path, other_server):
    script = """([url, token]) => Promise.allSettled([
        fetch(`${url}/api/v1/session`).then((answer) => answer.json()),
        fetch(`${url}/api/v1/fleet/stop`, { method: 'POST', headers: { Authorization: `Bearer ${token}` } }),
        fetch(`${url}/api/v1/fleet/stop`, { method: 'POST', mode: 'no-cors' }),
    ]).then((results) => results.map((result) => result.status))"""
    with Desk(keystore, cluster.urls, tmp_path / "desk", demo_control=other_server.url) as desk:
        v1 = desk.puppet("v1")
        page.goto(other_server.url)
        assert page.evaluate(script, [desk.url, TOKEN]) == ["rejected"] * 3
        assert not v1.actions
        page.goto(desk.url)
        assert page.evaluate(script, [desk.url, TOKEN]) == ["fulfilled"] * 3
        assert v1.actions == [("Pause",)]
