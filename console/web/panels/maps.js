// The stored maps: upload, look at, add a layer to, activate and delete.
import { path, read, write } from "../api.js";
import { ask, button, byId, chooseFile, pill, toast } from "../dom.js";
import { change } from "../store.js";
import { moment } from "../words.js";
import { table } from "./table.js";

const nameFor = (file) => file.name.replace(/\.[^.]*$/, "").slice(0, 64);

async function upload(file) {
  const stored = await write("PUT", path`maps/${nameFor(file)}?file=${file.name}`, file);
  if (stored) toast([`Stored ${stored.name}`, ...stored.warnings.map((text) => `Warning: ${text}`)].join(". "));
}

async function activate(name) {
  const sure = await ask(`Sign “${name}” and send it to every vehicle as the site to drive on?`, "Activate");
  if (sure === null || !(await write("POST", path`maps/${name}/activate`))) return;
  change({ preview: null });
  toast(`${name} is active`);
}

async function discard(name) {
  if ((await ask(`Delete “${name}” and its layers?`, "Delete")) !== null) await write("DELETE", path`maps/${name}`);
}

function actions([name, active]) {
  const addLayer = (file) => write("PUT", path`maps/${name}/layers/${nameFor(file)}?file=${file.name}`, file);
  const always = [
    button("Show", () => change({ preview: active ? null : name })),
    button("Add layer", () => chooseFile(addLayer)),
  ];
  return active ? always : [...always, button("Activate", () => activate(name)), button("Delete", () => discard(name))];
}

export function mapsTab(panel) {
  const columns = [
    { title: "Map", value: (map) => [map.name, map.active], show: ([name, active]) => [`${name} `, active ? pill("Active", "good") : ""] },
    { title: "Nodes", value: (map) => map.nodes },
    { title: "Stations", value: (map) => map.stations },
    { title: "Layers", value: (map) => map.layers.join(", ") || "–", wide: true },
    { title: "Stored", value: (map) => moment(map.stored_s) },
    { title: "Actions", value: (map) => [map.name, map.active], show: actions },
  ];
  const fill = table(panel, columns, { keyOf: (map) => map.name, empty: "No maps." });
  byId("map-upload").onclick = () => chooseFile(upload);
  return async () => fill(await read("maps"));
}
