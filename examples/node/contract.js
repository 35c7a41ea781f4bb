// Subjects and message types, from the folder that `giveway schema export` wrote.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import protobuf from "protobufjs";

const TILE_M = 10;

export const tileAt = (x, y) => `t${Math.floor(x / TILE_M)}_${Math.floor(y / TILE_M)}`;

export class Contract {
  constructor(folder) {
    this.channels = JSON.parse(readFileSync(join(folder, "asyncapi.json"))).channels;
    this.root = new protobuf.Root();
    this.root.resolvePath = (_importer, file) => join(folder, file);
    for (const kind of Object.keys(this.channels)) this.root.loadSync(this.payload(kind).file, { keepCase: true });
  }

  payload(kind) {
    return this.channels[kind].messages[kind]["x-payload"];
  }

  subject(kind, parameters) {
    return this.channels[kind].address.replace(/{(\w+)}/g, (_, name) => parameters[name]);
  }

  encode(typeName, fields) {
    const type = this.root.lookupType(typeName);
    return type.encode(type.fromObject(fields)).finish();
  }

  decode(typeName, bytes) {
    const type = this.root.lookupType(typeName);
    return type.toObject(type.decode(bytes), { defaults: true, longs: String });
  }
}
