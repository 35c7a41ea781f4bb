// Smooth motion from reports that come twice a second, or less when some are lost.
//
// The map runs a little behind the clock, so there is nearly always a later report to move towards, and a
// vehicle is never drawn anywhere that it has not been. What a lost report leaves of a jump is eased away.

const DELAY_S = 0.8;
const KEPT_REPORTS = 12;
const EASING_S = 0.08;
const JUMP_M = 4;

const histories = new Map();
let clockOffsetS = null;

const turn = (from, to) => Math.atan2(Math.sin(to - from), Math.cos(to - from));

export const blend = (from, to, share) => ({
  x: from.x + (to.x - from.x) * share,
  y: from.y + (to.y - from.y) * share,
  heading: from.heading + turn(from.heading, to.heading) * share,
});

export function remember(live) {
  const offsetS = live.time_s - performance.now() / 1000;
  const isSameClock = clockOffsetS !== null && Math.abs(offsetS - clockOffsetS) < 2;
  clockOffsetS = isSameClock ? clockOffsetS + (offsetS - clockOffsetS) * 0.05 : offsetS;
  const names = new Set(live.vehicles.map(({ name }) => name));
  for (const name of histories.keys()) if (!names.has(name)) histories.delete(name);
  for (let vehicle of live.vehicles) {
    if (vehicle.located && !histories.has(vehicle.name)) histories.set(vehicle.name, { reports: [], pose: vehicle });
    const history = histories.get(vehicle.name);
    if (!history) continue;
    if (!vehicle.located) {
      // One that has lost its way stays where it was last.
      const { x, y, heading } = history.reports.at(-1);
      vehicle = { ...vehicle, x, y, heading };
    }
    const earlier = history.reports.filter((report) => report.pose_time_s < vehicle.pose_time_s);
    history.reports = [...earlier.slice(-KEPT_REPORTS), vehicle];
  }
}

/** Each vehicle's pose for this frame, with the report that was in force there. */
export function advance(elapsedS) {
  const timeS = performance.now() / 1000 + clockOffsetS - DELAY_S;
  const easing = 1 - Math.exp(-elapsedS / EASING_S);
  return Array.from(histories.values(), (history) => {
    const { reports } = history;
    const index = Math.max(reports.findLastIndex((report) => report.pose_time_s <= timeS), 0);
    const [before, after] = [reports[index], reports[index + 1] ?? reports[index]];
    const share = Math.max(timeS - before.pose_time_s, 0) / (after.pose_time_s - before.pose_time_s || Infinity);
    const target = blend(before, after, share);
    const jumped = Math.hypot(target.x - history.pose.x, target.y - history.pose.y) > JUMP_M;
    history.pose = jumped ? target : blend(history.pose, target, easing);
    return { ...history.pose, vehicle: before };
  });
}
