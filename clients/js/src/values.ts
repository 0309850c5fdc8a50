// The values that JSON cannot carry as they are: integers past 2^53, alone or in a game's own fields.

/** A signed 64-bit integer: a `number` while that is exact, and a `bigint` past ±(2^53 - 1). */
export type Score = number | bigint;

/** A JSON value, in which integers past 2^53 are `bigint`s. */
export type Json = null | boolean | number | bigint | string | readonly Json[] | State;

/** The game's own fields of a record. */
export interface State {
  readonly [field: string]: Json | undefined;
}
