// The menu of layers, and the legend.
import { byId, element, refill } from "../dom.js";
import { change, store, watch } from "../store.js";
import { sentence } from "../words.js";

const LAYERS = {
  floor: "Granted floor",
  routes: "Routes",
  waits: "Who waits for whom",
  witnesses: "Witnesses",
  obstacles: "Obstacles and people",
  crates: "Crates",
  names: "Names",
  stations: "Stations",
  lanes: "Lanes",
  walls: "Walls",
  tags: "RFID tags",
};
const STATES = ["driving", "waiting", "giving_way", "docking", "charging", "idle", "paused", "stopped", "silent"];

function checkbox([layer, title]) {
  const onchange = () => {
    const hiddenLayers = new Set(store.hiddenLayers);
    if (!hiddenLayers.delete(layer)) hiddenLayers.add(layer);
    change({ hiddenLayers });
  };
  return element("label", {}, element("input", { type: "checkbox", checked: !store.hiddenLayers.has(layer), onchange }), title);
}

export function startLayers() {
  watch(["map"], () => {
    const overlays = store.map.layers.map(({ name }) => [`overlay:${name}`, name]);
    refill(byId("layer-list"), [...Object.entries(LAYERS), ...overlays], (layers) => layers.map(checkbox));
  });
  byId("legend").append(
    ...STATES.map((state) => element("li", { data: { state } }, sentence(state))),
    element("li", { className: "witness" }, "Witness"),
    element("li", { className: "granted" }, "Granted floor"),
  );
}
