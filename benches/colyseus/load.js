// Loads a room of server.js. The one argument is a JSON plan, from `scorewire-benches peers`.
// The SDK joins; after that most messages are only counted, so that this client is not the limit.

import { setTimeout as sleep } from "node:timers/promises";

// Without the global, the SDK uses the `ws` package, whose TCP socket can be corked and counts its bytes.
delete globalThis.WebSocket;
const { Client } = await import("@colyseus/sdk");

const plan = JSON.parse(process.argv[2]);
/** Long enough for V8 to compile the hot paths. */
const WARM_UP_MS = 1000;
const PATIENCE_MS = 10_000;
const POINTS = 100;

let requests = 0;
let running = true;

const socketOf = (room) => room.connection.transport.ws;

/** The bytes that the SDK would send for a message. */
function encode(room, type, message) {
  let bytes;
  room.connection.send = (data) => {
    bytes = Buffer.from(data);
  };
  room.send(type, message);
  delete room.connection.send;
  return bytes;
}

/** Each connection sends `depth` requests in one write, three reads to an add, and waits for the replies. */
function playRecords(rooms) {
  const idOf = (number) => String(number).padStart(12, "0");
  const script = Array.from({ length: 4096 }, (_, id) => {
    const player = idOf(Math.floor(Math.random() * plan.players));
    return id % 4 === 3
      ? encode(rooms[0], "add", [id, player, POINTS])
      : encode(rooms[0], "get", [id, player]);
  });
  let [sent, finished, total, read] = [0, 0, 0, 0];
  for (const room of rooms) {
    const socket = socketOf(room);
    let owed = 0;
    const send = () => {
      socket._socket.cork();
      for (; owed < plan.depth; owed++) socket.send(script[sent++ % script.length]);
      socket._socket.uncork();
    };
    const decode = socket.onmessage;
    socket.onmessage = () => {
      requests++;
      if (--owed > 0) return;
      if (running) return send();
      socket.onmessage = decode;
      if (++finished < rooms.length) return;
      room.onMessage("ok", ([, score]) => {
        total += score;
        read++;
      });
      for (let number = 0; number < plan.players; number++) room.send("get", [0, idOf(number)]);
    };
    send();
  }
  return () => read === plan.players && total === Math.floor(sent / 4) * POINTS;
}

/** Each player adds a point in each tick, at its own moment. The first keeps a copy of the state. */
function playMatch(rooms) {
  const tick = 1000 / plan.hz;
  const started = performance.now();
  rooms[0].onMessage("*", () => {});
  rooms.forEach(async (room, index) => {
    if (index > 0) socketOf(room).onmessage = () => {};
    for (let due = started + (tick * index) / rooms.length; ; due += tick) {
      await sleep(Math.max(0, due - performance.now()));
      if (!running) return;
      room.send("add", 1);
      requests++;
    }
  });
  return () => [...rooms[0].state.players.values()].reduce((sum, { score }) => sum + score, 0) === requests;
}

/** The players take turns to send a message, at a fixed rate. What is counted is deliveries. */
function playChat(rooms) {
  const started = performance.now();
  let sent = 0;
  for (const room of rooms) socketOf(room).onmessage = () => requests++;
  (async () => {
    for (; running; sent++) {
      rooms[sent % rooms.length].send("chat", plan.line);
      const wait = started + ((sent + 1) * 1000) / plan.rate - performance.now();
      if (wait > 0) await sleep(wait);
    }
  })();
  return () => requests === sent * rooms.length;
}

/** Moves to each place in turn, and waits until the copy of the state has it. */
async function playPatches(room) {
  const deadline = performance.now() + PATIENCE_MS;
  for (const x of plan.places) {
    room.send("move", x);
    while (room.state.players.get(room.sessionId).x !== x) {
      if (performance.now() > deadline) throw new Error("a patch never came");
      await sleep(5);
    }
    requests++;
  }
}

const client = new Client(plan.url);
const rooms = [await client.create(plan.room, plan)];
while (rooms.length < plan.players) rooms.push(await client.joinById(rooms[0].roomId));
// The answer to a ping comes after all that a join sends.
await Promise.all(rooms.map((room) => new Promise((resolve) => room.ping(resolve))));
const bytesRead = () => rooms.reduce((sum, room) => sum + socketOf(room)._socket.bytesRead, 0);

const PLAYS = { records: playRecords, match: playMatch, chat: playChat };
const isExact = PLAYS[plan.room]?.(rooms) ?? (() => true);
await sleep(WARM_UP_MS);
const before = { requests, bytes: bytesRead() };
console.log("measuring");
await (plan.room === "patch" ? playPatches(rooms[0]) : sleep(plan.seconds * 1000));
const measured = { requests: requests - before.requests, bytes: bytesRead() - before.bytes };
console.log("measured", JSON.stringify(measured));

running = false;
const deadline = performance.now() + PATIENCE_MS;
while (!isExact()) {
  if (performance.now() > deadline) throw new Error("what arrived differs from what was sent");
  await sleep(10);
}
await Promise.all(rooms.map((room) => room.leave()));
console.log("verified");
process.exit(0);
