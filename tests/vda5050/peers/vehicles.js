// Virtual vehicles of vda-5050-lib. Usage: node vehicles.js BROKER '{"serial": [x, y, heading]}'
// Prints each one's true pose as a line of JSON, twenty times a second.
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const [brokerUrl, starts] = process.argv.slice(2);

for (const [serialNumber, [x, y, theta]] of Object.entries(JSON.parse(starts))) {
  const vehicle = new AgvController(
    { manufacturer: "virtual", serialNumber },
    { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl } },
    { agvAdapterType: VirtualAgvAdapter },
    { initialPosition: { mapId: "local", x, y, theta, lastNodeId: "0" }, tickRate: 20 },
  );
  vehicle.start();
  setInterval(() => {
    const at = vehicle.currentState.agvPosition;
    if (at) console.log(JSON.stringify([serialNumber, Date.now() / 1000, at.x, at.y, at.theta]));
  }, 50);
}
