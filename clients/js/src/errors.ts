import type { ServerErrorCode } from "./protocol.js";

/** The server's codes, and those for what only a client can know. A later version may have more. */
export type ErrorCode =
  | ServerErrorCode
  | "backlog_full"
  | "closed"
  | "disconnected"
  | "gone"
  | "outcome_unknown"
  | "replaced"
  | "room_deleted";

/** Why a request failed, or a connection ended: a code for programs, and a message that names the cause. */
export class ScorewireError extends Error {
  override readonly name = "ScorewireError";
  readonly code: ErrorCode;
  /** For an `atomic`, which of its requests failed, from 0. */
  declare readonly index?: number;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions & { index?: number }) {
    super(message, options);
    this.code = code;
    if (options?.index !== undefined) this.index = options.index;
  }
}

/** Runs the game's callback. What it throws is reported as uncaught, but cannot leave the client half done. */
export function notify<A extends unknown[]>(callback: ((...args: A) => void) | undefined, ...args: A): void {
  try {
    callback?.(...args);
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}
