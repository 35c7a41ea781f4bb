// The selected vehicle: what it does, why it waits, and what can be asked of it.
import { command, path, read } from "../api.js";
import { ask, button, byId, element, refill, setText, toast } from "../dom.js";
import { repeat } from "../feed.js";
import { change, labelOf, select, store, watch } from "../store.js";
import { blockersOf, duration, moment, percent, sentence, stateOf } from "../words.js";

const MOST_SUGGESTIONS = 2000;
const TRIPS_IN_TRACK = 2;

const order = (action, done, content) => command(path`vehicles/${store.selected}/${action}`, done, content);

function why(vehicle) {
  if (!vehicle.in_contact) {
    return `Silent for ${duration(store.live.time_s - vehicle.last_seen_s)}. It keeps its floor until it returns or is removed.`;
  }
  const startsWithName = store.vehicles.has(vehicle.reason.split(" ")[0]);
  const reason = startsWithName ? vehicle.reason : vehicle.reason.charAt(0).toUpperCase() + vehicle.reason.slice(1);
  return reason && vehicle.waiting_s >= 1 ? `${reason} (${duration(vehicle.waiting_s)})` : reason;
}

function facts(vehicle) {
  const seats = store.live.panels.filter((panel) => panel.witnesses.includes(vehicle.name));
  const drives = vehicle.state !== "roadside";
  const topSpeed = vehicle.max_speed_m_s ? ` of ${vehicle.max_speed_m_s.toFixed(1)}` : "";
  const place = `${vehicle.x.toFixed(2)}, ${vehicle.y.toFixed(2)} m ± ${Math.round(vehicle.position_error_m * 1000)} mm`;
  const traits = [vehicle.type !== "default" && vehicle.type, vehicle.virtual && "virtual", vehicle.loaded && "loaded"];
  return [
    ["Name", vehicle.name !== vehicle.label && vehicle.name],
    ["Going to", drives && (vehicle.goal || "–")],
    ["Job", vehicle.job_id],
    ["Speed", drives && `${Math.abs(vehicle.speed_m_s).toFixed(1)}${topSpeed} m/s`],
    ["Position", vehicle.located ? place : "Not known"],
    ["Body", drives && [`${vehicle.length_m.toFixed(2)} × ${vehicle.width_m.toFixed(2)} m`, ...traits.filter(Boolean)].join(", ")],
    ["Battery", vehicle.battery !== null && percent(vehicle.battery)],
    ["Witness of", seats.map((panel) => panel.district).join(", ")],
  ].filter(([, value]) => value);
}

function showControls(vehicle) {
  const state = stateOf(vehicle);
  const obeys = vehicle.takes_commands && !["roadside", "silent"].includes(state);
  byId("destination").hidden = !obeys;
  // These two states hide whether it is paused as well.
  const needsReset = ["stopped", "fault"].includes(state);
  byId("vehicle-pause").hidden = !obeys || state === "paused";
  byId("vehicle-resume").hidden = !obeys || !(state === "paused" || needsReset);
  byId("vehicle-end-trip").hidden = !obeys;
  byId("vehicle-reset").hidden = !obeys || !needsReset;
  byId("vehicle-remove").hidden = vehicle.in_contact;
  byId("vehicle-track").setAttribute("aria-pressed", store.track !== null);
  byId("vehicle-follow").setAttribute("aria-pressed", store.following);
}

function show() {
  const vehicle = store.vehicles.get(store.selected);
  byId("inspector").hidden = !vehicle;
  byId("hint").hidden = Boolean(vehicle);
  if (!vehicle) return;
  const blockers = blockersOf(vehicle);
  setText(byId("vehicle-label"), vehicle.label);
  setText(byId("vehicle-state"), sentence(stateOf(vehicle)));
  byId("vehicle-state").dataset.state = byId("vehicle-why").dataset.state = stateOf(vehicle);
  byId("vehicle-why").hidden = !why(vehicle) && !blockers.length;
  setText(byId("vehicle-reason"), why(vehicle));
  refill(byId("vehicle-blockers"), blockers, () =>
    blockers.length ? ["Waiting for ", blockers.map((name) => button(labelOf(name), () => select(name), "link"))] : [],
  );
  refill(byId("vehicle-facts"), facts(vehicle), (rows) => rows.map(([term, value]) => [element("dt", {}, term), element("dd", {}, value)]));
  showControls(vehicle);
}

async function fetchPast() {
  const name = store.selected;
  if (!store.vehicles.has(name)) return;
  if (store.track) {
    const trips = await read(path`trips?vehicle=${name}&limit=${TRIPS_IN_TRACK}`);
    const whole = await Promise.all(trips.reverse().map(({ id }) => read(path`trips/${id}`)));
    const track = whole.flatMap((trip) => trip.track.map(([, x, y]) => [x, y]));
    if (store.track && store.selected === name) change({ track });
  }
  if (byId("vehicle-log").open) {
    const line = ({ time_s, state, reason }) => element("li", {}, `${moment(time_s)} ${sentence(state)}${reason && `: ${reason}`}`);
    refill(byId("vehicle-log-list"), await read(path`vehicles/${name}/log?limit=30`), (log) => log.map(line));
  }
}

function goToNearest(x, y) {
  const { nodes, stations } = store.map.site;
  const distance = (node) => Math.hypot(node.x - x, node.y - y);
  const nearest = nodes.reduce((best, node) => (distance(node) < distance(best) ? node : best));
  const goal = stations.find((station) => station.node === nearest.id)?.name ?? nearest.id;
  order("go-to", `Sent to ${goal}`, { goal });
}

async function remove() {
  const name = store.selected;
  const [question, yes] = store.session.demo
    ? [`Lift ${labelOf(name)} off the simulated floor for good?`, "Lift it off"]
    : [`Is ${labelOf(name)} really off the floor?`, "It is off the floor"];
  if ((await ask(`${question} Others will drive through the place where it stood.`, yes)) === null) return;
  toast("Asking the witnesses…");
  command(path`vehicles/${name}/remove`, "Removal confirmed", {}, "witnesses");
}

export function startInspector() {
  watch(["live", "selected", "track", "following"], show);
  watch(["map"], () => {
    const stations = store.map.site.stations.slice(0, MOST_SUGGESTIONS);
    byId("goals").replaceChildren(...stations.map(({ name }) => element("option", { value: name })));
  });
  repeat(700, fetchPast);
  byId("destination").onsubmit = (event) => {
    event.preventDefault();
    const goal = byId("goal").value;
    byId("goal").value = "";
    order("go-to", `Sent to ${goal}`, { goal });
  };
  byId("goal-pick").onclick = () => change({ picking: { prompt: "Click where it should go.", onPick: goToNearest } });
  byId("vehicle-close").onclick = () => select(null);
  byId("vehicle-pause").onclick = () => order("pause", "Paused");
  byId("vehicle-resume").onclick = () => order("resume", "Resumed");
  byId("vehicle-end-trip").onclick = () => order("end-trip", "Trip ended");
  byId("vehicle-reset").onclick = () => order("reset", "Reset");
  byId("vehicle-remove").onclick = remove;
  byId("vehicle-track").onclick = () => change({ track: store.track ? null : [] });
  byId("vehicle-follow").onclick = () => change({ following: !store.following });
}
