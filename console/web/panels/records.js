// The tabs beneath the map. Only the one in front is refreshed.
import { button, byId } from "../dom.js";
import { repeat } from "../feed.js";
import { watch } from "../store.js";
import { alertsTab, tripsTab, vehiclesTab } from "./fleet_tables.js";
import { jobsTab } from "./jobs.js";
import { mapsTab } from "./maps.js";

const REFRESH_MS = 700;

export function startRecords() {
  const makers = { vehicles: vehiclesTab, trips: tripsTab, jobs: jobsTab, alerts: alertsTab, maps: mapsTab };
  const tabs = Object.entries(makers).map(([id, make], index) => {
    const panel = byId(id);
    const tab = Object.assign(button(panel.dataset.title, () => open(index)), { id: `tab-${id}`, role: "tab" });
    tab.setAttribute("aria-controls", id);
    panel.setAttribute("aria-labelledby", tab.id);
    return { tab, panel, refresh: make(panel) };
  });
  let front = 0;
  const refresh = () => tabs[front].refresh().catch((error) => console.debug(error));

  function open(index) {
    front = (index + tabs.length) % tabs.length;
    tabs.forEach(({ tab, panel }, each) => {
      tab.setAttribute("aria-selected", each === front);
      tab.tabIndex = each === front ? 0 : -1;
      panel.hidden = each !== front;
    });
    refresh();
  }

  byId("tabs").append(...tabs.map(({ tab }) => tab));
  byId("tabs").onkeydown = ({ key }) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (!step) return;
    open(front + step);
    tabs[front].tab.focus();
  };
  byId("count-alerts").onclick = () => byId("tab-alerts").click();
  open(0);
  watch(["selected"], refresh);
  repeat(REFRESH_MS, refresh);
}
