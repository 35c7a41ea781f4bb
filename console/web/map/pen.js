// Colours and shapes that the map's layers share.
import { stateOf } from "../words.js";
import { camera } from "./camera.js";

export const TAU = 2 * Math.PI;
const SAME_COLOUR = { fault: "stopped", localising: "starting", roadside: "idle" };
const colours = new Map();

export const forgetColours = () => colours.clear();

export function colour(name) {
  if (!colours.has(name)) colours.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`));
  return colours.get(name);
}

export const colourOf = (vehicle) => colour(SAME_COLOUR[stateOf(vehicle)] ?? stateOf(vehicle));

export const font = (px, weight = 500) => `${weight} ${px}px Inter, system-ui, sans-serif`;

/** A length on the floor that looks this many pixels long. */
export const pixels = (count) => count / camera.pxPerM;

export function polyline(points, path = new Path2D()) {
  points.forEach(([x, y], index) => (index ? path.lineTo(x, y) : path.moveTo(x, y)));
  return path;
}

export function circle(x, y, radius, path = new Path2D()) {
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, TAU);
  return path;
}

/** Patches in millimetres as one shape, so that their overlaps are not painted twice. */
export function patches(list) {
  const path = new Path2D();
  for (const patch of list) {
    const [x1, y1, x2, y2, radius] = patch.map((millimetres) => millimetres / 1000);
    const side = Math.atan2(y2 - y1, x2 - x1) + Math.PI / 2;
    path.moveTo(x1 + radius * Math.cos(side), y1 + radius * Math.sin(side));
    path.arc(x1, y1, radius, side, side + Math.PI);
    path.arc(x2, y2, radius, side + Math.PI, side + TAU);
    path.closePath();
  }
  return path;
}

export function box(length, width, rounding) {
  const path = new Path2D();
  path.roundRect(-length / 2, -width / 2, length, width, rounding);
  return path;
}

export function fill(context, path, style, alpha = 1, rule = "nonzero") {
  context.fillStyle = style;
  context.globalAlpha = alpha;
  context.fill(path, rule);
}

export function stroke(context, path, style, width, { alpha = 1, dash = [] } = {}) {
  Object.assign(context, { strokeStyle: style, lineWidth: width, globalAlpha: alpha });
  context.setLineDash(dash);
  context.stroke(path);
}

export function atPose(context, { x, y, heading }, draw) {
  context.save();
  context.translate(x, y);
  context.rotate(heading);
  draw();
  context.restore();
}

export function clear(context) {
  context.resetTransform();
  context.clearRect(0, 0, context.canvas.width, context.canvas.height);
  Object.assign(context, { lineCap: "round", lineJoin: "round", textAlign: "center", textBaseline: "middle" });
}

/** Gives a function that reserves a rectangle of the screen for a label, unless another is there. */
export function labelSpace() {
  const taken = [];
  return (left, top, width, height) => {
    const clashes = ([x, y, w, h]) => Math.abs(x - left) * 2 < w + width && Math.abs(y - top) * 2 < h + height;
    return !taken.some(clashes) && taken.push([left, top, width, height]) > 0;
  };
}
