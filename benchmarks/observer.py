"""What a large fleet costs the observer and its page.

Records a simulated fleet's reports, then plays them against the clock to a real observer while headless
Chromium shows its page.

    python -m benchmarks.observer [SITE] [--vehicles N] [--screenshot FILE]
"""

import argparse
import asyncio
import tempfile
import time
from pathlib import Path
from shutil import which

from playwright.sync_api import sync_playwright

from bus.server import NatsCluster
from bus.server_config import server_settings
from schemas.maps.load import load_site
from schemas.messages.cam import Cam
from schemas.messages.status import Status
from security.keystore import Keystore
from sim.fleet import plan_fleet
from sim.host import EPOCH_S
from sim.simulation import Simulation
from sim.trial import VEHICLE
from tests.conftest import SHARED_DATA
from tests.support.observer import Desk

WARM_UP_S, SETTLE_S, MEASURED_S = 10, 10, 15
COUNT_FRAMES = """(seconds) => new Promise((resolve) => {
    const times = [];
    const tick = (now) => {
        times.push(now);
        now - times[0] < seconds * 1000 ? requestAnimationFrame(tick) : resolve(times);
    };
    requestAnimationFrame(tick);
})"""


def record(fleet):
    simulation, reports = Simulation(fleet, reporting=True), []
    simulation.run(WARM_UP_S)
    simulation.network.taps.append(
        lambda sender, message: isinstance(message, Status | Cam) and reports.append((sender, message))
    )
    simulation.run(SETTLE_S + MEASURED_S + 10)
    return reports


async def play(observer, reports):
    shift_s = time.time() - EPOCH_S - WARM_UP_S
    for sender, report in reports:
        if (early_s := report.time_s + shift_s - time.time()) > 0:
            await asyncio.sleep(early_s)
        observer.hear(sender, report._replace(time_s=report.time_s + shift_s))


def measure(desk, page, reports):
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def clocks_s():
        metrics = {each["name"]: each["value"] for each in tools.send("Performance.getMetrics")["metrics"]}
        return (
            time.monotonic(),
            desk.call(time.thread_time),
            metrics["ScriptDuration"],
            metrics["TaskDuration"],
        )

    page.goto(desk.url)
    desk.spawn(play(desk.observer, reports))
    page.wait_for_timeout(SETTLE_S * 1000)
    before = clocks_s()
    frames = len(page.evaluate(COUNT_FRAMES, MEASURED_S)) - 1
    wall_s, observer_s, script_s, tasks_s = (
        end - start for start, end in zip(before, clocks_s(), strict=True)
    )
    print(f"reports a second          {len(reports) / (SETTLE_S + MEASURED_S + 10):.0f}")
    print(f"observer, share of a core {observer_s / wall_s:.0%}")
    print(f"one /live answer          {len(desk.http.get('/live').content) / 1000:.0f} kB")
    print(f"page, script a frame      {script_s / frames * 1000:.1f} ms of CPU")
    print(f"page, main thread a frame {tasks_s / frames * 1000:.1f} ms of CPU")
    print(f"page, frames a second     {frames / wall_s:.0f}")
    print(f"alerts                    {sorted({alert['kind'] for alert in desk.get('/alerts')})}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", nargs="?", default=SHARED_DATA / "grids/warehouse-10-20-10-2-1.map")
    parser.add_argument("--vehicles", type=int, default=200)
    parser.add_argument("--screenshot", type=Path)
    arguments = parser.parse_args()
    fleet = plan_fleet(load_site(arguments.site), [VEHICLE] * arguments.vehicles, 1, "ideal")
    reports = record(fleet)
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        keystore = Keystore.create(folder / "keys")
        keystore.enrol("desk", ["observer"])
        keystore.sign_site(fleet.site)
        with (
            NatsCluster(folder / "nats", settings=lambda: server_settings(keystore)) as cluster,
            Desk(keystore, cluster.urls, folder / "desk") as desk,
        ):
            browser = playwright.chromium.launch(executable_path=which("chromium"))
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            measure(desk, page, reports)
            if arguments.screenshot:
                page.screenshot(path=arguments.screenshot)
            browser.close()


if __name__ == "__main__":
    main()
