// The module `scorewire:test`. Each step is one command to the server's own room code, and ends when that is done.

/** @type {(command: object) => any} */
let command;
/** @type {{ name: string, run: () => unknown }[]} */
const tests = [];

/** For the runner, which gets a function that lists the tests. @type {(native: typeof command) => () => object[]} */
export const drive = (native) => {
  command = native;
  const log = (/** @type {any[]} */ ...values) => {
    command({ do: "log", line: values.map((it) => (typeof it === "string" ? it : show(it))).join(" ") });
  };
  Reflect.set(globalThis, "console", { log, info: log, warn: log, error: log, debug: log });
  return () => tests;
};

/** @type {(name: string, play: (game: Game) => unknown) => void} */
export const test = (name, play) => {
  tests.push({ name: String(name), run: () => play(new Game()) });
};

/** As in source code, with sorted keys, so that two values are equal where their texts are. @type {(value: any) => string} */
function show(value) {
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "string") return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(show).join(", ")}]`;
  if (typeof value !== "object" || value === null) return String(value);
  if (value instanceof Map || value instanceof Set || value instanceof Date) {
    return `${value.constructor.name}(${show(value instanceof Date ? +value : [...value])})`;
  }
  const keys = Object.keys(value).filter((key) => value[key] !== undefined);
  return `{${keys
    .sort()
    .map((key) => `${JSON.stringify(key)}: ${show(value[key])}`)
    .join(", ")}}`;
}

/** @type {(message: string) => never} */
function fail(message) {
  throw Object.assign(new Error(message), { name: "AssertionError" });
}

export const assert = {
  /** @type {(value: unknown, message?: string) => void} */
  ok(value, message) {
    if (!value) fail(message ?? `expected a true value, and got ${show(value)}`);
  },
  /** @type {(actual: unknown, expected: unknown) => void} */
  equal(actual, expected) {
    if (show(actual) !== show(expected))
      fail(`they differ\nactual:   ${show(actual)}\nexpected: ${show(expected)}`);
  },
  /** @type {(step: () => unknown, wanted?: string) => void} */
  refused(step, wanted = "rejected") {
    let result;
    try {
      result = step();
    } catch (/** @type {any} */ error) {
      if (!error?.code) throw error;
      if (error.code === wanted || error.message === wanted) return;
      fail(`another refusal\nactual:   ${error.code}, ${show(error.message)}\nexpected: ${show(wanted)}`);
    }
    fail(`expected a refusal, and got ${show(result)}`);
  },
};

class Game {
  get now() {
    return command({ do: "now" });
  }

  get submissions() {
    return command({ do: "submissions" });
  }

  /** @param {number} ms */
  advance(ms) {
    command({ do: "advance", ms });
  }

  /** @param {string} name @param {{ filter?: object }} options */
  room(name, { filter = {} } = {}) {
    return new Room(name, filter);
  }
}

/** One socket's worth of requests. */
class Connection {
  #number;

  /** @param {object} who */
  constructor(who) {
    this.#number = command({ do: "connect", ...who });
  }

  /** @param {object} request */
  request(request) {
    const { ok, error } = command({ do: "request", connection: this.#number, request });
    if (error)
      throw Object.assign(new Error(error.message), { name: `Refused (${error.code})`, code: error.code });
    return ok;
  }

  /** @returns {{ pushes: any[], closed: number | null }} */
  poll() {
    return command({ do: "poll", connection: this.#number });
  }

  close() {
    command({ do: "close", connection: this.#number });
  }
}

/** A room as a host sees it. Each read is a connection of its own, so it works after the room has been deleted too. */
class Room {
  #filter;

  /** @param {string} name @param {object} filter */
  constructor(name, filter) {
    this.name = name;
    this.#filter = filter;
  }

  /** @param {object} request */
  request(request) {
    const host = new Connection({ room: this.name });
    try {
      return host.request(request);
    } finally {
      host.close();
    }
  }

  /** @param {string} id @param {object} [profile] */
  join(id, profile) {
    return new Player(id, new Connection({ room: this.name, player: id, filter: this.#filter }), profile);
  }

  /** @param {string} name @param {unknown} [args] @param {string} [player] */
  call(name, args, player) {
    return this.request({ op: "call", name, args, player }).result;
  }

  /** @param {string} player */
  record(player) {
    return this.request({ op: "get", player, private: true });
  }

  top(limit = 10) {
    return this.request({ op: "top", limit }).entries;
  }

  get world() {
    return this.request({ op: "get_world" }).state;
  }

  get private() {
    return this.request({ op: "get_world", private: true }).private;
  }

  get exists() {
    return command({ do: "exists", room: this.name });
  }
}

/** What a player sees is only what the server has pushed to it. */
class Player {
  #connection;
  /** @type {any} */
  #seen = { world: {}, private: {}, players: { __proto__: null }, messages: [], closed: null };

  /** @param {string} id @param {Connection} connection @param {object} [profile] */
  constructor(id, connection, profile) {
    this.id = id;
    this.#connection = connection;
    try {
      for (const what of ["world", "players", "messages"]) connection.request({ op: "watch", what });
      connection.request({ op: "watch", what: "private", player: id });
      connection.request({ ...profile, op: "join", player: id });
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  /** @param {object} request */
  request(request) {
    return this.#connection.request(request);
  }

  /** @param {string} name @param {unknown} [args] */
  call(name, args) {
    return this.request({ op: "call", name, args }).result;
  }

  leave() {
    this.#update();
    this.#connection.close();
  }

  get world() {
    return this.#update().world;
  }

  get private() {
    return this.#update().private;
  }

  get players() {
    return { __proto__: null, ...this.#update().players };
  }

  get messages() {
    return [...this.#update().messages];
  }

  get closed() {
    return this.#update().closed;
  }

  #update() {
    const seen = this.#seen;
    const { pushes, closed } = this.#connection.poll();
    seen.closed = closed;
    for (const push of pushes) {
      if (push.push === "messages") seen.messages.push(...push.messages);
      else if (push.push !== "players")
        seen[push.push] = push.reset ? push.state : merged(seen[push.push], push.patch);
      else {
        if (push.reset) seen.players = { __proto__: null };
        for (const id of push.removed) delete seen.players[id];
        for (const it of push.changed) seen.players[it.player] = { ...seen.players[it.player], ...it };
      }
    }
    return seen;
  }
}

/** @type {(target: any, patch: any) => any} */
function merged(target, patch) {
  /** @type {(value: any) => boolean} */
  const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
  if (!isObject(patch)) return patch;
  const result = { __proto__: null, ...(isObject(target) ? target : {}) };
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) delete result[key];
    else result[key] = merged(result[key], value);
  }
  return result;
}
