// Prints what a package's declarations promise, one fact to a line, so that growth only adds lines.
// Usage: node surface.js dist/index.d.ts

import ts from "typescript";

const entry = process.argv[2];
const program = ts.createProgram([entry], { strict: true, types: [], module: ts.ModuleKind.NodeNext });
const checker = program.getTypeChecker();

/** @type {(...words: unknown[]) => void} */
const say = (...words) => console.log("js", ...words);
/** @type {(node: ts.Node | undefined) => string | undefined} */
const text = (node) => node?.getText().replace(/\s+/g, " ");
/** @type {(symbol: ts.Symbol) => boolean} */
const isOptional = (symbol) => (symbol.flags & ts.SymbolFlags.Optional) !== 0;

/**
 * @param {string} name
 * @param {ts.SignatureDeclaration} signature
 */
function sayFunction(name, { parameters, type }) {
  say(name, "needs", parameters.filter((parameter) => !parameter.questionToken).length);
  for (const [at, parameter] of parameters.entries()) {
    for (const taken of [text(parameter.type), ...basesTaken(parameter.type)])
      say(name, `takes at ${at}`, taken);
  }
  if (type) say(name, "returns", text(type));
}

/**
 * The types that a parameter's type is built on and still takes, since it adds only optional fields to them.
 * @param {ts.TypeNode | undefined} node
 * @returns {string[]}
 */
function basesTaken(node) {
  if (!node) return [];
  const type = checker.getTypeFromTypeNode(node);
  const bases = type.isIntersection() ? type.types : (type.getBaseTypes() ?? []);
  return bases
    .filter((base) => checker.isTypeAssignableTo(base, type))
    .map((base) => checker.typeToString(base));
}

/**
 * @param {string} name
 * @param {ts.Symbol} symbol
 */
function sayType(name, symbol) {
  const type = checker.getDeclaredTypeOfSymbol(symbol);
  if (type.isUnion()) {
    for (const member of type.types) say(name, "may be", checker.typeToString(member));
    return;
  }
  const members = type.getProperties().filter((member) => !member.name.startsWith("#"));
  if (symbol.flags & ts.SymbolFlags.Interface) {
    // Programs build these objects too, so a new field must be optional.
    const required = members.filter((member) => !isOptional(member)).map((member) => member.name);
    say(name, `requires [${required.sort()}]`);
  }
  for (const index of checker.getIndexInfosOfType(type)) say(name, "holds", checker.typeToString(index.type));
  for (const member of members) {
    for (const declaration of member.declarations ?? []) {
      if (!declaration.getSourceFile().fileName.includes("node_modules/typescript")) {
        sayMember(`${name}.${member.name}${isOptional(member) ? "?" : ""}`, declaration);
      }
    }
  }
}

/**
 * @param {string} name
 * @param {ts.Declaration} declaration
 */
function sayMember(name, declaration) {
  if (ts.isFunctionLike(declaration)) sayFunction(name, declaration);
  else
    say(
      name,
      "is",
      checker.typeToString(
        checker.getTypeAtLocation(declaration),
        undefined,
        ts.TypeFormatFlags.NoTruncation,
      ),
    );
}

const source = program.getSourceFile(entry);
const module = source && checker.getSymbolAtLocation(source);
if (!module) throw new Error(`${entry} declares no module`);
for (const exported of checker.getExportsOfModule(module)) {
  const symbol = checker.getAliasedSymbol(exported);
  const [declaration] = symbol.declarations ?? [];
  const isValue = !exported.declarations?.some(ts.isTypeOnlyImportOrExportDeclaration);
  say(exported.name, "is exported");
  if (isValue) say(exported.name, "is a value");
  if (ts.isFunctionDeclaration(declaration)) sayFunction(exported.name, declaration);
  else sayType(exported.name, symbol);
  if (isValue && ts.isClassDeclaration(declaration)) {
    for (const made of declaration.members.filter(ts.isConstructorDeclaration))
      sayFunction(`new ${exported.name}`, made);
  }
}
