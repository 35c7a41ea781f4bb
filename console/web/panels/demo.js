// The demo's ways of making trouble.
import { write } from "../api.js";
import { button, byId, refill, setText, toast } from "../dom.js";
import { change, store, watch } from "../store.js";

/** How long the slider keeps the user's value against reports of the old one. */
const SETTLE_MS = 1500;

const slider = byId("loss");
let movedAtMs = -Infinity;

async function control(action, done, content) {
  if (await write("POST", `demo/${action}`, content)) toast(done);
}

function processButton({ name, running, frozen }) {
  const alive = running && !frozen;
  const onclick = () => control(alive ? "kill" : "start", `${alive ? "Killed" : "Started"} ${name}`, { name });
  const node = button(name, onclick, "pill");
  node.dataset.state = alive ? "good" : "stopped";
  node.title = node.ariaLabel = `${alive ? "Kill" : "Start"} ${name}`;
  return node;
}

function show() {
  const { loss, agents, servers } = store.demo;
  byId("demo").hidden = false;
  if (performance.now() - movedAtMs > SETTLE_MS) {
    slider.value = loss * 100;
    setText(byId("loss-value"), `${Math.round(loss * 100)}%`);
  }
  const processes = [...servers, ...agents].map(({ name, running, frozen }) => ({ name, running, frozen }));
  refill(byId("processes"), processes, () => processes.map(processButton));
}

function drop(thing) {
  const onPick = (x, y) => control(thing, `Dropped the ${thing}`, { x, y });
  change({ picking: { prompt: `Click where the ${thing} should be.`, onPick } });
}

export function startDemo() {
  watch(["demo"], show);
  slider.oninput = () => {
    movedAtMs = performance.now();
    setText(byId("loss-value"), `${slider.value}%`);
  };
  slider.onchange = () => write("POST", "demo/loss", { loss: slider.value / 100 });
  byId("demo-vehicle").onclick = () => control("vehicle", "A virtual vehicle is starting");
  byId("demo-obstacle").onclick = () => drop("obstacle");
  byId("demo-person").onclick = () => drop("person");
  byId("demo-clear").onclick = () => control("clear", "Cleared the floor");
}
