// Keeps the store fresh, and says so when it cannot.
import { openSession, path, read } from "./api.js";
import { byId, setText } from "./dom.js";
import { change, store, watch } from "./store.js";
import { byName, duration } from "./words.js";

const LIVE_INTERVAL_MS = 250;
const DEMO_INTERVAL_MS = 300;
const STALE_AFTER_S = 3;

let heardAtMs = performance.now();

/** A failed turn is dropped: the notice of stale data speaks for it. */
export async function repeat(intervalMs, turn) {
  for (;;) {
    const rest = new Promise((resolve) => setTimeout(resolve, intervalMs));
    if (!document.hidden) await turn().catch((error) => console.debug(error));
    await rest;
  }
}

async function fetchLive() {
  const live = await read("live");
  heardAtMs = performance.now();
  if (live.started_s !== store.live?.started_s) await openSession();
  live.vehicles.sort((a, b) => byName(a.label, b.label));
  change({ live, vehicles: new Map(live.vehicles.map((vehicle) => [vehicle.name, vehicle])) });
}

async function fetchMap() {
  if (!store.live) return;
  const name = store.preview ?? store.live.map;
  const edition = `${store.live.started_s} ${store.live.maps_edition}`;
  if (store.map?.name === name && store.map.edition === edition) return;
  const about = (await read("maps")).find((map) => map.name === name);
  if (!about) return change({ preview: null });
  const site = await read(path`maps/${name}/site`);
  const layers = await Promise.all(
    about.layers.map(async (layer) => ({ name: layer, geojson: await read(path`maps/${name}/layers/${layer}`) })),
  );
  change({ map: { name, edition, site, layers } });
}

function staleness() {
  const { live } = store;
  const silentS = (performance.now() - heardAtMs) / 1000;
  if (silentS > STALE_AFTER_S) return `The observer has not answered for ${duration(silentS)}.`;
  if (!live) return "";
  if (!live.bus_connected) return "The observer has lost its link to NATS.";
  const quietS = live.time_s - Math.max(...live.vehicles.map((vehicle) => vehicle.last_seen_s));
  return live.vehicles.length && quietS > STALE_AFTER_S ? `No vehicle has reported for ${duration(quietS)}.` : "";
}

function showFreshness() {
  const cause = staleness();
  byId("stale").hidden = !cause;
  setText(byId("stale"), cause && `Stale data. ${cause} Vehicles may still be moving.`);
  byId("map").classList.toggle("stale", Boolean(cause));
  if (!cause && !store.live) return;
  setText(byId("freshness"), cause ? "Stale" : "Live");
  byId("freshness").dataset.state = cause ? "stopped" : "good";
}

export function startFeed() {
  repeat(LIVE_INTERVAL_MS, fetchLive);
  repeat(LIVE_INTERVAL_MS / 2, fetchMap);
  repeat(DEMO_INTERVAL_MS, async () => store.session.demo && change({ demo: await read("demo/state") }));
  watch(["live"], showFreshness);
  setInterval(showFreshness, 500);
}
