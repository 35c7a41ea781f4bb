// The map: one canvas for the ground, and one above it that is painted every frame.
import { byId, setText } from "../dom.js";
import { change, select, store, watch } from "../store.js";
import { camera } from "./camera.js";
import { startGestures } from "./gestures.js";
import { paintGround } from "./ground.js";
import { advance, remember } from "./motion.js";
import { clear, colour, forgetColours, pixels, polyline, stroke } from "./pen.js";
import { planOf } from "./plan.js";
import { paintAlerts, paintCrates, paintObstacles, pulses } from "./things.js";
import { paintBodies, paintBody, paintFloors, paintLabels, paintRoutes, paintWaits, radiusOf } from "./vehicles.js";

const REACH_PX = 10;
/** A vehicle's floor and route may be in view while it is not. */
const BEYOND_VIEW_M = 12;

const [ground, traffic] = [byId("ground"), byId("traffic")];
const shows = (layer) => !store.hiddenLayers.has(layer);
let plan = null;
let paintedGround = "";
let paintedScene = "";
let placed = [];
let hovered = null;
let lastFrameMs = 0;

function vehicleAt(x, y) {
  const gaps = placed.map((place) => [Math.hypot(place.x - x, place.y - y) - radiusOf(place.vehicle), place.vehicle.name]);
  return gaps.filter(([gap]) => gap < pixels(REACH_PX)).sort(([a], [b]) => a - b)[0]?.[1] ?? null;
}

function pick(x, y) {
  const { picking } = store;
  if (!picking) return select(vehicleAt(x, y));
  change({ picking: null });
  picking.onPick(x, y);
}

function hover(x, y) {
  hovered = vehicleAt(x, y);
  traffic.classList.toggle("pointing", hovered !== null);
}

function paintTraffic(context) {
  const { live, demo, selected, track } = store;
  const seen = placed.filter(({ x, y }) => camera.sees(x, y, BEYOND_VIEW_M));
  const inView = seen.filter(({ x, y }) => camera.sees(x, y, 1));
  const unplaced = live.vehicles.filter(({ located, name }) => !located && !placed.some(({ vehicle }) => vehicle.name === name));
  if (shows("floor")) paintFloors(context, [...unplaced, ...seen.map(({ vehicle }) => vehicle)], selected);
  if (track) stroke(context, polyline(track), colour("text"), pixels(2), { dash: [0, pixels(5)] });
  if (shows("routes")) paintRoutes(context, seen, selected);
  if (shows("crates")) paintCrates(context, demo?.crates ?? [], live.vehicles);
  if (shows("obstacles")) paintObstacles(context, live, demo);
  if (shows("waits")) paintWaits(context, seen);
  paintBodies(context, inView, selected);
  paintAlerts(context, live.alerts);
  camera.drawInPixels(context);
  const witnesses = new Set(shows("witnesses") ? live.panels.flatMap((panel) => panel.witnesses) : []);
  paintLabels(context, inView, witnesses, [selected, hovered], shows("names"));
}

function paintReplay(context, { trip, pose, reached }) {
  const points = trip.track.map(([, x, y]) => [x, y]);
  stroke(context, polyline(points), colour("paused"), pixels(2), { alpha: 0.35 });
  stroke(context, polyline([...points.slice(0, reached + 1), [pose.x, pose.y]]), colour("paused"), pixels(3));
  paintBody(context, pose, trip, colour("paused"));
}

function paintSights(context) {
  camera.drawInPixels(context);
  const [x, y] = [camera.width / 2, camera.height / 2];
  stroke(context, polyline([[x - 9, y], [x + 9, y]], polyline([[x, y - 9], [x, y + 9]])), colour("text"), 1.5);
}

function frame(nowMs) {
  requestAnimationFrame(frame);
  if (!plan) return;
  placed = store.preview || store.replay ? [] : advance((nowMs - lastFrameMs) / 1000);
  lastFrameMs = nowMs;
  const followed = store.following && placed.find(({ vehicle }) => vehicle.name === store.selected);
  if (followed) camera.centreOn(followed.x, followed.y);
  const framing = [camera.x, camera.y, camera.pxPerM].join();
  const isReframed = framing !== paintedGround;
  if (isReframed) paintGround(ground.getContext("2d"), plan, shows);
  paintedGround = framing;
  const hasFocus = traffic.matches(":focus-visible");
  const poses = placed.reduce((sum, { x, y, heading }, index) => sum + (index + 1) * (x + Math.E * y + Math.PI * heading), 0);
  const scene = [poses.toFixed(3), hovered, hasFocus].join();
  // A page that is open all day should cost nothing while the fleet stands.
  if (!isReframed && scene === paintedScene && !store.live.alerts.some(pulses)) return;
  paintedScene = scene;
  const context = traffic.getContext("2d");
  clear(context);
  camera.drawInMetres(context);
  if (store.replay) paintReplay(context, store.replay);
  else if (!store.preview) paintTraffic(context);
  if (hasFocus) paintSights(context);
}

function resize() {
  Object.assign(camera, { width: traffic.clientWidth, height: traffic.clientHeight });
  for (const canvas of [ground, traffic]) {
    canvas.width = Math.round(camera.width * devicePixelRatio);
    canvas.height = Math.round(camera.height * devicePixelRatio);
  }
  if (camera.fitted) camera.fit();
  paintedGround = "";
}

function adoptMap() {
  const before = String(plan?.bounds);
  plan = planOf(store.map);
  camera.bounds = plan.bounds;
  if (String(plan.bounds) !== before) camera.fit();
  paintedGround = "";
}

function showPrompt() {
  const { picking, preview } = store;
  const text = picking?.prompt ?? (preview && `This is the map “${preview}”, which is not active.`);
  byId("prompt").hidden = !text;
  setText(byId("prompt"), text ? `${text} Esc goes back.` : "");
  traffic.classList.toggle("picking", Boolean(picking));
  if (picking) traffic.focus();
}

function goBack({ key }) {
  if (key !== "Escape" || byId("question").open) return;
  const mode = ["picking", "replay", "preview"].find((name) => store[name]);
  if (mode) change({ [mode]: null });
  else select(null);
}

export function startMap() {
  new ResizeObserver(resize).observe(traffic);
  matchMedia("(prefers-color-scheme: dark)").onchange = () => {
    forgetColours();
    paintedGround = "";
  };
  addEventListener("keydown", goBack);
  startGestures(traffic, pick, hover);
  watch(["live"], () => remember(store.live));
  watch(["live", "demo", "selected", "track", "replay", "preview"], () => (paintedScene = ""));
  watch(["map"], adoptMap);
  watch(["hiddenLayers"], () => (paintedGround = ""));
  watch(["picking", "preview"], showPrompt);
  requestAnimationFrame(frame);
}
