// The server's load: four cards, drawn from successive readings of /metrics.

import { drawRows, find, show, write } from "./dom.js";
import { counted, duration, rough } from "./format.js";
import { percentile, read } from "./metrics.js";
import { get, isUnauthorized } from "./server.js";

/** Sockets time only some frames, so percentiles look back over several readings. */
const LATENCY_READINGS = 5;
const CHART_POINTS = 60;
/** After a longer gap, as in a hidden tab, an average would not describe the present. */
const STALE_SECONDS = 10;

export class Vitals {
  /** @type {import("./metrics.js").Reading[]} */
  #readings = [];
  /** @type {Map<string, number[]>} */
  #charts = new Map();
  #allowed = true;

  async refresh() {
    if (!this.#allowed) return;
    try {
      const text = await (await get("/metrics")).text();
      this.#draw(read(text, performance.now() / 1000));
    } catch (error) {
      if (!isUnauthorized(error)) throw error;
      this.#allowed = false;
    }
    show("#vitals", this.#allowed);
    show("#no-vitals", !this.#allowed);
  }

  /** @param {import("./metrics.js").Reading} now */
  #draw(now) {
    const previous = this.#readings.at(-1) ?? now;
    const restarted = now.requests < previous.requests;
    if (restarted || now.at - previous.at > STALE_SECONDS) this.#readings = [];
    const [oldest = now, last = now] = [this.#readings[0], this.#readings.at(-1)];
    this.#readings = [...this.#readings, now].slice(-LATENCY_READINGS);

    const perSecond = (/** @type {number} */ growth) => Math.max(0, growth / (now.at - last.at) || 0);
    const [rate, refused] = [perSecond(now.requests - last.requests), perSecond(now.refused - last.refused)];
    const [p50, p99] = [percentile(oldest, now, 0.5), percentile(oldest, now, 0.99)];
    write("#backend", now.backend);
    show("#backend", true);
    write("#rate", last === now ? "–" : rough(rate));
    write("#refused", refused >= 0.5 ? `${rough(refused)} refused` : "");
    write("#p99", p99 === undefined ? "–" : duration(p99));
    write("#p50", p50 === undefined ? "" : `median ${duration(p50)}`);
    write("#connections", rough(now.connections));
    write("#loaded", counted(now.rooms, "room"));
    if (last !== now) {
      this.#plot("#rate-chart", rate);
      this.#plot("#p99-chart", p99 ?? 0);
      this.#plot("#connections-chart", now.connections);
    }
    const loads = now.busy.map((busy, at) => ({
      at,
      load: Math.min(1, perSecond(busy - (last.busy[at] ?? busy))),
    }));
    drawRows(
      { list: "#workers", template: "#worker-row" },
      loads,
      ({ at }) => `${at}`,
      (row, { at, load }) => {
        write(".name", `#${at}`, row);
        write(".value", `${Math.round(100 * load)}%`, row);
        row.style.setProperty("--share", `${load}`);
      },
    );
  }

  /**
   * @param {string} chart
   * @param {number} value
   */
  #plot(chart, value) {
    const values = [...(this.#charts.get(chart) ?? [value]), value].slice(-CHART_POINTS);
    this.#charts.set(chart, values);
    const top = 1.1 * Math.max(...values) || 1;
    const line = values
      .map((y, at) => `${(100 * at) / (values.length - 1)} ${30 - (30 * y) / top}`)
      .join("L");
    find(`${chart} :first-child`).setAttribute("d", `M${line}V30H0Z`);
    find(`${chart} :last-child`).setAttribute("d", `M${line}`);
  }
}
