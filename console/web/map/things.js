// Paints what is on the floor besides vehicles: what they have seen and, in the demo, what is truly there.
import { atPose, box, circle, colour, fill, patches, pixels, polyline, stroke } from "./pen.js";

const PERSON_RADIUS_M = 0.25;
const CARRIED_WITHIN_M = 2;

export function paintCrate(context, length, width) {
  const [along, across] = [length / 2, width / 2];
  const outline = box(length, width, 0.03);
  fill(context, outline, colour("crate"));
  stroke(context, outline, colour("crate-edge"), pixels(1));
  const slats = polyline([[-along, across / 3], [along, across / 3]], polyline([[-along, -across / 3], [along, -across / 3]]));
  stroke(context, slats, colour("crate-edge"), pixels(1), { alpha: 0.45 });
}

/** A carried crate is drawn with its vehicle, whose reports are older than the crate's true place. */
export function paintCrates(context, crates, vehicles) {
  const standing = new Set(crates);
  for (const { x, y } of vehicles.filter((vehicle) => vehicle.loaded && vehicle.located)) {
    const away = (crate) => Math.hypot(crate.x - x, crate.y - y);
    standing.delete([...standing].filter((crate) => away(crate) < CARRIED_WITHIN_M).sort((a, b) => away(a) - away(b))[0]);
  }
  for (const crate of standing) atPose(context, crate, () => paintCrate(context, crate.length_m, crate.width_m));
}

export function paintObstacles(context, live, demo) {
  const dash = [pixels(4), pixels(4)];
  for (const { area, cause } of live.events) {
    const tint = colour(cause === "human presence" ? "person" : "stopped");
    fill(context, patches([area]), tint, 0.1);
    stroke(context, patches([area]), tint, pixels(1.2), { dash });
  }
  for (const obstacle of demo?.obstacles ?? []) {
    atPose(context, obstacle, () => fill(context, box(obstacle.length_m, obstacle.width_m, 0.04), colour("obstacle")));
  }
  for (const { x, y } of demo?.people ?? []) {
    const radius = Math.max(PERSON_RADIUS_M, pixels(5));
    fill(context, circle(x, y, radius), colour("person"), 0.4);
    fill(context, circle(x, y, radius * 0.55), colour("person"));
  }
  for (const { kind, shape } of live.objects) {
    const tint = colour(kind === "person" ? "person" : "obstacle");
    fill(context, patches([shape]), tint, 0.3);
    stroke(context, patches([shape]), tint, pixels(1));
  }
}

export const pulses = (alert) => alert.stops && !alert.acknowledged_s;

export function paintAlerts(context, alerts) {
  const pulse = (performance.now() % 1400) / 1400;
  for (const { x, y } of alerts.filter(pulses)) {
    stroke(context, circle(x, y, 0.5 + pixels(6 + 22 * pulse)), colour("stopped"), pixels(2), { alpha: 1 - pulse });
  }
}
