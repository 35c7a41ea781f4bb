// Mouse, touch and keyboard on the map.
import { byId } from "../dom.js";
import { change, store } from "../store.js";
import { camera } from "./camera.js";

const DRAG_PX = 5;
const KEY_PAN_PX = 40;
const ZOOM_STEP = 1.4;

function pan(rightPx, downPx) {
  if (store.following) change({ following: false });
  camera.pan(rightPx, downPx);
}

function fit() {
  change({ following: false });
  camera.fit();
}

function followPointers(canvas, onPick, onHover) {
  const pointers = new Map();
  let travelPx = 0;
  canvas.onpointerdown = (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    travelPx = pointers.size > 1 ? Infinity : 0;
  };
  canvas.onpointermove = ({ pointerId, offsetX, offsetY }) => {
    const last = pointers.get(pointerId);
    if (!last) return onHover(...camera.toSite(offsetX, offsetY));
    pointers.set(pointerId, [offsetX, offsetY]);
    travelPx += Math.hypot(offsetX - last[0], offsetY - last[1]);
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    const span = (left, top) => Math.max(Math.hypot(left - other[0], top - other[1]), 1);
    if (other) camera.zoom(span(offsetX, offsetY) / span(...last), ...other);
    else if (travelPx > DRAG_PX) pan(offsetX - last[0], offsetY - last[1]);
  };
  canvas.onpointerup = ({ pointerId, offsetX, offsetY }) => {
    if (pointers.delete(pointerId) && travelPx <= DRAG_PX) onPick(...camera.toSite(offsetX, offsetY));
  };
  canvas.onpointercancel = ({ pointerId }) => pointers.delete(pointerId);
}

export function startGestures(canvas, onPick, onHover) {
  const keys = {
    ArrowLeft: () => pan(KEY_PAN_PX, 0),
    ArrowRight: () => pan(-KEY_PAN_PX, 0),
    ArrowUp: () => pan(0, KEY_PAN_PX),
    ArrowDown: () => pan(0, -KEY_PAN_PX),
    "+": () => camera.zoom(ZOOM_STEP),
    "=": () => camera.zoom(ZOOM_STEP),
    "-": () => camera.zoom(1 / ZOOM_STEP),
    0: fit,
    Enter: () => onPick(camera.x, camera.y),
  };
  canvas.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    camera.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.0015)), event.offsetX, event.offsetY);
  };
  byId("zoom-in").onclick = keys["+"];
  byId("zoom-out").onclick = keys["-"];
  byId("zoom-fit").onclick = fit;
  followPointers(canvas, onPick, onHover);
}
