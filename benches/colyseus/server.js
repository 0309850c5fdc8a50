// Colyseus rooms that do the work of Scorewire's benchmarks. It listens on a free port of loopback.

import { Room, Server } from "@colyseus/core";
import { Encoder, schema } from "@colyseus/schema";
import { WebSocketTransport } from "@colyseus/ws-transport";

Encoder.BUFFER_SIZE = 64 * 1024;

/** Requests and replies. Nobody watches, so the records are plain objects and no patch is made. */
class Records extends Room {
  onCreate({ players }) {
    this.patchRate = null;
    const records = new Map();
    for (let number = 0; number < players; number++) {
      records.set(String(number).padStart(12, "0"), { score: 0, version: 1 });
    }
    this.onMessage("get", (client, [id, player]) => client.send("ok", [id, records.get(player).score]));
    this.onMessage("add", (client, [id, player, by]) => {
      const record = records.get(player);
      record.score += by;
      client.send("ok", [id, record.score, ++record.version]);
    });
  }
}

const Player = schema({ nickname: "string", team: "string", score: "number" });
const Board = schema({ players: { map: Player } });

/** Every player scores, and sees every score at the default patch rate of 20 Hz. */
class Match extends Room {
  onCreate({ acknowledge }) {
    this.state = new Board();
    this.onMessage("add", (client, by) => {
      const player = client.userData;
      player.score += by;
      if (acknowledge) client.send(0, player.score);
    });
  }

  onJoin(client) {
    const number = this.state.players.size;
    client.userData = new Player({
      nickname: `Player ${number}`,
      team: number % 2 ? "blue" : "red",
      score: 0,
    });
    this.state.players.set(client.sessionId, client.userData);
  }
}

const MEMBERS = ["x", ...Array.from({ length: 39 }, (_, at) => `member${at + 1}`)];
const Figure = schema(Object.fromEntries(MEMBERS.map((name) => [name, "number"])));
const Field = schema({ players: { map: Figure } });

/** A player has a large state, of which one member changes. */
class Patch extends Room {
  onCreate() {
    this.state = new Field();
    this.onMessage("move", (client, x) => {
      client.userData.x = x;
    });
  }

  onJoin(client) {
    client.userData = new Figure(Object.fromEntries(MEMBERS.map((name, at) => [name, at * 25])));
    this.state.players.set(client.sessionId, client.userData);
  }
}

/** Each message goes to everyone. There is no state, so no patch is made. */
class Chat extends Room {
  onCreate() {
    this.patchRate = null;
    this.onMessage("chat", (_, line) => this.broadcast("chat", line));
  }
}

const HOUR = 3600;
/** As long a queue of connections as Scorewire asks for. With Node's 511, most of a crowd would be dropped. */
const BACKLOG = 8192;

/** A match of four that is only joined. It has no state, and so the least that a join can cost. */
class Arena extends Room {
  maxClients = 4;
  seatReservationTimeout = HOUR;
  // With null, each room's clock would tick 60 times a second instead.
  patchRate = HOUR * 1000;
}

const Runner = schema({ x: "uint16", y: "uint16", score: "uint32" });
const Pitch = schema({ coins: { map: "uint32" }, players: { map: Runner } });
const [GRAB, REJECTED] = [0, 1];

// A busy Node.js lets players in very slowly, so rooms start to tick only once the joins have stopped.
const waiting = [];
const lull = setTimeout(() => {
  for (const room of waiting.splice(0)) room.start();
}, 500);

/** The game of benches/rules/moving.js. Message types are numbers, and replies carry no id, to cost the least. */
class Moving extends Room {
  seatReservationTimeout = HOUR;
  patchRate = HOUR * 1000;

  onCreate() {
    waiting.push(this);
    this.state = new Pitch();
    const { coins } = this.state;
    for (let at = 0; at < 8; at++) coins.set(`c${at}`, 1e9);
    this.onMessage(GRAB, (client, { coin }) => {
      const left = coins.get(coin);
      if (!left) return client.send(REJECTED, "that coin is gone");
      coins.set(coin, left - 1);
      client.send(GRAB, ++client.userData.score);
    });
  }

  start() {
    const { players } = this.state;
    // One timer both moves the players and sends the patch.
    this.setSimulationInterval(() => {
      players.forEach((player) => {
        player.x = (player.x + 3) % 1000;
        player.y = (player.y + 7) % 1000;
      });
      this.broadcastPatch();
    }, 50);
    this.patchRate = null;
  }

  onJoin(client) {
    client.userData = new Runner({ x: 0, y: 0, score: 0 });
    this.state.players.set(client.sessionId, client.userData);
    lull.refresh();
  }
}

const transport = new WebSocketTransport({ pingInterval: 0 });
const server = new Server({ transport, greet: false });
server.define("records", Records);
server.define("match", Match);
server.define("patch", Patch);
server.define("chat", Chat);
server.define("arena", Arena);
server.define("moving", Moving);
await server.listen(0, "127.0.0.1", BACKLOG);
console.log(`listening on 127.0.0.1:${transport.server.address().port}`);
