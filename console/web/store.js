// What the page knows, and who wants to hear when it changes.

export const store = {
  session: { demo: false },
  live: null,
  vehicles: new Map(),
  /** The map on show: its name, its site and its extra layers. */
  map: null,
  /** The name of a map that is looked at in place of the active one. */
  preview: null,
  demo: null,
  selected: null,
  following: false,
  /** Points of the selected vehicle's track, if it is shown. */
  track: null,
  /** A past trip with the time reached in it. */
  replay: null,
  /** What the next click on the map is for: a prompt and a function of x and y. */
  picking: null,
  hiddenLayers: new Set(["tags"]),
};

const listeners = [];

export function watch(keys, listener) {
  listeners.push({ keys, listener });
}

export function change(values) {
  Object.assign(store, values);
  for (const { keys, listener } of listeners) {
    if (keys.some((key) => key in values)) listener();
  }
}

export const select = (name) => change({ selected: name, track: null, following: false, picking: null });

export const labelOf = (name) => store.vehicles.get(name)?.label ?? name;
