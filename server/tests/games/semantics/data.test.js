import { assert, test } from "scorewire:test";
import { scramble } from "./scramble.js";

function lab(game, name = "lab") {
  const room = game.room(name);
  const ann = room.join("ann");
  return { room, ann, run: (code, args) => ann.call("evaluate", { code, args }) };
}

/** What JSON keeps of a value, with no member that is absent and nothing shared. */
function stored(value) {
  if (Array.isArray(value)) return value.map(stored);
  if (typeof value !== "object") return value;
  const members = Object.entries(value).filter(([, member]) => member !== null && member !== undefined);
  return Object.setPrototypeOf(
    Object.fromEntries(members.map(([key, member]) => [key, stored(member)])),
    null,
  );
}

test("documents behave as plain data, in the script and in the server, and a rejection undoes all", (game) => {
  const { room, ann } = lab(game);
  let model = stored([{}, {}, {}]);
  for (let seed = 1; seed <= 600; seed += 1) {
    if (seed % 5 === 0) {
      assert.refused(() => ann.call("scramble", { seed, fails: true }), "undone");
    } else {
      scramble(model, seed);
      model = stored(model);
      assert.equal([seed, ann.call("scramble", { seed })], [seed, model]);
    }
    if (seed % 7 === 0)
      assert.equal([seed, room.world, room.private, room.record("ann").state], [seed, ...model]);
    if (seed % 50 === 0) model[0].host = room.request({ op: "update_world", state: { host: seed } }) && seed;
  }
  assert.equal(ann.world, model[0]);
});

test("a script's copy of a player follows every other write, and every failure", (game) => {
  const { room, run } = lab(game);
  const read = "return [...room.players].map((it) => [it.id, it.nickname, it.score, it.online, it.state])";
  const evaluate = (code) => ({ op: "call", name: "evaluate", args: { code } });
  const fails = (code) => assert.refused(() => run(`${code}; throw room.reject()`));
  const steps = [
    () => run("room.players.create('bo').state.n = 1"),
    () => room.request({ op: "update", player: "bo", state: { n: 2 }, nickname: "Bo" }),
    () => room.request({ op: "add", player: "bo", by: 2 }),
    () => fails("room.players.get('bo').state.n = 3"),
    () => fails("room.players.get('bo').score = 4"),
    () => fails("room.players.create('cy')"),
    () => fails("room.kick('bo')"),
    () => run("room.players.get('bo').nickname = 'a\\ud800'"),
    () => room.join("bo").leave(),
    () => room.join("bo"),
    () => room.request(evaluate("room.kick('bo'); room.players.create('bo')")),
    () => room.request({ op: "remove", player: "bo" }),
  ];
  for (const [at, step] of steps.entries()) {
    step();
    const records = room.top().map(({ player }) => room.record(player));
    records.sort((a, b) => (a.player < b.player ? -1 : 1));
    const expected = records.map((it) => [it.player, it.nickname, it.score, it.online, it.state]);
    assert.equal([at, run(read)], [at, expected]);
  }
});

test("the copies of many large players do not fill the script's memory", (game) => {
  const { room, run } = lab(game);
  for (let at = 0; at < 125; at += 1) {
    room.request({ op: "set", player: `${at}`, score: 0, create: true });
    room.request({ op: "update", player: `${at}`, state: { list: Array(1300).fill({}) } });
  }
  for (let at = 0; at < 125; at += 1) {
    assert.equal(run("return room.players.get(args).state.list.filter(Boolean).length", at), 1300);
  }
});

test("a key may be assigned over and over", (game) => {
  const { room, run } = lab(game);
  run(
    "const { world } = room; for (let at = 0; at < 1000; at += 1) (world[at % 3] ??= {}).n = world.last = at",
  );
  assert.equal(room.world, { 0: { n: 999 }, 1: { n: 997 }, 2: { n: 998 }, last: 999 });
});

test("a value is its own again after the run that assigned it", (game) => {
  const { room, run } = lab(game);
  run("const it = (kept.it = { n: 1 }); room.world.a = room.world.b = it; it.n = 2;");
  run("room.world.a.n = 3; kept.it.n = 4;");
  assert.equal([room.world, run("return room.world")], Array(2).fill({ a: { n: 3 }, b: { n: 2 } }));
  run("room.world = Object.freeze({ list: Object.freeze([1]) }); room.world.list.push(2);");
  assert.equal(room.world, { list: [1, 2] });
});

test("a list finds an object that was just put into it", (game) => {
  const code =
    "room.world.list = []; const it = {}; room.world.list.push(it); return room.world.list.indexOf(it)";
  assert.equal(lab(game).run(code), 0);
});

test("keys are distinct and in the server's order, whatever the script has seen", (game) => {
  const { room, run } = lab(game);
  for (const key of ["zed", "Ã©", "é", "amy"]) run("(room.world.seats ??= {})[args] = args", key);
  assert.equal(run("return Object.values(room.world.seats)"), ["amy", "zed", "Ã©", "é"]);
  assert.equal(Object.values(room.world.seats), ["amy", "zed", "Ã©", "é"]);
  assert.equal(run("room.world.list = [{}]; return room.world.list[args]", "__proto__"), null);
});

test("what was deleted takes no memory, and what was kept cannot be changed", (game) => {
  const { run } = lab(game);
  const churn =
    "const key = 'k'.repeat(1e5) + args; room.world[key] = {}; room.world[key].n = 1; delete room.world[key]";
  run("room.world.log = [[]]; kept.log = room.world.log");
  assert.ok(
    run("try { kept.log[0].push(1) } catch (error) { return error.message }").includes("earlier run"),
  );
  for (let at = 0; at < 400; at += 1) run(churn, at);
  assert.refused(() => run("return room.reject('unthrown')"), "unthrown");
});

test("a player's data is only data", (game) => {
  const { room, run } = lab(game);
  for (const name of ["__proto__", "constructor", "toString"]) {
    const player = room.join(name);
    assert.refused(() => player.call(name), "not_found");
    const code = `
      const before = [room.world[player.id], player.state[player.id], (room.world.bags ??= {})[player.id], args.other];
      room.world.bags[player.id] = {};
      room.world.bags[player.id][player.id] = args[player.id];
      return [before, room.players.get(player.id).id, {}.planted];`;
    const args = Object.fromEntries([[name, { planted: 1 }]]);
    assert.equal(player.call("evaluate", { code, args }), [Array(4).fill(null), name, null]);
    assert.equal(room.world.bags[name][name], { planted: 1 });
  }
  assert.equal(run("return [room.players.has('valueOf'), room.players.get(), args.valueOf]", {}), [
    false,
    null,
    null,
  ]);
});

test("integers keep their digits", (game) => {
  const { room, run } = lab(game);
  const args = [2n ** 53n - 1n, 2n ** 53n, -(2n ** 63n), 10n ** 30n, 1.5];
  assert.equal(run("player.state.all = args; return args.map((it) => typeof it)", args), [
    "number",
    "bigint",
    "bigint",
    "bigint",
    "number",
  ]);
  assert.equal(room.record("ann").state.all, [2 ** 53 - 1, ...args.slice(1)]);
  assert.equal(run("player.score = 2n ** 63n - 2n; return (player.score += 1n)"), 2n ** 63n - 1n);
  assert.equal(run("player.score = 5n; return player.score + 1"), 6);
});

test("a run is one write to each record, and one that changes nothing is none", (game) => {
  const { room, run } = lab(game, "race");
  const versions = () => [room.record("ann").version, room.request({ op: "get_world" }).version];
  run("player.nickname = player.nickname; player.state = {}; room.world.x = 1; delete room.world.x;");
  assert.equal([versions(), room.top()], [[1, 0], []]);
  run(
    "player.score = 0; player.team = 'red'; player.state.a = player.private.b = room.world.c = room.private.d = 1",
  );
  assert.equal([versions(), room.top().length], [[2, 1], 1]);
});

test("players can be made, listed and ranked", (game) => {
  const { run } = lab(game, "race");
  const make = `
    for (let at = 30; at > 10; at -= 1) room.players.create("bot" + at).score = at >> 1;
    return [room.players.size, [...room.players].slice(0, 2).map((it) => [it.id, it.online]), room.top(1)];`;
  assert.equal(run(make), [
    21,
    [
      ["ann", true],
      ["bot11", false],
    ],
    [],
  ]);
  assert.equal(run("return room.top(3).map((it) => [it.rank, it.player])"), [
    [1, "bot11"],
    [2, "bot13"],
    [3, "bot12"],
  ]);
});
