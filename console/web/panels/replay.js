// Plays a stored trip on the map, in place of the live traffic.
import { path, read } from "../api.js";
import { byId, setText, toast } from "../dom.js";
import { blend } from "../map/motion.js";
import { change, labelOf, store, watch } from "../store.js";
import { duration } from "../words.js";

const slider = byId("replay-time");
let playing = false;
let lastFrameMs = 0;

const lengthS = ({ track }) => track.at(-1)[0] - track[0][0];

function seek(trip, elapsedS) {
  const { track } = trip;
  const timeS = track[0][0] + elapsedS;
  const reached = Math.max(track.findLastIndex(([atS]) => atS <= timeS), 0);
  const [from, to] = [track[reached], track[reached + 1] ?? track[reached]].map(([atS, x, y, heading]) => ({ atS, x, y, heading }));
  const pose = blend(from, to, (timeS - from.atS) / (to.atS - from.atS || Infinity));
  change({ replay: { trip, elapsedS, reached, pose } });
}

function setPlaying(value) {
  playing = value;
  setText(byId("replay-play"), playing ? "Pause" : "Play");
}

function play(nowMs) {
  requestAnimationFrame(play);
  const stepS = ((nowMs - lastFrameMs) / 1000) * byId("replay-speed").value;
  lastFrameMs = nowMs;
  if (!playing || !store.replay) return;
  const { trip, elapsedS } = store.replay;
  seek(trip, Math.min(elapsedS + stepS, lengthS(trip)));
  if (store.replay.elapsedS === lengthS(trip)) setPlaying(false);
}

export async function replay(id) {
  const trip = await read(path`trips/${id}`).catch(() => null);
  if (!trip?.track.length) return toast("No track of this trip could be read.", true);
  if (trip.site_revision !== store.live.site_revision) toast("This trip was driven on another revision of the map.");
  slider.max = lengthS(trip);
  setText(byId("replay-title"), `${labelOf(trip.vehicle)} to ${trip.goal}`);
  seek(trip, 0);
  setPlaying(true);
  byId("replay-play").focus();
}

export function startReplay() {
  watch(["replay"], () => {
    byId("replay").hidden = !store.replay;
    if (!store.replay) return;
    slider.value = store.replay.elapsedS;
    setText(byId("replay-clock"), `${duration(store.replay.elapsedS)} of ${duration(lengthS(store.replay.trip))}`);
  });
  slider.oninput = () => {
    setPlaying(false);
    seek(store.replay.trip, Number(slider.value));
  };
  byId("replay-play").onclick = () => {
    const { trip, elapsedS } = store.replay;
    if (!playing && elapsedS >= lengthS(trip)) seek(trip, 0);
    setPlaying(!playing);
  };
  byId("replay-close").onclick = () => change({ replay: null });
  requestAnimationFrame(play);
}
