import assert from "node:assert/strict";
import { generateKeyPairSync, sign } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import WebSocket from "ws";
import { login } from "../dist/index.js";
import { eventually, serve } from "./rig/server.js";

const GAME = `
[login]
guests = true

[rooms.arena]
access = "match"
max_players = 2
filters = { mode = ["solo", "duo"] }
player_writes = ["nickname", "score"]

[rooms.lap]
access = "public"
player_writes = ["score"]
`;

function memory() {
  const items = new Map();
  return { getItem: (key) => items.get(key), setItem: (key, value) => items.set(key, value) };
}

/** A guest whose matches close with the test. */
async function guest(t, server, options) {
  const me = await login(server.url, { WebSocket, ...options });
  const play = async (wish) => {
    const match = await me.match("arena", wish);
    t.after(() => match.close());
    return match;
  };
  return Object.assign(me, { play });
}

async function listen(t, handler) {
  const server = createServer(handler);
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

test("a guest's secret is kept, so a reload is the same player in the same match", async (t) => {
  const [server, storage] = [await serve(t, { game: GAME }), memory()];
  const ann = await guest(t, server, { storage });
  const match = await ann.play({ nickname: "Ann", filter: { mode: "duo" } });
  await match.add(ann.player, 3);
  await match.close();

  const again = await guest(t, server, { storage });
  const returned = await again.play();
  assert.deepEqual([again.player, returned.name, returned.filter], [ann.player, match.name, { mode: "duo" }]);
  const { nickname, score, online } = await returned.get(ann.player);
  assert.deepEqual([nickname, score, online], ["Ann", 3, true]);
  assert.notEqual((await guest(t, server)).player, ann.player);
});

test("friends meet by a code, strangers by the list, and leaving frees the seat", async (t) => {
  const server = await serve(t, { game: GAME });
  const [ann, bo, cy] = await Promise.all([1, 2, 3].map(() => guest(t, server)));
  const [ours, open] = [await ann.play({ private: true }), await cy.play()];
  const listed = { room: open.name, players: 1, max_players: 2, filter: { mode: "solo" } };
  assert.deepEqual(await bo.openMatches("arena"), [listed]);
  const first = await bo.play({ room: open.name });
  await assert.rejects(bo.play({ code: "222222" }), { code: "not_found" });
  assert.equal(first.status, "open");
  assert.equal((await bo.play({ code: ours.code })).name, ours.name);
  assert.equal(first.status, "closed");
  await assert.rejects(cy.play({ code: ours.code }), { code: "room_full" });
  await bo.leave("arena");
  assert.equal((await cy.play({ code: ours.code })).code, ours.code);
});

test("a login opens a public board, and no other room", async (t) => {
  const ann = await guest(t, await serve(t, { game: GAME }));
  const lap = await ann.connect("lap");
  t.after(() => lap.close());
  assert.equal((await lap.best(ann.player, 5, { create: true })).score, 5);
  await assert.rejects(ann.connect("secrets"), { code: "unauthorized", message: /does not open room/ });
});

test("a player whose room is locked before it joins gets another", async (t) => {
  const server = await serve(t, { game: GAME });
  const ann = await guest(t, server);
  const headers = { authorization: `Bearer ${await ann.token()}` };
  const { room } = await (await fetch(`${server.url}/v1/match/arena`, { method: "POST", headers })).json();
  await server.http("PUT", `/${room}`, { locked: true });
  assert.notEqual((await ann.play()).name, room);
});

test("a match that ended while the server was away closes for good", async (t) => {
  const server = await serve(t, { game: GAME });
  let cause;
  await (await guest(t, server)).play({ onStatus: (_, why) => (cause = why) });
  await server.kill();
  await server.start();
  await eventually(() => assert.equal(cause?.code, "room_deleted"));
});

test("old tokens are renewed, and a renewal takes no seat that was lost", async (t) => {
  const [server, storage] = [await serve(t, { game: GAME, durable: true }), memory()];
  const ann = await guest(t, server, { storage });
  const match = await ann.play();
  const realFetch = globalThis.fetch;
  const asked = t.mock.method(globalThis, "fetch");
  const paths = () => asked.mock.calls.map((call) => new URL(call.arguments[0]).pathname);
  const [now, clock] = [Date.now, { ahead: 0 }];
  t.mock.method(Date, "now", () => now() + clock.ahead);

  clock.ahead = 31 * 60_000;
  await server.kill();
  await server.start();
  assert.equal((await match.add(ann.player, 1)).score, 1);
  assert.deepEqual([...new Set(paths())], ["/v1/login", "/v1/match/arena"]);

  // While this tab sleeps, another moves on to a match of another kind.
  let wake;
  const asleep = new Promise((resolve) => (wake = resolve));
  asked.mock.mockImplementation(async (url, init) => {
    if (init.body?.includes("renew")) await asleep;
    return realFetch(url, init);
  });
  clock.ahead *= 2;
  await server.kill();
  await server.start();
  const other = await (await guest(t, server, { storage })).play({ filter: { mode: "duo" } });
  wake();
  await eventually(() => assert.equal(match.status, "closed"));
  assert.equal((await other.get(ann.player)).online, true);
});

test("a provider's token function is asked again for each login", async (t) => {
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const keys = JSON.stringify({ keys: [publicKey.export({ format: "jwk" })] });
  const url = await listen(t, (_, response) => response.end(keys));
  const game = `[login.providers.idp]\nissuer = "idp"\naudience = "us"\njwks_url = "${url}"`;
  const [server, subjects] = [await serve(t, { game }), ["ann", "ann", "bo"]];
  const token = () => {
    const claims = { iss: "idp", aud: "us", sub: subjects.shift(), exp: 4e9 };
    const signed = [{ alg: "ES256" }, claims]
      .map((it) => Buffer.from(JSON.stringify(it)).toString("base64url"))
      .join(".");
    const signature = sign("sha256", Buffer.from(signed), { key: privateKey, dsaEncoding: "ieee-p1363" });
    return `${signed}.${signature.toString("base64url")}`;
  };
  const ann = await login(server.url, { provider: "idp", token });
  assert.equal(ann.player, "idp:ann");
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() + 31 * 60_000 });
  await Promise.all([ann.token(), ann.token()]);
  assert.deepEqual(subjects, ["bo"]);
  t.mock.timers.tick(31 * 60_000);
  await assert.rejects(ann.token(), { code: "unauthorized", message: /another player/ });
  await assert.rejects(login(server.url), { code: "forbidden" });
});

test("a login waits out an unavailable server, and names an answer that is not Scorewire's", async (t) => {
  const answers = [
    [503, '{"error":{"code":"unavailable"}}'],
    [502, "Bad Gateway"],
    [200, '{"player":"ann"}'],
    [200, "<html>"],
  ];
  const url = await listen(t, (_, response) => {
    const [status, body] = answers.shift();
    response.writeHead(status).end(body);
  });
  assert.equal((await login(url)).player, "ann");
  await assert.rejects(login(url), { code: "disconnected", message: /answered 200/ });
});
