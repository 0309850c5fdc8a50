// The `room` that handlers get. It is compiled for each room, so it is kept short.
//
// A document is read from the host when it is first used, and shown through proxies that mark what is assigned. The
// world's copy is kept from run to run, so a handler pays for what it touches. `edits.rs` reads the marks.

/** @param {Record<string, (...values: any[]) => any>} host */
export default function prepare(host) {
  const { getPrototypeOf, setPrototypeOf, isExtensible, freeze } = Object;
  const { isArray } = Array;
  const { isFinite: isFiniteNumber } = Number;
  const NODE = Symbol();
  /** @type {any} The module's default export. */
  let rules;
  /** @type {{ players: Map<string, any>, changed: Set<any> }} What belongs to the present run. */
  let run;
  /** Goes up before and after each handler, so that a node knows whether the running one has reached it. */
  let stamp = 0;
  /** @type {any} The world's two holders. */
  let world = {};

  /** @type {(value: any) => any} Plain data loses its prototype, and is copied only if it is frozen. */
  const adopt = (value) => {
    if (isArray(value)) return isExtensible(value) ? value : [...value];
    if ((getPrototypeOf(value) ?? Object.prototype) !== Object.prototype) return value;
    return setPrototypeOf(isExtensible(value) ? value : { ...value }, null);
  };

  /** A list's searches, which also find an object by the reference that was assigned. @type {any} */
  const searches = { __proto__: null };
  for (const name of ["includes", "indexOf", "lastIndexOf"]) {
    searches[name] = function (/** @type {any[]} */ ...values) {
      const found = Reflect.get(Array.prototype, name).apply(this, values);
      return found === false || found === -1 ? this[NODE].target[name](...values) : found;
    };
  }

  /** Puts an object's keys in the server's order, before they are listed. @type {(this: Node, target: any) => any} */
  function sortKeys(target) {
    for (const key of Object.keys(target).sort()) {
      const value = target[key];
      delete target[key];
      target[key] = value;
    }
    this.ownKeys = undefined;
    return Reflect.ownKeys(target);
  }

  /** The handler of one object's proxy. A holder is a node with no parent, whose one member is a document. */
  class Node {
    /** @type {(target: any, parent: Node | null, key: any) => void} */
    init(target, parent, key) {
      this.target = target;
      this.parent = parent;
      this.key = key;
      /** @type {any} For each changed key, `true`, or the child within which the change is. */
      this.marks = null;
      /** @type {any} */
      this.children = null;
      this.stamp = stamp;
      /** @type {any} A trap, from when a key is added until the keys are next listed. */
      this.ownKeys = undefined;
    }

    /** @type {(target: any, key: any) => any} */
    get(target, key) {
      let value = target[key];
      if (typeof value !== "object" || value === null) {
        if (typeof value === "function") return searches[key] ?? value;
        return key === NODE ? this : value;
      }
      this.children ??= { __proto__: null };
      let child = this.children[key];
      if (child?.target !== value) {
        if (value[NODE]) return value;
        if (value === Array.prototype) return undefined;
        value = target[key] = adopt(value);
        if (!isArray(value) && getPrototypeOf(value)) return value;
        child = this.children[key] = new Node();
        child.init(value, this, key);
        child.proxy = new Proxy(value, child);
      }
      child.stamp = this.stamp;
      return child.proxy;
    }

    /** @type {(target: any, key: any, value: any) => boolean} */
    set(target, key, value) {
      if (this.stamp !== stamp) throw keptTooLong();
      const before = target[key];
      const isList = isArray(target);
      if (isList && key !== "length" && `${key >>> 0}` !== key)
        throw new TypeError("a list's index must be from 0");
      if (before === undefined && !isList) this.ownKeys = sortKeys;
      if (typeof value === "object" && value !== null) target[key] = value[NODE] ? value : adopt(value);
      else if (value === before && key in target) return true;
      else if (typeof value === "number" && !isFiniteNumber(value))
        throw new TypeError(`JSON cannot hold ${value}`);
      else if (isList || (value !== null && value !== undefined)) target[key] = value;
      else delete target[key];
      if (this.children) delete this.children[key];
      return this.mark(key, true);
    }

    /** @type {(target: any, key: any) => boolean} */
    deleteProperty(target, key) {
      if (this.stamp !== stamp) throw keptTooLong();
      if (this.children) delete this.children[key];
      return !(key in target) || (delete target[key] && this.mark(key, true));
    }

    /** @type {(key: any, how: true | Node) => true} A list is always written whole. */
    mark(key, how) {
      const { parent, target } = this;
      const isList = isArray(target);
      if (!isList) {
        this.marks ??= { __proto__: null };
        if (this.marks[key] !== true) this.marks[key] = how;
      }
      if (!parent) change(this.key);
      else if (parent.target[this.key] === target) parent.mark(this.key, isList || this);
      return true;
    }
  }
  for (const trap of ["defineProperty", "preventExtensions", "setPrototypeOf"]) {
    Reflect.set(Node.prototype, trap, () => false);
  }

  const keptTooLong = () => new TypeError("this was kept from an earlier run; get it from the room again");

  /** @type {(record: any) => any} */
  const change = (record) => {
    if (record !== world && record.stamp !== stamp) throw keptTooLong();
    run.changed.add(record);
    return record;
  };

  /** @type {(prototype: object, name: string, part: string, recordOf: (owner: any) => any) => void} */
  const defineDocument = (prototype, name, part, recordOf) => {
    /** @type {(record: any) => any} */
    const holder = (record) => {
      if (!record[part]) {
        const value = host.document(part === "private", record.id);
        record[part] = new Node();
        record[part].init({ __proto__: null, value }, null, record);
      }
      record[part].stamp = record.stamp;
      return record[part];
    };
    Object.defineProperty(prototype, name, {
      get() {
        const node = holder(recordOf(this));
        return node.get(node.target, "value");
      },
      set(value) {
        const node = holder(recordOf(this));
        node.set(node.target, "value", value);
      },
    });
  };

  class Player {
    /** What has been assigned. */
    #record;
    #fields;

    /** @param {string} id @param {any[]} fields */
    constructor(id, fields) {
      this.id = id;
      this.online = fields[0];
      this.#record = { id, stamp };
      this.#fields = fields;
      freeze(this);
    }

    static {
      for (const part of ["state", "private"])
        defineDocument(Player.prototype, part, part, (it) => it.#record);
      ["nickname", "team", "score"].forEach((name, at) => {
        Object.defineProperty(Player.prototype, name, {
          get() {
            return this.#fields[at + 1];
          },
          set(value) {
            const checked = name === "score" ? host.checkScore(value) : (value ?? null);
            this.#fields[at + 1] = change(this.#record)[name] = checked;
          },
        });
      });
    }

    /** @type {(player: Player) => any} */
    static recordOf = (player) => player.#record;
  }

  /** @type {(id: any) => any} */
  const get = (id) => {
    if (typeof id !== "string")
      return Number.isInteger(id) || typeof id === "bigint" ? get(`${id}`) : undefined;
    let player = run.players.get(id);
    if (!player) {
      const fields = host.player(id);
      if (!fields) return;
      player = new Player(id, fields);
      run.players.set(id, player);
    }
    return player;
  };

  class Rejection extends Error {}

  /** @type {any} */
  const room = {
    season: 1,
    players: freeze({
      get,
      has: (/** @type {any} */ id) => get(id) !== undefined,
      create(/** @type {any} */ id) {
        if (!get(id)) host.act("create", id, 0, 0);
        return get(id);
      },
      get size() {
        return host.fact("size", 0);
      },
      *[Symbol.iterator]() {
        for (const id of host.fact("ids", 0)) if (get(id)) yield get(id);
      },
    }),
    top: (limit = 10) => host.fact("top", limit),
    reject: (message = "rejected") => new Rejection(message),
    /** @param {any} id */
    kick(id) {
      const player = get(id);
      const record = player && Player.recordOf(player);
      if (!record || record.isKicked) return;
      record.isKicked = true;
      try {
        if (player.online && !record.isLeaving) rules.onLeave?.(room, player);
        if (!record.isGoing) rules.onRemove?.(room, player);
      } catch (error) {
        record.isKicked = false;
        throw error;
      }
      host.act("kick", player.id, 0, 0);
      run.players.delete(player.id);
    },
  };
  for (const name of ["name", "filter", "now", "caller"]) {
    Object.defineProperty(room, name, { get: () => host.fact(name, 0) });
  }
  for (const name of ["send", "after", "cancel", "submit", "lock", "unlock", "close"]) {
    room[name] = (/** @type {any[]} */ ...[first, second, third]) => {
      host.act(name, first, second, name === "after" ? (third ?? {}) : third);
    };
  }
  defineDocument(room, "world", "state", () => world);
  defineDocument(room, "private", "private", () => world);
  freeze(room);

  /** @type {(value: any) => string} */
  const show = (value) => {
    if (typeof value !== "object" || value instanceof Error) return String(value);
    const plain =
      value instanceof Player ? ["id", "nickname", "team", "score", "online", "state"] : undefined;
    try {
      const shown = plain ? Object.fromEntries(plain.map((key) => [key, value[key]])) : value;
      return JSON.stringify(shown, (_, member) => (typeof member === "bigint" ? `${member}n` : member));
    } catch {
      return "[a value that JSON cannot hold]";
    }
  };
  const log = (/** @type {any[]} */ ...values) => host.log(values.map(show).join(" "));
  Reflect.set(globalThis, "console", { log, info: log, warn: log, error: log, debug: log });

  // The engine counts a native call as one step, however long it takes, so the slow ones look at the time themselves.
  /** @type {[any, string][]} */
  const slow = [
    [
      Array.prototype,
      "sort toSorted join fill concat slice splice reverse toReversed flat copyWithin shift unshift",
    ],
    [Array.prototype, "includes indexOf lastIndexOf"],
    [String.prototype, "repeat padStart padEnd split replace replaceAll normalize indexOf includes"],
    [String.prototype, "toLowerCase toUpperCase localeCompare"],
    [Object, "keys values entries assign"],
    [BigInt.prototype, "toString"],
    [getPrototypeOf(Uint8Array.prototype), "sort fill"],
    [JSON, "parse stringify"],
    [Array, "from"],
  ];
  for (const [owner, names] of slow) {
    for (const name of names.split(" ")) {
      const native = owner[name];
      owner[name] = function (/** @type {any[]} */ ...values) {
        host.checkTime();
        if (owner === Array.prototype && this.length > 1 << 22) throw new RangeError("the list is too long");
        return Reflect.apply(native, this, values);
      };
    }
  }

  /**
   * Runs one handler, and returns its result as JSON, or a rejection's message in a list.
   * @type {(exported: any, isWorldCurrent: boolean, table: string | undefined, name: string, id: any, last: any) => any}
   */
  return (exported, isWorldCurrent, table, name, id, last) => {
    rules = exported;
    run = { players: new Map(), changed: new Set() };
    if (!isWorldCurrent) world = {};
    world.stamp = ++stamp;
    try {
      const owner = table ? rules[table] : rules;
      const player = id === null ? null : get(id);
      if (!table && player) {
        const record = Player.recordOf(player);
        record.isGoing = name === "onRemove";
        record.isLeaving = record.isGoing || name === "onLeave";
      }
      const value = id === undefined ? owner[name](room, last) : owner[name](room, player, last);
      if (value instanceof Rejection) throw value;
      // A getter may still run while the values are read, and must change none.
      stamp += 1;
      const isWanted = table === "calls" || table === "hostCalls" || value instanceof Promise;
      const result = isWanted ? host.result(value) : "null";
      for (const record of run.changed) {
        if (record === world) host.saveWorld(world.state, world.private);
        else if (!record.isKicked) host.savePlayer(record);
      }
      return result;
    } catch (error) {
      if (run.changed.has(world)) world = {};
      if (error instanceof Rejection) return [`${error.message}`];
      throw error;
    }
  };
}
