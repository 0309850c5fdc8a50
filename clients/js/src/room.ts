// The room as a game sees it: its requests, and the joins and watches that a new connection restores.

import type { Connection, Push } from "./connection.js";
import { notify, ScorewireError } from "./errors.js";
import { type Change, Mirror, type Player } from "./mirror.js";
import { type Options, type Settings, type Status, socketUrl, withDefaults } from "./options.js";
import type {
  Joined,
  Page,
  PlayerRecord,
  Pushes,
  Scored,
  Teams,
  Watches,
  WatchKind,
  WatchRequest,
} from "./protocol.js";
import { Session } from "./session.js";
import type { Score } from "./values.js";

/** A record keeps each field that is left out. */
export interface Profile {
  readonly nickname?: string;
  /** `null` clears it. */
  readonly team?: string | null;
}

export interface Update extends Profile {
  /** A merge patch: objects merge, `null` deletes a field, and anything else replaces it. */
  readonly state?: object;
  /** Applies the write only at this version; otherwise it fails with `conflict`. */
  readonly if_version?: number;
}

export interface ScoreOptions extends Pick<Update, "if_version"> {
  /** Makes the record if it is missing. */
  readonly create?: boolean;
}

export interface TopOptions {
  /** Default: 10. */
  readonly limit?: number;
  /** How many of the best to skip. */
  readonly offset?: number;
}

export interface AroundOptions {
  /** Neighbours on each side. Default: 5. */
  readonly radius?: number;
}

interface Watch {
  readonly fields: WatchRequest;
  readonly onPush: (push: Push) => void;
  /** Settles the promise that the watch was started with, unless its first update has. */
  readonly end: (error?: ScorewireError) => void;
}

/** A connection to one room. Requests take effect in the order of their calls. Made by {@link connect}. */
export class Room {
  readonly name: string;
  readonly #session: Session;
  readonly #settings: Settings;
  readonly #mirror = new Mirror();
  /** The players held online, each with the profile to make its record from if the server loses it. */
  readonly #held = new Map<string, Profile>();
  readonly #watches = new Map<WatchKind, Watch>();

  private constructor(server: string | URL, name: string, options: Options) {
    this.name = name;
    this.#settings = withDefaults(options);
    this.#session = new Session(socketUrl(server, name), this.#settings, {
      onPush: (push) => this.#watches.get(push.push)?.onPush(push),
      restore: (connection, forgotten) => this.#restore(connection, forgotten),
      onClosed: (error) => {
        for (const what of this.#watches.keys()) this.#endWatch(what, error);
      },
    });
  }

  /** @internal */
  static async open(server: string | URL, name: string, options: Options): Promise<Room> {
    const room = new Room(server, name, options);
    await room.#session.start();
    return room;
  }

  get status(): Status {
    return this.#session.status;
  }

  /** The name of the server's store. */
  get backend(): string {
    return this.#session.backend;
  }

  /** Every record, by player id, kept current by {@link watchPlayers}. A change replaces a record's object. */
  get players(): ReadonlyMap<string, Player> {
    return this.#mirror.players;
  }

  /** Makes the record if it is missing, and holds the player online until `leave` or `close`. */
  join(player: string, profile: Profile = {}): Promise<Joined> {
    const given = { ...profile };
    return this.#session.request("join", { ...given, player }, () => this.#hold(player, given));
  }

  /** Stops holding the player online. The record stays. */
  async leave(player: string): Promise<void> {
    await this.#session.request("leave", { player }, () => this.#held.delete(String(player)));
  }

  /** Deletes the record. */
  async remove(player: string): Promise<void> {
    await this.#session.request("remove", { player }, () => this.#held.delete(String(player)));
  }

  get(player: string): Promise<PlayerRecord> {
    return this.#session.request("get", { player });
  }

  add(player: string, by: Score, options?: ScoreOptions): Promise<Scored> {
    return this.#session.request("add", { ...options, player, by });
  }

  set(player: string, score: Score, options?: ScoreOptions): Promise<Scored> {
    return this.#session.request("set", { ...options, player, score });
  }

  /** Keeps the better of this score and the record's. */
  best(player: string, score: Score, options?: Pick<ScoreOptions, "create">): Promise<Scored> {
    return this.#session.request("best", { ...options, player, score });
  }

  update(player: string, update: Update): Promise<PlayerRecord> {
    const given = { ...update };
    return this.#session.request("update", { ...given, player }, () => {
      if (this.#held.has(String(player))) this.#hold(player, given);
    });
  }

  top(options?: TopOptions): Promise<Page> {
    return this.#session.request("top", { ...options });
  }

  /** The player and its neighbours in the ranking. */
  around(player: string, options?: AroundOptions): Promise<Page> {
    return this.#session.request("around", { ...options, player });
  }

  teams(): Promise<Teams> {
    return this.#session.request("teams", {});
  }

  /** Fills {@link players} and keeps it current. Resolves once it is full. */
  watchPlayers(
    listener?: (players: ReadonlyMap<string, Player>, changes: readonly Change[]) => void,
  ): Promise<void> {
    let first = true;
    return this.#watch("players", {}, (push) => {
      const changes = this.#mirror.take(push);
      if (!changes) return false;
      if (first || changes.length > 0) notify(listener, this.players, changes);
      first = false;
      return true;
    });
  }

  /** Calls back with a page of the ranking, now and whenever it changes. Resolves after the first call. */
  watchTop(listener: (page: Page) => void, options?: TopOptions): Promise<void> {
    return this.#watchRead("top", { ...options }, listener);
  }

  /** As {@link watchTop}, for a player's neighbours. There are no entries while it is off the board. */
  watchAround(player: string, listener: (page: Page) => void, options?: AroundOptions): Promise<void> {
    return this.#watchRead("around", { ...options, player }, listener);
  }

  /** As {@link watchTop}, for the teams' totals. */
  watchTeams(listener: (teams: Teams) => void): Promise<void> {
    return this.#watchRead("teams", {}, listener);
  }

  async unwatch(what: WatchKind): Promise<void> {
    await this.#session.request("unwatch", { what }, () => this.#endWatch(what));
  }

  /** Waits for the requests made so far, unless the connection is down, and disconnects for good. */
  close(): Promise<void> {
    return this.#session.close();
  }

  #hold(player: string, { nickname, team }: Profile): void {
    const known = this.#held.get(String(player));
    this.#held.set(String(player), {
      nickname: nickname ?? known?.nickname,
      team: team === undefined ? known?.team : team,
    });
  }

  async #watchRead<K extends WatchKind>(
    what: K,
    fields: Watches[K],
    listener: (answer: Pushes[K]) => void,
  ): Promise<void> {
    if (typeof listener !== "function")
      throw new ScorewireError("bad_request", "the listener is not a function");
    await this.#watch(what, fields, ({ push: _, ...answer }) => {
      notify(listener, answer as unknown as Pushes[K]);
      return true;
    });
  }

  /** `take` says whether its push ended an update. */
  #watch<K extends WatchKind>(
    what: K,
    given: Watches[K],
    take: (push: Push & Pushes[K]) => boolean,
  ): Promise<void> {
    return new Promise((resolve, reject) => {
      const fields = { ...given, what } as WatchRequest;
      // Pushes that come before the reply still belong to the watch that this one replaces.
      const begin = (): void => {
        this.#endWatch(what);
        this.#watches.set(what, {
          fields,
          onPush: (push) => take(push as Push & Pushes[K]) && resolve(),
          end: (error) => (error && error.code !== "closed" ? reject(error) : resolve()),
        });
      };
      this.#session.request("watch", fields, begin).catch(reject);
    });
  }

  #endWatch(what: WatchKind, error?: ScorewireError): void {
    this.#watches.get(what)?.end(error);
    this.#watches.delete(what);
  }

  async #restore(connection: Connection, forgotten: boolean): Promise<void> {
    const attempt = async (
      what: string,
      restoring: Promise<unknown>,
      drop: (error: ScorewireError) => void,
    ) => {
      try {
        await restoring;
      } catch (cause) {
        if (connection.hasEnded || !(cause instanceof ScorewireError)) throw cause;
        const error = new ScorewireError(cause.code, `cannot restore ${what}: ${cause.message}`, { cause });
        drop(error);
        notify(this.#settings.onError, error);
      }
    };
    await Promise.all([
      ...Array.from(this.#held, ([player, profile]) =>
        attempt("a join", rejoin(connection, player, forgotten ? profile : undefined), () =>
          this.#held.delete(player),
        ),
      ),
      ...Array.from(this.#watches, ([what, { fields }]) =>
        attempt("a watch", connection.ask("watch", fields), (error) => this.#endWatch(what, error)),
      ),
    ]);
  }
}

/** Joins again without undoing what others did meanwhile: a missing record is made only from `profile`. */
async function rejoin(connection: Connection, player: string, profile: Profile | undefined): Promise<void> {
  const fields = await connection.ask("get", { player }).then(
    () => ({}),
    (error: ScorewireError) => (error.code === "not_found" && profile) || Promise.reject(error),
  );
  await connection.ask("join", { ...fields, player });
}

/**
 * Connects to a room. It rejects if this first attempt fails; after that the room reconnects by itself.
 *
 * @param server The server's address, such as `ws://127.0.0.1:7878`; `wss`, `http` and `https` work too.
 */
export function connect(server: string | URL, room: string, options: Options = {}): Promise<Room> {
  return Room.open(server, room, options);
}
