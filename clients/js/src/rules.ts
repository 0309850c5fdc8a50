// The names, arguments and results of calls, read from the type of a game's rules. Nothing here is run.

import type { CallOptions } from "./arguments.js";

/** Rules whose type was not given. A room with any rules is also a room with these. */
// biome-ignore lint/suspicious/noExplicitAny: no other type is assignable in both directions.
export type AnyRules = any;

/** The part of the rules that a player can call. */
export type PlayerRules<R> = unknown extends R ? R : Omit<R, "hostCalls">;

type Table<R, K extends string> = K extends keyof R ? NonNullable<R[K]> : unknown;
type Handlers<R> = Table<R, "calls"> & Table<R, "hostCalls">;
type Handler<R, N> = N extends keyof Handlers<R> ? Handlers<R>[N] : never;

/** The names that these rules can be called by. */
export type CallName<R> = unknown extends R ? string : keyof Handlers<R> & string;

type Rest<A> = [args: A, options?: CallOptions];
type Declared<H> = H extends (...parameters: infer P) => unknown
  ? P extends [unknown?, unknown?]
    ? Partial<Rest<Record<string, never>>>
    : P extends [unknown, unknown, (infer A)?, ...unknown[]]
      ? // The server puts `{}` in place of missing arguments, so they are needed only where that would not do.
        Record<never, never> extends A
        ? Partial<Rest<A>>
        : Rest<A>
      : Partial<Rest<unknown>>
  : never;

/** What follows the name in a call. */
export type CallArguments<R, N> = unknown extends R ? Partial<Rest<unknown>> : Declared<Handler<R, N>>;

/** JSON has no `undefined`, so a handler that returns nothing gives `null`. */
type Sent<T> = T extends void ? null : T;

/** What a call resolves to. */
export type CallResult<R, N> = unknown extends R
  ? unknown
  : Handler<R, N> extends (...parameters: never) => infer T
    ? Sent<T>
    : never;
