// The tables of vehicles, trips and alerts. Each maker gives the function that refreshes its table.
import { path, read, write } from "../api.js";
import { button, byId, pill, setText } from "../dom.js";
import { camera } from "../map/camera.js";
import { labelOf, select, store } from "../store.js";
import { blockersOf, duration, moment, percent, sentence, stateOf } from "../words.js";
import { replay } from "./replay.js";
import { table } from "./table.js";

const ROWS = 100;
const OUTCOME_STATES = { driving: "driving", arrived: "good", ended: "idle", unknown: "silent" };

function reveal(name) {
  select(name);
  const vehicle = store.vehicles.get(name);
  if (vehicle?.located && !camera.sees(vehicle.x, vehicle.y)) camera.centreOn(vehicle.x, vehicle.y);
}

export const vehicleColumn = (nameOf) => ({
  title: "Vehicle",
  value: (item) => [nameOf(item), labelOf(nameOf(item))],
  show: ([name, label]) => (name ? button(label, () => reveal(name), "link") : "–"),
});

function remark(vehicle) {
  if (!vehicle.in_contact) return `Last heard at ${moment(vehicle.last_seen_s)}`;
  const unnamed = blockersOf(vehicle).map(labelOf).filter((label) => !vehicle.reason.includes(label));
  return [vehicle.reason, unnamed.length && `waits for ${unnamed.join(", ")}`].filter(Boolean).join("; ");
}

export function vehiclesTab(panel) {
  const columns = [
    vehicleColumn((vehicle) => vehicle.name),
    {
      title: "State",
      value: (vehicle) => [stateOf(vehicle), vehicle.virtual],
      show: ([state, virtual]) => [pill(sentence(state), state), virtual ? " virtual" : ""],
    },
    { title: "Going to", value: (vehicle) => vehicle.goal || "–" },
    { title: "Why it waits", value: remark, wide: true },
    { title: "Speed", value: (vehicle) => `${Math.abs(vehicle.speed_m_s).toFixed(1)} m/s` },
    { title: "Battery", value: (vehicle) => percent(vehicle.battery) },
    { title: "Jobs", value: (vehicle) => vehicle.jobs_done },
  ];
  const fill = table(panel, columns, {
    keyOf: (vehicle) => vehicle.name,
    isSelected: (vehicle) => vehicle.name === store.selected,
    empty: "No vehicle has reported yet. Each appears here by itself.",
  });
  return async () => fill([...store.vehicles.values()]);
}

export function tripsTab(panel) {
  const columns = [
    { title: "Started", value: (trip) => moment(trip.started_s) },
    vehicleColumn((trip) => trip.vehicle),
    { title: "Outcome", value: (trip) => trip.outcome, show: (outcome) => pill(sentence(outcome), OUTCOME_STATES[outcome]) },
    { title: "Goal", value: (trip) => trip.goal, wide: true },
    { title: "Took", value: (trip) => duration((trip.ended_s ?? store.live.time_s) - trip.started_s) },
    { title: "Distance", value: (trip) => `${trip.distance_m.toFixed(1)} m` },
    { title: "Track", value: (trip) => trip.id, show: (id) => button("Replay", () => replay(id)) },
  ];
  const fill = table(panel, columns, {
    keyOf: (trip) => trip.id,
    isSelected: (trip) => trip.id === store.replay?.trip.id,
    empty: "No trips yet.",
  });
  return async () => {
    const only = store.vehicles.has(store.selected) ? path`&vehicle=${store.selected}` : "";
    byId("trips-filter").hidden = !only;
    setText(byId("trips-filter"), `Only the trips of ${labelOf(store.selected)}, while it is selected.`);
    fill(await read(`trips?limit=${ROWS}${only}`));
  };
}

export function alertsTab(panel) {
  const acknowledge = (id) => write("POST", path`alerts/${id}/acknowledge`).then(refresh);
  const columns = [
    { title: "Raised", value: (alert) => moment(alert.raised_s) },
    {
      title: "Kind",
      value: (alert) => [alert.kind, alert.cleared_s ? "silent" : alert.stops ? "stopped" : "waiting"],
      show: ([kind, state]) => pill(sentence(kind), state),
    },
    vehicleColumn((alert) => alert.vehicles[0]),
    { title: "What happened", value: (alert) => alert.text, wide: true },
    { title: "Lasted", value: (alert) => (alert.cleared_s ? duration(alert.cleared_s - alert.raised_s) : "Still active") },
    {
      title: "Acknowledged",
      value: (alert) => [alert.id, alert.acknowledged_s],
      show: ([id, atS]) => (atS ? moment(atS) : button("Acknowledge", () => acknowledge(id))),
    },
  ];
  const fill = table(panel, columns, { keyOf: (alert) => alert.id, empty: "No alerts." });
  async function refresh() {
    const [active, past] = await Promise.all([true, false].map((state) => read(`alerts?limit=${ROWS}&active=${state}`)));
    fill([...active, ...past.filter(({ id }) => !active.some((alert) => alert.id === id))]);
  }
  return refresh;
}
