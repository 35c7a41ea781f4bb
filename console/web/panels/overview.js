// The header's figures and buttons, and each district's panel of witnesses.
import { command } from "../api.js";
import { button, byId, element, refill, setText } from "../dom.js";
import { labelOf, select, store, watch } from "../store.js";
import { isHeldUp } from "../words.js";

function showFigures() {
  const { live } = store;
  const vehicles = live.vehicles.filter(({ state }) => state !== "roadside");
  const heard = vehicles.filter((vehicle) => vehicle.in_contact);
  const unseen = live.alerts.filter((alert) => !alert.acknowledged_s).length;
  setText(byId("site-name"), live.map);
  setText(byId("count-vehicles"), heard.length < vehicles.length ? `${heard.length} of ${vehicles.length}` : vehicles.length);
  setText(byId("count-moving"), heard.filter((vehicle) => ["driving", "docking"].includes(vehicle.state)).length);
  setText(byId("count-waiting"), heard.filter(isHeldUp).length);
  setText(byId("count-jobs"), live.jobs_done);
  setText(byId("count-alerts"), live.alerts.length);
  byId("count-alerts").classList.toggle("alarming", unseen > 0);
}

function panel({ district, epoch, witnesses, in_contact: heard, labels }) {
  const seats = witnesses.map((name, index) => {
    const seat = button(labels[index], () => select(name), "pill");
    seat.dataset.state = heard.includes(name) ? "witness" : "silent";
    return seat;
  });
  const verdict = heard.length * 2 > witnesses.length ? "a majority grants floor" : "no majority";
  const remark = `${district}, epoch ${epoch}: ${heard.length} of ${witnesses.length} heard, ${verdict}`;
  return element("div", {}, element("p", { className: "remark" }, remark), element("div", { className: "row wrap" }, ...seats));
}

function showPanels() {
  const panels = store.live.panels.map((each) => ({ ...each, labels: each.witnesses.map(labelOf) }));
  refill(byId("panels"), panels, () => (panels.length ? panels.map(panel) : element("p", { className: "remark" }, "None has reported yet.")));
}

export function startOverview() {
  watch(["live"], showFigures);
  watch(["live"], showPanels);
  byId("fleet-stop").onclick = () => command("fleet/stop", "Stopped");
  byId("fleet-resume").onclick = () => command("fleet/resume", "Resumed");
}
