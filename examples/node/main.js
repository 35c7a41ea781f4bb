// Prints each verified CAM as a line of JSON. Says that a vehicle stands at --at, and closes the floor at --close.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { connect } from "@nats-io/transport-node";
import { Contract, tileAt } from "./contract.js";
import { Member, UnknownSender } from "./member.js";

const USAGE = "usage: node main.js --schemas DIR --enclave DIR [--nats URL] [--at=X,Y] [--close=X,Y]";
const IMPASSABLE = 5;
const REPEAT_MS = 500;

function point(text) {
  const numbers = text.split(",").map(parseFloat);
  if (numbers.length !== 2 || !numbers.every(Number.isFinite)) throw new Error(`${text}: expected X,Y in metres`);
  return numbers;
}

function listen(nats, member, send) {
  const asked = new Set();
  setInterval(() => asked.clear(), REPEAT_MS).unref();
  const subscribe = (kind, place, handle) =>
    nats.subscribe(member.subject(kind, place, "*"), {
      callback(failure, message) {
        if (failure) return console.error(failure.message);
        const sender = message.subject.split(".").at(-1);
        try {
          if (sender !== member.name) handle(sender, member.open(message.subject, message.data));
        } catch (error) {
          if (!(error instanceof UnknownSender)) return console.error(`refused ${message.subject}: ${error.message}`);
          if (!asked.has(sender)) send("trust", `to-${sender}`, { greeting: { wants_card: true } });
          asked.add(sender);
        }
      },
    });
  const takePapers = (_, { papers }) => papers?.bulletins.forEach((signed) => member.adoptBulletin(signed));
  subscribe("trust", "all", takePapers);
  subscribe("trust", `to-${member.name}`, takePapers);
  subscribe("cam", "*", (sender, { x, y, heading, speed_m_s }) =>
    console.log(JSON.stringify({ sender, x, y, heading, speed_m_s })),
  );
}

function standAt([x, y], send) {
  const cam = { x, y, length_m: 0.7, width_m: 0.6, position_error_m: 0.05, sequence: 0 };
  return () => send("cam", tileAt(x, y), { ...cam, time_s: Date.now() / 1000, sequence: ++cam.sequence });
}

function closeAt([x, y], send) {
  const [x_mm, y_mm] = [Math.round(x * 1000), Math.round(y * 1000)];
  const area = { x1_mm: x_mm, y1_mm: y_mm, x2_mm: x_mm, y2_mm: y_mm, radius_mm: 500 };
  // Each repeat is an update, so the closure lapses 10 s after a crash.
  const denm = { sequence_number: 1, cause: IMPASSABLE, area, validity_s: 10 };
  return (termination) => send("denm", tileAt(x, y), { ...denm, reference_time_s: Date.now() / 1000, termination });
}

async function main() {
  const names = ["schemas", "enclave", "nats", "at", "close"];
  const { values } = parseArgs({ options: Object.fromEntries(names.map((name) => [name, { type: "string" }])) });
  if (!values.schemas || !values.enclave) throw new Error(USAGE);
  const member = new Member(new Contract(values.schemas), values.enclave);
  const send = (kind, place, fields) => nats.publish(...member.seal(kind, place, fields));
  const sendCam = values.at && standAt(point(values.at), send);
  const sendDenm = values.close && closeAt(point(values.close), send);

  const read = (name) => readFileSync(join(values.enclave, name), "utf8");
  const tls = { ca: read("identity_ca.cert.pem"), cert: read("cert.pem"), key: read("key.pem") };
  const nats = await connect({ servers: values.nats ?? "nats://127.0.0.1:4222", tls });
  listen(nats, member, send);
  const repeat = () => [sendCam, sendDenm].forEach((sendOne) => sendOne?.());
  const timer = setInterval(repeat, REPEAT_MS);
  repeat();

  await Promise.race([
    nats.closed().then((error) => Promise.reject(error ?? new Error("the connection was lost"))),
    new Promise((resolve) => process.once("SIGINT", resolve).once("SIGTERM", resolve)),
  ]);
  clearInterval(timer);
  sendDenm?.("TERMINATION_CANCELLED");
  await nats.drain();
}

main().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
