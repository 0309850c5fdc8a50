// The shapes and numbers of the wire protocol. A test holds them equal to the Rust crate's.

/** A signed 64-bit integer: a `number` while that is exact, and a `bigint` past ±(2^53 - 1). */
export type Score = number | bigint;

/** A JSON value, in which integers past 2^53 are `bigint`s. */
export type Json = null | boolean | number | bigint | string | readonly Json[] | State;

/** The game's own fields of a record. */
export interface State {
  readonly [field: string]: Json | undefined;
}

/** A record as a watcher sees it. */
export interface Player {
  readonly player: string;
  readonly nickname: string;
  readonly team: string | null;
  readonly score: Score;
  /** Some open connection has joined as this player. */
  readonly online: boolean;
  readonly state: State;
}

/** All that a room holds about a player. */
export interface PlayerRecord extends Player {
  /** 1 at creation, and one more for each write that changed the record. */
  readonly version: number;
  /** Present and true where the room is ascending and no score has been written, so that `score` is no result. */
  readonly unranked?: boolean;
}

/** The answer to `join`. */
export interface Joined {
  readonly created: boolean;
  readonly record: PlayerRecord;
}

/** The answer to a score write. */
export interface Scored {
  readonly score: Score;
  readonly version: number;
}

/** One line of the ranking. */
export interface BoardEntry {
  readonly rank: number;
  readonly player: string;
  readonly nickname: string;
  readonly team: string | null;
  readonly score: Score;
}

/** A run of the ranking, best first. */
export interface Page {
  /** How many players the whole board ranks. */
  readonly count: number;
  readonly entries: readonly BoardEntry[];
}

/** One team's standing. */
export interface TeamTotal {
  readonly team: string;
  readonly score: Score;
  readonly players: number;
}

/** Every team's total, best first. */
export interface Teams {
  readonly teams: readonly TeamTotal[];
}

export interface Welcome {
  readonly protocol: number;
  readonly backend: string;
  readonly last_id?: number;
  readonly incarnation?: string;
}

export type PlayerChange = Pick<Player, "player"> & Partial<Player>;

export interface PlayersPush {
  readonly reset: boolean;
  readonly more: boolean;
  readonly changed: readonly PlayerChange[];
  readonly removed: readonly string[];
}

export type WatchKind = "players" | "top" | "around" | "teams";

export type WriteOp = "join" | "remove" | "add" | "set" | "best" | "update";
export type Op = WriteOp | "hello" | "leave" | "get" | "top" | "around" | "teams" | "watch" | "unwatch";

/** The codes that a server refuses a request with. */
export type ServerErrorCode =
  | "bad_request"
  | "unauthorized"
  | "forbidden"
  | "not_found"
  | "conflict"
  | "overflow"
  | "room_full"
  | "too_large"
  | "rate_limited"
  | "expired"
  | "unavailable";

export interface Reply {
  readonly ok?: object;
  readonly duplicate?: boolean;
  readonly error?: { readonly code: ServerErrorCode; readonly message: string };
}

export interface Push {
  readonly push: WatchKind;
}

export const LIMITS = {
  FRAME_BYTES: 1 << 20,
  FRAME_REQUESTS: 4096,
  REPLY_BYTES: 8 << 20,
  REMEMBERED_IDS: 8192,
} as const;

export const CLOSE = {
  UNAUTHORIZED: 1008,
  TOO_LARGE: 1009,
  REPLACED: 4001,
  TOKEN_EXPIRED: 4002,
  ROOM_DELETED: 4004,
} as const;
