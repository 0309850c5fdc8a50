// Connects a room through a network that a test can watch and break.

import WebSocket from "ws";
import { connect } from "../../dist/index.js";

export async function open(t, server, options = {}) {
  const net = {
    sockets: [],
    /** Every frame that the client tried to send. */
    frames: [],
    statuses: [],
    errors: [],
    /** While set, no new connection gets past `hello`. */
    down: false,
    /** Loses what the present socket sends. */
    mute: () => Object.assign(net.sockets.at(-1), { mute: true }),
    /** Loses what the present socket receives. */
    deafen: () => Object.assign(net.sockets.at(-1), { deaf: true }),
    cut: () => net.sockets.at(-1).terminate(),
  };
  class Faulty extends WebSocket {
    constructor(url) {
      super(url);
      net.sockets.push(this);
    }
    send(text) {
      net.frames.push(text);
      net.beforeSend?.(this);
      if (net.down) this.terminate();
      else if (!this.mute) super.send(text);
    }
    emit(event, ...args) {
      return event === "message" && this.deaf ? false : super.emit(event, ...args);
    }
  }
  const room = await connect(server.url, "arena", {
    WebSocket: Faulty,
    onStatus: (status, cause) => net.statuses.push(cause ? `${status}: ${cause.code}` : status),
    onError: (error) => net.errors.push(error),
    ...options,
  });
  t.after(() => {
    net.cut();
    return room.close();
  });
  return { room, net };
}

/** A promise's value or its error's code. Taken at once, it also keeps an early rejection from going unhandled. */
export function outcome(promise) {
  return promise.catch((error) => error.code);
}
