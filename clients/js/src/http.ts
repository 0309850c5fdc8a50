// The HTTP requests of logging in and matchmaking. Each can be repeated with no harm.

import { type ErrorCode, ScorewireError } from "./errors.js";

interface Call {
  readonly method: "GET" | "POST" | "DELETE";
  readonly url: string;
  readonly token?: string;
  readonly body?: object;
  readonly timeout: number;
}

/** A cluster serves again within ten seconds of losing a node. */
const RETRY_FOR_MS = 15_000;

/** Resolves to the answer's body. It tries again for a while as long as the server is `unavailable`. */
export async function call<T>(request: Call): Promise<T> {
  const end = performance.now() + RETRY_FOR_MS;
  for (let pause = 100; ; pause = Math.min(2 * pause, 2000)) {
    try {
      return await attempt<T>(request);
    } catch (error) {
      if ((error as ScorewireError).code !== "unavailable" || performance.now() > end) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, pause * (0.5 + Math.random() / 2)));
  }
}

async function attempt<T>({ method, url, token, body, timeout }: Call): Promise<T> {
  const headers: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {};
  const init = { method, headers, body: body && JSON.stringify(body), signal: AbortSignal.timeout(timeout) };
  let [status, text] = [0, ""];
  try {
    const response = await fetch(url, init);
    [status, text] = [response.status, await response.text()];
  } catch (cause) {
    const code = init.signal.aborted ? "unavailable" : "disconnected";
    throw new ScorewireError(code, `cannot reach ${url}: ${cause}`, { cause });
  }
  let answer: { readonly error?: { readonly code: ErrorCode; readonly message: string } } | undefined;
  try {
    answer = status === 204 ? {} : JSON.parse(text);
  } catch {
    // A proxy's own page.
  }
  if (status < 300 && answer) return answer as T;
  if (answer?.error?.code) throw new ScorewireError(answer.error.code, answer.error.message);
  const code = status >= 502 && status <= 504 ? "unavailable" : "disconnected";
  throw new ScorewireError(code, `${url} answered ${status}, and not as Scorewire does`);
}
