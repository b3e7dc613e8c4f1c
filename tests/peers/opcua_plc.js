#!/usr/bin/env node
// A soft PLC on OPC UA, with the handshake of docs/plc.md. It imitates no vendor's controller. It needs Node 20.
//
//     npm install --prefix DIR node-opcua@2.182.2
//     NODE_PATH=DIR/node_modules node opcua_plc.js 4840 L:1:1.3 K:15.5:27.5 --pki DIR/pki
//
// A factor is NAME:MIN:MAX. The first, third and so on are Float, the others Double. The tags are s=ReqId,
// s=Set.K and so on, in the namespace urn:spraydoe:plc. Those of the handshake are UInt16, and s=Cleared is a Boolean.
//
//     --pki FOLDER             holds its certificate, own/certs/certificate.pem, made at the first start
//     --ramp, --spray SECONDS  from latched to spraying (0.5), and from spraying to finished (2)
//     --watchdog SECONDS       how long BridgeBeat may stand still (3)
//     --shift N                puts N other namespaces first, which moves the index of ours
//     --user NAME:PASSWORD     demands that user, and Basic256Sha256; it trusts any client's certificate
//     --sensor NAME:MEAN       once for each response: makes up a reading every 0.4 s, in s=Sensor.Count,
//                              s=Sensor.Valid and s=Sensor.NAME. Readings are 20 % low unless it sprays, and so is
//                              every fifth, which is not valid
//     --faults                 each line of standard input is a JSON object that replaces the faults that it shows:
//
//         "lag": 0.05                           a write shows in reads only after that many seconds
//         "bad": {"State": "BadSensorFailure"}  that tag has that quality. If it is Bad, it has no value
//         "denied": "State"                     that tag says that it may not be read
//         "slow": {"State": 5}                  a read of that tag takes that many seconds
//         "connect": 3                          a secure channel takes that many seconds to open
//         "bare": true                          a write with a status code is refused. One with a timestamp always is
//         "stale": true                         BridgeBeat counts as stale at once
//         "produce": {"K": 22}                  no fault: the gun coats parts at these settings, so Active shows them
//                                               and readings are not low
//
// It prints a JSON line for each event: ready, beat (with `alive`), latched (with `settings`), spraying, finished,
// rejected or aborted (with `why`), cleared and uncleared, and while it sprays, measured (with `valid`). With --faults,
// also faults for each line, and held for each slow answer. It listens on 127.0.0.1 only, and remembers nothing across
// a restart.

"use strict";
console.log = console.error; // the library's own messages must stay out of the events
const { Socket } = require("node:net");
const { createInterface } = require("node:readline");
const { setTimeout: sleep } = require("node:timers/promises");
const { parseArgs } = require("node:util");
const ua = require("node-opcua");

const STATES = ["idle", "latched", "spraying", "finished", "rejected", "aborted"]; // State is the index
const DEFAULTS = { pki: "", ramp: "0.5", spray: "2", watchdog: "3", shift: "0", user: "" };
const { values: options, positionals: [port, ...specs] } = parseArgs({
  allowPositionals: true,
  options: {
    ...Object.fromEntries(Object.entries(DEFAULTS).map(([key, text]) => [key, { type: "string", default: text }])),
    sensor: { type: "string", multiple: true, default: [] },
    faults: { type: "boolean", default: false },
  },
});
const responses = options.sensor.map((spec) => spec.split(":"));
const factors = specs.map((spec, n) => {
  const [name, low, high] = spec.split(":");
  return { name, low: Number(low), high: Number(high), type: n % 2 ? "Double" : "Float" };
});

const tags = {};
let faults = {};
let replaced = []; // for each lagging write: the tag's name, until when the write is hidden, and the old value
const plc = { state: "idle", since: 0, id: 0, latched: [], beat: 0, beatAt: -Infinity, alive: false, cleared: false };
const seconds = () => performance.now() / 1000;
const get = (name) => tags[name].readValue().value.value;
const put = (name, value) => tags[name].setValueFromSource({ dataType: tags[name].getBasicDataType(), value });

function say(event, fields) {
  process.stdout.write(JSON.stringify({ event, time: Date.now() / 1000, ...fields }) + "\n");
}

function enter(state, fields) {
  Object.assign(plc, { state, since: seconds() });
  put("State", STATES.indexOf(state));
  say(state, { id: plc.id, ...fields });
}

function latch(request, stop, busy) {
  Object.assign(plc, { id: request, latched: factors.map(({ name }) => get(`Set.${name}`)) });
  // Seven digits, or the Float nearest to a limit could lie outside it.
  const values = plc.latched.map((value, n) => (factors[n].type === "Float" ? Number(value.toPrecision(7)) : value));
  const within = factors.every(({ low, high }, n) => low <= values[n] && values[n] <= high);
  const objections = { busy, stop: stop === request, watchdog: !plc.alive, limits: !within };
  const why = Object.keys(objections).find((key) => objections[key]);
  if (why) enter("rejected", { why });
  else enter("latched", { settings: Object.fromEntries(factors.map(({ name }, n) => [name, values[n]])) });
  put("AckId", request); // last, so that whoever reads this id then reads its State
}

function scan() {
  const now = seconds();
  const [request, stop, beat] = ["ReqId", "StopId", "BridgeBeat"].map(get);
  put("PlcBeat", (get("PlcBeat") + 1) % 65536);
  if (beat !== plc.beat) Object.assign(plc, { beat, beatAt: now });
  if (plc.alive !== (!faults.stale && now - plc.beatAt < Number(options.watchdog))) {
    plc.alive = !plc.alive;
    say("beat", { alive: plc.alive });
  }
  if (plc.cleared !== (get("Cleared") && plc.alive)) {
    plc.cleared = !plc.cleared; // a dead bridge leaves its last word standing, so the beat counts too
    say(plc.cleared ? "cleared" : "uncleared");
  }
  const running = plc.state === "latched" || plc.state === "spraying";
  if (!running) for (const [name, value] of Object.entries(faults.produce ?? {})) put(`Active.${name}`, value);
  if (request !== 0 && request !== plc.id) {
    if (running) enter("aborted", { why: "another request" });
    latch(request, stop, running);
  } else if (running && (stop === plc.id || !plc.alive)) {
    enter("aborted", { why: stop === plc.id ? "stop" : "watchdog" });
  } else if (plc.state === "latched" && now - plc.since >= Number(options.ramp)) {
    factors.forEach(({ name }, n) => put(`Active.${name}`, plc.latched[n]));
    enter("spraying");
  } else if (plc.state === "spraying" && now - plc.since >= Number(options.spray)) {
    enter("finished");
  }
}

function measure() {
  const count = (get("Sensor.Count") + 1) % 65536;
  const valid = count % 5 > 0;
  const level = valid && (faults.produce || plc.state === "spraying") ? 1 : 0.8;
  for (const [name, mean] of responses) put(`Sensor.${name}`, mean * level * (1 + (Math.random() - 0.5) / 300));
  put("Sensor.Valid", Number(valid));
  put("Sensor.Count", count);
  if (plc.state === "spraying") say("measured", { valid });
}

function addTags(space) {
  for (let n = 0; n < Number(options.shift); n++) space.registerNamespace(`urn:spraydoe:other:${n}`);
  const namespace = space.registerNamespace("urn:spraydoe:plc");
  const gun = namespace.addObject({ organizedBy: space.rootFolder.objects, browseName: "Gun" });
  const add = (name, dataType, writable) => {
    const accessLevel = writable ? "CurrentRead | CurrentWrite" : "CurrentRead";
    const tag = namespace.addVariable({
      componentOf: gun, nodeId: `s=${name}`, browseName: name, dataType, accessLevel, userAccessLevel: accessLevel,
    });
    // A server may refuse a value that comes with a timestamp. The library would take it, so refuse it here.
    const write = tag.writeAttribute.bind(tag);
    tag.writeAttribute = (context, request, done) => {
      const { sourceTimestamp, serverTimestamp, hasStatusCode } = request.value;
      if (sourceTimestamp || serverTimestamp || (faults.bare && hasStatusCode)) {
        return done(null, ua.StatusCodes.BadWriteNotSupported);
      }
      if (faults.lag) replaced.push({ name, until: seconds() + faults.lag, value: tag.readValue().value.clone() });
      return write(context, request, done);
    };
    tags[name] = tag;
    put(name, dataType === "Boolean" ? false : 0);
  };
  for (const name of ["ReqId", "StopId", "BridgeBeat"]) add(name, "UInt16", true);
  add("Cleared", "Boolean", true);
  for (const name of ["AckId", "State", "PlcBeat"]) add(name, "UInt16", false);
  for (const { name, type } of factors) {
    add(`Set.${name}`, type, true);
    add(`Active.${name}`, type, false);
  }
  for (const name of ["Count", "Valid"]) add(`Sensor.${name}`, "UInt16", false);
  for (const [name] of responses) add(`Sensor.${name}`, "Float", false);
  put("Sensor.Count", 65530); // so that it soon wraps
}

async function hold(delay) {
  const [cause, until] = [faults, seconds() + delay];
  say("held");
  while (faults === cause && seconds() < until) await sleep(10);
}

async function faultyAnswer({ nodeId: { value: name }, attributeId }, answer) {
  if (attributeId === ua.AttributeIds.UserAccessLevel && name === faults.denied) {
    return new ua.DataValue({ value: { dataType: "Byte", value: 0 } });
  }
  if (attributeId !== ua.AttributeIds.Value) return answer;
  if (faults.slow?.[name]) await hold(faults.slow[name]);
  const quality = faults.bad?.[name] ?? answer.statusCode.name;
  const { value } = replaced.find((old) => old.name === name && seconds() < old.until) ?? answer;
  return new ua.DataValue({ statusCode: ua.StatusCodes[quality], value: quality.startsWith("Bad") ? null : value });
}

function takeFaults(engine) {
  const read = engine.read.bind(engine);
  engine.read = async (context, request) =>
    Promise.all((await read(context, request)).map((answer, n) => faultyAnswer(request.nodesToRead[n], answer)));

  // Once decoded, a status code that is Good looks like none. The library encodes it as none, so it takes fewer bytes.
  const { decode } = ua.WriteValue.prototype;
  ua.WriteValue.prototype.decode = function (stream) {
    const start = stream.length;
    decode.call(this, stream);
    this.value.hasStatusCode = !this.value.statusCode.isGood() || stream.length - start > this.binaryStoreSize();
  };

  // The answer to OpenSecureChannel is the one message that starts with OPN.
  const { write } = Socket.prototype;
  Socket.prototype.write = function (chunk, ...rest) {
    if (!faults.connect || String(chunk.slice(0, 3)) !== "OPN") return write.call(this, chunk, ...rest);
    hold(faults.connect).then(() => this.writable && write.call(this, chunk, ...rest));
    return true;
  };

  createInterface({ input: process.stdin }).on("line", (line) => {
    [faults, replaced] = [JSON.parse(line), []];
    say("faults");
  });
}

async function main() {
  if (!factors.length || !options.pki) throw new Error("Usage: opcua_plc.js PORT NAME:MIN:MAX... --pki FOLDER");
  const { None, Sign, SignAndEncrypt } = ua.MessageSecurityMode;
  const store = (rootFolder) =>
    new ua.OPCUACertificateManager({ rootFolder, automaticallyAcceptUnknownCertificate: true });
  const server = new ua.OPCUAServer({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: Number(port),
    serverCertificateManager: store(options.pki),
    userCertificateManager: store(`${options.pki}/users`),
    securityModes: options.user ? [Sign, SignAndEncrypt] : [None],
    securityPolicies: [options.user ? ua.SecurityPolicy.Basic256Sha256 : ua.SecurityPolicy.None],
    allowAnonymous: !options.user,
    userManager: { isValidUser: (name, password) => `${name}:${password}` === options.user },
  });
  await server.initialize();
  addTags(server.engine.addressSpace);
  if (options.faults) takeFaults(server.engine);
  await server.start();
  setInterval(scan, 20);
  if (responses.length) setInterval(measure, 400);
  say("ready");
}

main().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
