// Holds src/protocol.ts equal to the Rust crate, by reading both sources.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import ts from "typescript";
import { CLOSE, LIMITS } from "../dist/protocol.js";
import { ROOT } from "./rig/server.js";

const rust = (file) => readFileSync(join(ROOT, "protocol/src", file), "utf8");
const captures = (text, pattern) => Array.from(text.matchAll(pattern), ([, first]) => first);

const path = join(ROOT, "clients/js/src/protocol.ts");
const program = ts.createProgram([path], { strict: true, types: [], lib: ["lib.es5.d.ts"] });
const checker = program.getTypeChecker();
const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path)));
const typeNamed = (name) => checker.getDeclaredTypeOfSymbol(exported.find((symbol) => symbol.name === name));
const members = (name) =>
  typeNamed(name)
    .types.map(({ value }) => value)
    .sort();

const SPELLINGS = {
  bool: "boolean",
  i64: "Score",
  u32: "number",
  u64: "number",
  Record: "PlayerRecord",
  Nickname: "string",
  PlayerId: "string",
  Removal: "string",
  String: "string",
  Team: "string",
};

function spell(type) {
  const [, wrapper, inner] = /^(\w+)<(.*)>$/.exec(type) ?? [];
  if (wrapper === "Vec") return `readonly ${spell(inner)}[]`;
  return wrapper === "Option" ? `${spell(inner)} | null` : (SPELLINGS[type] ?? type);
}

test("every reply and push has the fields and types of its Rust struct", () => {
  const source = rust("reply.rs") + rust("push.rs");
  const structs = Array.from(source.matchAll(/^pub struct (\w+) \{(.*?)^\}/gms));
  // These two have a form of their own in JSON.
  const plain = structs.filter(([, name]) => name !== "Reply" && name !== "Removal");
  assert.ok(plain.length >= 10);
  for (const [, name, body] of plain) {
    const expected = {};
    for (const [, serde = "", field, type] of body.matchAll(
      /(?:#\[serde\((.*)\)\]\s*)?(?:#\[doc\(hidden\)\]\s*)?pub (\w+): (.*),/g,
    )) {
      if (serde.includes("skip_serializing_if"))
        expected[`${field}?`] = spell(type.replace(/^Option<(.*)>$/, "$1"));
      else if (serde !== "skip") expected[field] = spell(type);
    }
    const actual = typeNamed(spell(name))
      .getProperties()
      .map((field) => [
        field.name + (field.flags & ts.SymbolFlags.Optional ? "?" : ""),
        field.declarations[0].type.getText(),
      ]);
    assert.deepEqual(Object.fromEntries(actual), expected, name);
  }
});

test("ops, writes, watches and error codes have the Rust crate's names", () => {
  const requests = rust("request.rs");
  const ops = captures(/const NAMES.*?= &?\[(.*?)\];/s.exec(requests)[1], /"(\w+)"/g);
  assert.deepEqual(members("Op"), ops.sort());
  const writes = captures(/fn is_write.*?\}/s.exec(requests)[0], /Self::(\w+)/g);
  assert.deepEqual(members("WriteOp"), writes.map((op) => op.toLowerCase()).sort());
  assert.deepEqual(members("WatchKind"), captures(requests, /Self::\w+ => "(\w+)"/g).sort());
  const codes = captures(rust("error.rs"), /Self::\w+ => "(\w+)"/g).filter((code) => code !== "unknown");
  assert.deepEqual(members("ServerErrorCode"), codes.sort());
});

test("limits and close codes have the Rust crate's values", () => {
  for (const [file, constants] of [
    ["limits.rs", LIMITS],
    ["close.rs", CLOSE],
  ]) {
    for (const [name, value] of Object.entries(constants)) {
      const [, base, shift = 0] = new RegExp(`const ${name}: \\w+ = (\\d+)(?: << (\\d+))?;`).exec(rust(file));
      assert.equal(value, base << shift, name);
    }
  }
});
