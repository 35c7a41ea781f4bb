// Turns a site into shapes, once, so that a frame only has to paint them.
import { polyline } from "./pen.js";

const BORDER_M = 1;

function boundsOf(points, border) {
  const bounds = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of points) {
    bounds[0] = Math.min(bounds[0], x - border);
    bounds[1] = Math.min(bounds[1], y - border);
    bounds[2] = Math.max(bounds[2], x + border);
    bounds[3] = Math.max(bounds[3], y + border);
  }
  return bounds;
}

function arrowOn(points) {
  const index = Math.floor((points.length - 1) / 2);
  const [[x1, y1], [x2, y2]] = [points[index], points[index + 1]];
  return { x: (x1 + x2) / 2, y: (y1 + y2) / 2, heading: Math.atan2(y2 - y1, x2 - x1) };
}

function overlay({ name, geojson }) {
  const shapes = { name, lines: new Path2D(), areas: [], points: [], labels: [] };
  for (const { geometry: { type, coordinates }, properties } of geojson.features) {
    if (type === "Point") shapes.points.push(coordinates);
    else if (type === "LineString") polyline(coordinates, shapes.lines);
    else shapes.areas.push(coordinates.reduce((path, ring) => polyline(ring, path), new Path2D()));
    const [left, bottom, right, top] = boundsOf(type === "Polygon" ? coordinates[0] : [coordinates.flat()], 0);
    if (properties.name) shapes.labels.push({ name: properties.name, x: (left + right) / 2, y: (bottom + top) / 2 });
  }
  return shapes;
}

export function planOf({ site, layers }) {
  const nodes = new Map(site.nodes.map(({ id, x, y }) => [id, [x, y]]));
  const lanes = site.lanes.map((lane) => ({ ...lane, points: [nodes.get(lane.start), ...lane.via, nodes.get(lane.end)] }));
  const stations = site.stations.map((station) => {
    const [x, y] = nodes.get(station.node);
    return { ...station, x, y };
  });
  const [laneLines, walls, solids] = [new Path2D(), new Path2D(), new Path2D()];
  for (const lane of lanes) polyline(lane.points, laneLines);
  for (const { crate, x, y } of stations) if (crate) polyline([[x, y], crate], laneLines);
  for (const wall of site.walls) polyline(wall.solid ? [...wall.points, wall.points[0]] : wall.points, wall.solid ? solids : walls);
  const driven = boundsOf([...nodes.values(), ...lanes.flatMap((lane) => lane.via)], BORDER_M);
  const built = site.walls.flatMap((wall) => wall.points);
  const crates = stations.flatMap(({ crate }) => (crate ? [crate] : []));
  return {
    bounds: boundsOf([driven.slice(0, 2), driven.slice(2), ...built, ...crates], 0),
    laneLines,
    arrows: lanes.filter((lane) => !lane.two_way).map((lane) => arrowOn(lane.points)),
    walls,
    solids,
    stations,
    tags: site.tags,
    districts: site.districts.filter((district) => district.bounds),
    overlays: layers.map(overlay),
  };
}
