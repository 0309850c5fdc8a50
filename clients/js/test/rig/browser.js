// Headless Chromium for one test file. A page fails its test with any uncaught error or breach of its policy.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { after } from "node:test";
import { chromium } from "playwright-core";
import { eventually } from "./server.js";

const candidates = process.env.PATH.split(delimiter).flatMap((folder) =>
  ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)),
);
const executablePath = process.env.CHROMIUM ?? candidates.find(existsSync);
assert.ok(executablePath, "these tests need chromium on the PATH, or its path in CHROMIUM");
// Playwright would otherwise swallow the signal that ends a test file which has run out of time.
const browser = await chromium.launch({
  executablePath,
  handleSIGTERM: false,
  args: ["--disable-gpu", "--disable-quic"],
});
after(() => browser.close());

export async function visit(t, url, options) {
  const page = await browser.newPage(options);
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on(
    "console",
    (line) => /Content.Security.Policy|Trusted/i.test(line.text()) && problems.push(line.text()),
  );
  t.after(async () => {
    await page.close();
    assert.deepEqual(problems, []);
  });
  await page.goto(url);
  return page;
}

/** Waits until the visible matches of a selector have these texts, or one of them matches a pattern. */
export function shows(page, selector, expected) {
  return eventually(async () => {
    const texts = await page.locator(selector).filter({ visible: true }).allTextContents();
    if (expected instanceof RegExp) assert.match(texts.join("\n"), expected);
    else assert.deepEqual(texts, expected);
  });
}
