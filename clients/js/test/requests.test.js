import assert from "node:assert/strict";
import { test } from "node:test";
import WebSocket from "ws";
import { connect } from "../dist/index.js";
import { open, outcome } from "./rig/network.js";
import { eventually, serve } from "./rig/server.js";

const times = (count, make) => Promise.all(Array.from({ length: count }, (_, at) => make(at)));

test("each request gives the server's answer", async (t) => {
  const { room } = await open(t, await serve(t, { flags: ["--backend=mutex"] }));
  assert.equal(room.backend, "mutex");
  const ann = {
    player: "ann",
    nickname: "Аня 🎮",
    team: "red",
    score: 0,
    version: 1,
    online: true,
    state: {},
  };
  assert.deepEqual(await room.join("ann", { nickname: "Аня 🎮", team: "red" }), {
    created: true,
    record: ann,
  });
  assert.deepEqual(await room.add("ann", 5), { score: 5, version: 2 });
  assert.deepEqual(await room.best("ann", 3), { score: 5, version: 2 });
  assert.deepEqual(await room.set("bo", 9, { create: true }), { score: 9, version: 1 });
  assert.deepEqual(await room.teams(), { teams: [{ team: "red", score: 5, players: 1 }] });
  const second = { rank: 2, player: "ann", nickname: "Аня 🎮", team: "red", score: 5 };
  assert.deepEqual(await room.top({ offset: 1 }), { count: 2, entries: [second] });
  assert.deepEqual(await room.around("ann", { radius: 0 }), { count: 2, entries: [second] });
  await room.update("ann", { team: null, state: { hp: 80 }, if_version: 2 });
  await room.leave("ann");
  assert.deepEqual(await room.get("ann"), {
    ...ann,
    team: null,
    score: 5,
    version: 3,
    online: false,
    state: { hp: 80 },
  });
  await room.remove("ann");
  await assert.rejects(room.get("ann"), { name: "ScorewireError", code: "not_found", message: /ann/ });
});

test("scores and state are exact to the ends of 64 bits", async (t) => {
  const { room } = await open(t, await serve(t));
  await room.set("ann", Number.MAX_SAFE_INTEGER, { create: true });
  assert.equal((await room.add("ann", 2)).score, 2n ** 53n + 1n);
  assert.equal((await room.set("ann", -(2n ** 63n))).score, -(2n ** 63n));
  assert.equal(await outcome(room.add("ann", -1)), "overflow");
  await room.update("ann", { state: { seed: 2n ** 64n - 1n } });
  await room.watchPlayers();
  const { score, state } = room.players.get("ann");
  assert.deepEqual([score, state], [-(2n ** 63n), { seed: 2n ** 64n - 1n }]);
});

test("a bad request fails alone, names its cause and changes nothing", async (t) => {
  const { room } = await open(t, await serve(t));
  await room.join("ann");
  const refused = (request, code, message) => assert.rejects(request, { code, message });
  const [, last] = await Promise.all([
    Promise.all([
      refused(room.add("ann"), "bad_request", /by/),
      refused(room.add("ann", 1.5), "bad_request", /by/),
      refused(room.add("ann", 2 ** 53), "bad_request", /bigint/),
      refused(room.set("ann", Number.NaN), "bad_request", /"score" is NaN/),
      refused(room.add("ann", 1, { ifVersion: 9 }), "bad_request", /ifVersion/),
      refused(room.add("ann", 1, { if_version: 9 }), "conflict", /version/),
      refused(room.update("ann", { state: { x: 1 / 0 } }), "bad_request", /"x" is Infinity/),
      refused(room.update("ann", { nickname: "🎮".slice(0, 1) }), "bad_request", /nickname/),
      refused(room.update("ann", { state: { x: "é".repeat(600_000) } }), "too_large", /1 MiB/),
      refused(room.watchTop({ limit: 3 }), "bad_request", /listener/),
      refused(room.watchTop(assert.fail, { limit: 1001 }), "too_large", /limit/),
    ]),
    room.add("ann", 1),
  ]);
  assert.deepEqual(last, { score: 1, version: 2 });
});

test("an id among the options does not replace a write's own", async (t) => {
  const { room } = await open(t, await serve(t));
  assert.equal(await outcome(room.join("ann", { id: 99, nickname: "Ann" })), "bad_request");
});

test("calls made together share a frame, and keep the values that they were made with", async (t) => {
  const { room, net } = await open(t, await serve(t));
  await room.join("ann");
  net.frames.length = 0;
  const state = { x: 0 };
  const records = await times(50, () =>
    room.update("ann", { state: Object.assign(state, { x: state.x + 1 }) }),
  );
  assert.deepEqual(
    records.map((record) => record.state.x),
    records.map((_, at) => at + 1),
  );
  assert.equal(net.frames.length, 1);
});

test("batching passes no limit on a frame's requests, its bytes or its reply", async (t) => {
  const { room, net } = await open(t, await serve(t));
  const name = (at) => `${at}`.padEnd(128, '"');
  const scores = await times(10_000, (at) => room.add(name(at % 1000), 1, { create: true }));
  assert.equal(scores.at(-1).score, 10);
  await times(300, () => room.update(name(0), { state: { text: "語".repeat(1300) } }));
  const pages = await times(20, () => room.top({ limit: 1000 }));
  assert.equal(pages.at(-1).entries.length, 1000);
  assert.equal(net.sockets.length, 1);
});

test("close waits for what was asked, and then refuses more", async (t) => {
  const server = await serve(t);
  const { room, net } = await open(t, server);
  const asked = [room.join("ann"), room.add("ann", 7)];
  await room.close();
  assert.equal((await asked[1]).score, 7);
  assert.equal(await outcome(room.get("ann")), "closed");
  assert.deepEqual(net.statuses, ["closed"]);
  await eventually(async () => assert.equal((await server.http("GET", "/arena")).online, 0));
});

test("a read-only room refuses writes and leaves nothing on the server", async (t) => {
  const server = await serve(t);
  const { room } = await open(t, server, { readOnly: true });
  await room.watchPlayers();
  assert.equal(await outcome(room.join("ann")), "forbidden");
  assert.deepEqual(await server.http("GET", ""), { rooms: [] });
});

test("a first connection that cannot work says why", async (t) => {
  const server = await serve(t, { secret: true });
  const fails = (address, room, options, code, message) =>
    assert.rejects(connect(address, room, { WebSocket, onStatus: assert.fail, ...options }), {
      code,
      message,
    });
  await fails(server.url.slice("http://".length), "arena", {}, "bad_request", /ws:\/\//);
  await fails(server.url, "my room", {}, "bad_request", /not a room name/);
  await fails(server.url, "arena", { WebSocket: null }, "bad_request", /"ws" package/);
  await fails(server.url, "arena", { timeout: Infinity }, "bad_request", /timeout/);
  await fails(`${server.url}/elsewhere/`, "arena", {}, "disconnected", /404/);
  await fails(`${server.url}/`, "arena", {}, "unauthorized", /token/);
  await fails(server.url, "arena", { token: server.token("host", "lobby") }, "unauthorized", /room/);
  await fails(server.url, "arena", { token: Promise.resolve("x") }, "bad_request", /"token"/);
  await fails(server.url, "arena", { token: () => Promise.reject("no login") }, "unauthorized", /no login/);
  await fails(
    server.url,
    "arena",
    { token: () => new Promise(() => {}), timeout: 20 },
    "unauthorized",
    /no answer/,
  );
  await server.kill();
  await fails(server.url, "arena", {}, "disconnected", /ECONNREFUSED/);
});
