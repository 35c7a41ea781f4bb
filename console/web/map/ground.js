// Paints what does not move. It is painted again only when the camera or the map changes.
import { shortened } from "../words.js";
import { camera } from "./camera.js";
import { atPose, box, circle, clear, colour, fill, font, labelSpace, pixels, polyline, stroke } from "./pen.js";

const LANE_WIDTH_M = 0.62;
const MOST_LABELS = 160;
const ROOMY_PX_PER_M = 10;
const CHEVRON = polyline([[-0.35, 0.6], [0.35, 0], [-0.35, -0.6]]);
const BOLT = new Path2D("M.12 .62L-.36 -.1H-.02L-.12 -.62L.36 .1H.02Z");
const LETTER_P = new Path2D("M-.24 -.5V.5H.06A.28 .28 0 0 0 .06 -.06H-.24");

/** 1, 2 or 5 times a power of ten, and at least this long. */
function roundLength(leastM) {
  const power = 10 ** Math.floor(Math.log10(leastM));
  return [1, 2, 5, 10].find((step) => step * power >= leastM) * power;
}

function paintFloor(context, [left, bottom, right, top]) {
  const floor = new Path2D();
  floor.rect(left, bottom, right - left, top - bottom);
  fill(context, floor, colour("floor"));
  const step = roundLength(pixels(24));
  const [[seenLeft, seenTop], [seenRight, seenBottom]] = [camera.toSite(0, 0), camera.toSite(camera.width, camera.height)];
  const grid = new Path2D();
  for (let x = Math.ceil(Math.max(left, seenLeft) / step) * step; x < Math.min(right, seenRight); x += step) {
    polyline([[x, bottom], [x, top]], grid);
  }
  for (let y = Math.ceil(Math.max(bottom, seenBottom) / step) * step; y < Math.min(top, seenTop); y += step) {
    polyline([[left, y], [right, y]], grid);
  }
  stroke(context, grid, colour("grid"), pixels(1));
}

function paintWalls(context, plan) {
  fill(context, plan.solids, colour("rack"));
  stroke(context, plan.solids, colour("wall"), pixels(1), { alpha: 0.55 });
  stroke(context, plan.walls, colour("wall"), pixels(2));
}

function paintLanes(context, plan) {
  stroke(context, plan.laneLines, colour("lane"), Math.max(LANE_WIDTH_M, pixels(3)));
  stroke(context, plan.laneLines, colour("lane-line"), pixels(1), { alpha: 0.6 });
  const size = Math.max(0.16, pixels(4));
  for (const arrow of plan.arrows.filter(({ x, y }) => camera.sees(x, y))) {
    atPose(context, arrow, () => {
      context.scale(size, size);
      stroke(context, CHEVRON, colour("lane-line"), pixels(1.6) / size);
    });
  }
}

function paintStation(context, { kind, crate, x, y }) {
  if (crate) {
    const dash = [pixels(3), pixels(3)];
    atPose(context, { x: crate[0], y: crate[1], heading: crate[2] }, () => {
      stroke(context, box(0.85, 0.65, 0.06), colour("crate"), pixels(1), { dash });
    });
  }
  const isMarked = kind === "charger" || kind === "parking";
  const size = isMarked ? Math.max(0.27, pixels(6)) : Math.max(0.09, pixels(2.5));
  const tint = colour({ charger: "charging", parking: "muted", crate: "crate" }[kind] ?? "muted");
  atPose(context, { x, y, heading: 0 }, () => {
    context.scale(size, size);
    const outline = isMarked ? box(2, 2, 0.5) : circle(0, 0, 1);
    fill(context, outline, colour("floor"));
    stroke(context, outline, tint, pixels(1.2) / size);
    if (kind === "charger") fill(context, BOLT, tint);
    if (kind === "parking") stroke(context, LETTER_P, tint, 0.2);
  });
}

function paintOverlay(context, { areas, lines, points }) {
  const tint = colour("overlay");
  for (const area of areas) fill(context, area, tint, 0.12, "evenodd");
  for (const outline of [...areas, lines]) stroke(context, outline, tint, pixels(1.5));
  for (const [x, y] of points) fill(context, circle(x, y, pixels(4)), tint);
}

function paintDistrict(context, { bounds: [left, bottom, right, top] }) {
  const outline = new Path2D();
  outline.rect(left, bottom, right - left, top - bottom);
  stroke(context, outline, colour("witness"), pixels(1), { alpha: 0.6, dash: [pixels(8), pixels(6)] });
}

function paintTags(context, tags) {
  const dots = new Path2D();
  for (const { x, y } of tags) if (camera.sees(x, y)) circle(x, y, Math.max(0.015, pixels(1.2)), dots);
  fill(context, dots, colour("tag"));
}

function paintNames(context, places) {
  const reserve = labelSpace();
  Object.assign(context, { font: font(10), fillStyle: colour("muted"), globalAlpha: 1 });
  for (const { x, y } of places.slice(0, MOST_LABELS)) reserve(...camera.toScreen(x, y), 8, 8);
  // A station that is only called after its node says little, and waits until there is room.
  const isWorthNaming = ({ name, node }) => name !== node || camera.pxPerM > ROOMY_PX_PER_M;
  for (const { name, crate, x, y } of places.filter(isWorthNaming).slice(0, MOST_LABELS)) {
    const text = shortened(name, 18);
    const [left, top] = camera.toScreen(crate?.[0] ?? x, crate?.[1] ?? y);
    const below = !crate || crate[1] <= y + 0.5;
    const offset = (Math.max(0.42 * camera.pxPerM, 6) + 8) * (below ? 1 : -1);
    if (reserve(left, top + offset, context.measureText(text).width + 6, 12)) context.fillText(text, left, top + offset);
  }
}

function paintScale(context) {
  const lengthM = roundLength(pixels(40));
  const [right, top] = [camera.width - 16, camera.height - 12];
  const left = right - lengthM * camera.pxPerM;
  stroke(context, polyline([[left, top - 4], [left, top], [right, top], [right, top - 4]]), colour("muted"), 1);
  Object.assign(context, { font: font(11), fillStyle: colour("muted") });
  context.fillText(`${Number(lengthM.toPrecision(1))} m`, (left + right) / 2, top - 8);
}

export function paintGround(context, plan, shows) {
  clear(context);
  camera.drawInMetres(context);
  paintFloor(context, plan.bounds);
  if (shows("walls")) paintWalls(context, plan);
  if (shows("lanes")) paintLanes(context, plan);
  if (shows("tags")) paintTags(context, plan.tags);
  if (shows("witnesses")) plan.districts.forEach((district) => paintDistrict(context, district));
  const overlays = plan.overlays.filter(({ name }) => shows(`overlay:${name}`));
  overlays.forEach((overlay) => paintOverlay(context, overlay));
  let stations = shows("stations") ? plan.stations.filter(({ x, y }) => camera.sees(x, y, 2)) : [];
  // On a grid every cell is a station, and marking them all would hide the floor.
  if (stations.length > MOST_LABELS) stations = stations.filter(({ kind }) => kind !== "stop");
  stations.forEach((station) => paintStation(context, station));
  camera.drawInPixels(context);
  const named = [...stations, ...overlays.flatMap(({ labels }) => labels).filter(({ x, y }) => camera.sees(x, y))];
  if (shows("names")) paintNames(context, named);
  paintScale(context);
}
