// Paints vehicles at their true size, with their granted floor, their routes and whom they wait for.
import { isHeldUp, shortened } from "../words.js";
import { camera } from "./camera.js";
import { atPose, box, circle, colour, colourOf, fill, font, labelSpace, patches, pixels, polyline, stroke } from "./pen.js";
import { paintCrate } from "./things.js";

/** With more vehicles in view, only the selected one's route and name are shown. */
const CROWD = 40;
const SMALLEST_BODY_PX = 5;
const NOSE = polyline([[-0.6, 1], [0.6, 0], [-0.6, -1]]);
const DIAMOND = new Path2D("M0 -4.5L4 0L0 4.5L-4 0Z");
const floors = new WeakMap();

export const radiusOf = (vehicle) => Math.hypot(vehicle.length_m, vehicle.width_m) / 2;

export function paintFloors(context, vehicles, selected) {
  for (const vehicle of vehicles) {
    if (!floors.has(vehicle)) floors.set(vehicle, patches(vehicle.floor));
    fill(context, floors.get(vehicle), colourOf(vehicle), vehicle.name === selected ? 0.32 : 0.2);
  }
}

function paintRoute(context, { x, y, vehicle }, isSelected) {
  const points = [];
  for (let index = 0; index + 1 < vehicle.route.length; index += 2) points.push(vehicle.route.slice(index, index + 2));
  if (!points.length || !vehicle.in_contact) return;
  const away = ([toX, toY], [fromX, fromY]) => Math.hypot(toX - fromX, toY - fromY);
  // The report is older than this frame, so the vehicle may have passed its first points.
  while (points.length > 1 && away(points[1], [x, y]) <= away(points[1], points[0])) points.shift();
  const [tint, alpha] = [colourOf(vehicle), isSelected ? 1 : 0.55];
  stroke(context, polyline([[x, y], ...points]), tint, pixels(isSelected ? 2.5 : 1.5), { alpha });
  const goal = circle(...points.at(-1), pixels(isSelected ? 5 : 3.5));
  fill(context, goal, colour("floor"));
  stroke(context, goal, tint, pixels(2), { alpha });
}

export function paintRoutes(context, placed, selected) {
  for (const place of placed) {
    const isSelected = place.vehicle.name === selected;
    if (isSelected || placed.length <= CROWD) paintRoute(context, place, isSelected);
  }
}

export function paintWaits(context, placed) {
  const places = new Map(placed.map((place) => [place.vehicle.name, place]));
  for (const from of placed.filter(({ vehicle }) => isHeldUp(vehicle))) {
    for (const to of from.vehicle.waiting_for.map((name) => places.get(name)).filter(Boolean)) {
      const heading = Math.atan2(to.y - from.y, to.x - from.x);
      const reach = Math.hypot(to.x - from.x, to.y - from.y) - radiusOf(to.vehicle) - pixels(2);
      atPose(context, { ...from, heading }, () => {
        const tint = colourOf(from.vehicle);
        const [back, side] = [reach - pixels(6), pixels(4)];
        stroke(context, polyline([[0, 0], [reach, 0]]), tint, pixels(1.6), { dash: [pixels(2), pixels(4)] });
        stroke(context, polyline([[back, side], [reach, 0], [back, -side]]), tint, pixels(1.6));
      });
    }
  }
}

export function paintBody(context, pose, vehicle, tint) {
  const { length_m: length, width_m: width } = vehicle;
  if (length < pixels(SMALLEST_BODY_PX)) return fill(context, circle(pose.x, pose.y, pixels(3)), tint);
  atPose(context, pose, () => {
    const body = box(length, width, Math.max(width, 0) * 0.18);
    fill(context, body, tint, vehicle.virtual || vehicle.located === false ? 0.45 : 1);
    if (length < pixels(10)) return;
    if (vehicle.virtual) stroke(context, body, tint, pixels(1.5), { dash: [pixels(3), pixels(3)] });
    if (vehicle.loaded) atPose(context, { x: -length * 0.13, y: 0, heading: 0 }, () => paintCrate(context, length * 0.58, width * 0.62));
    const size = Math.min(length, width) * (vehicle.loaded ? 0.13 : 0.2);
    context.translate(length * (vehicle.loaded ? 0.32 : 0.12), 0);
    context.scale(size, size);
    stroke(context, NOSE, colour("surface"), 0.55);
  });
}

export function paintBodies(context, placed, selected) {
  for (const place of placed) {
    const { vehicle, x, y } = place;
    if (vehicle.state === "roadside") stroke(context, circle(x, y, pixels(5)), colourOf(vehicle), pixels(3));
    else paintBody(context, place, vehicle, colourOf(vehicle));
    if (vehicle.name === selected) stroke(context, circle(x, y, radiusOf(vehicle) + pixels(5)), colour("text"), pixels(1.5));
  }
}

function paintBadge(context, left, top) {
  atPose(context, { x: left, y: top, heading: 0 }, () => fill(context, DIAMOND, colour("witness")));
}

/** In pixels. A vehicle without room for its name still gets its witness's badge. */
export function paintLabels(context, placed, witnesses, prominent, showNames) {
  const reserve = labelSpace();
  const isProminent = ({ vehicle }) => prominent.includes(vehicle.name);
  context.font = font(11, 600);
  for (const place of [...placed.filter(isProminent), ...placed.filter((other) => !isProminent(other))]) {
    const { vehicle, x, y } = place;
    const [left, middle] = camera.toScreen(x, y);
    const gapPx = radiusOf(vehicle) * camera.pxPerM + 14;
    // A name should not hide what a vehicle drives towards.
    const rows = Math.sin(place.heading) > 0.7 ? [middle + gapPx, middle - gapPx] : [middle - gapPx, middle + gapPx];
    const badgePx = witnesses.has(vehicle.name) ? 12 : 0;
    const text = isProminent(place) || (showNames && placed.length <= CROWD) ? shortened(vehicle.label, 22) : "";
    const width = text && context.measureText(text).width + 12 + badgePx;
    const top = text ? rows.find((row) => reserve(left, row, width, 17)) : undefined;
    if (top !== undefined) {
      const plate = new Path2D();
      plate.roundRect(left - width / 2, top - 8.5, width, 17, 5);
      fill(context, plate, colour("surface"), 0.92);
      stroke(context, plate, colour("border"), 1);
      context.fillStyle = colour("text");
      context.fillText(text, left + badgePx / 2, top + 0.5);
      if (badgePx) paintBadge(context, left - width / 2 + 10, top);
    } else if (badgePx) paintBadge(context, left, middle - gapPx + 7);
  }
}
