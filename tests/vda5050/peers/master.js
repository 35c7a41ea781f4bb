// The master control of vda-5050-lib, which checks all that it receives against its own schemas.
// Usage: node master.js BROKER SERIAL '[[node, x, y], ...]' with five nodes. Prints what happens as lines of JSON.
const { MasterController, Topic } = require("vda-5050-lib");

const [brokerUrl, serialNumber, route] = process.argv.slice(2);
const agv = { manufacturer: "giveway", serialNumber };
const master = new MasterController({ interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl } }, {});
const say = (...event) => console.log(JSON.stringify(event));
const next = (topic, isWanted = () => true) =>
  new Promise((resolve) => master.subscribe(topic, agv, (message) => isWanted(message) && resolve(message)));

function order(orderId, orderUpdateId, stops, mapId, first, released) {
  const nodes = stops.map(([nodeId, x, y], n) => (
    { nodeId, sequenceId: 2 * n, released: n < released, nodePosition: { x, y, mapId }, actions: [] }));
  const edges = nodes.slice(1).map((end, n) => ({
    edgeId: `edge${n}`, sequenceId: 2 * n + 1, released: end.released,
    startNodeId: nodes[n].nodeId, endNodeId: end.nodeId, actions: [],
  }));
  return new Promise((resolve) => master.assignOrder(
    agv,
    { orderId, orderUpdateId, nodes: nodes.slice(first), edges: edges.slice(first) },
    {
      onNodeTraversed: (node) => say("traversed", orderId, node.nodeId),
      onOrderProcessed: (error, cancelled, active, { state }) => {
        say("processed", orderId, error?.errorType ?? (cancelled ? "cancelled" : active ? "waits" : "done"));
        resolve(state.agvPosition);
      },
    },
  ));
}

function act(actionType) {
  const instantActions = [{ actionType, actionId: master.createUuid(), blockingType: "HARD" }];
  return new Promise((resolve, reject) => master.initiateInstantActions(agv, { instantActions }, {
    onActionStateChanged: ({ actionStatus }) => {
      if (["FINISHED", "FAILED"].includes(actionStatus)) resolve(say(actionType, actionStatus));
    },
    onActionError: reject,
  }));
}

async function main() {
  await master.start();
  say("connection", (await next(Topic.Connection)).connectionState);
  say("factsheet", (await next(Topic.Factsheet)).physicalParameters.length);
  await next(Topic.Visualization, (seen) => seen.agvPosition.positionInitialized);
  const { mapId } = (await next(Topic.State, (state) => !state.errors.length)).agvPosition;
  const stops = JSON.parse(route);
  await order("astray", 0, [stops[0], ["nowhere", 99, 99]], mapId, 0, 2);
  await order("there", 0, stops, mapId, 0, 3);
  const { x, y } = await order("there", 1, stops, mapId, 2, 5);
  say("at", Math.round(x), Math.round(y));
  await act("startPause");
  const back = order("back", 0, stops.reverse(), mapId, 0, 5);
  await next(Topic.State, (state) => state.orderId === "back");
  await act("cancelOrder");
  await back;
  await act("stopPause");
  await master.stop();
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
