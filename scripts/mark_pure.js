// Importing the library has no effect, so a user's bundler may drop any top-level variable that is not used.
// In one file it does that only where it is told so, since a call or a property could do anything.
import ts from "typescript";

const isCall = (node) => ts.isCallExpression(node) || ts.isNewExpression(node);

/** Whether working out `node` reads a property, iterates, converts a value, or makes a call inside another. */
function mayRunCode(node) {
  if (ts.isFunctionLike(node) || ts.isClassLike(node)) return false;
  const isImpure = (child) => isCall(child) || mayRunCode(child);
  // The mark on a call also covers what is called.
  if (isCall(node)) return node.arguments?.some(isImpure) ?? false;
  return ts.isPropertyAccessExpression(node) || ts.isElementAccessExpression(node) ||
    ts.isSpreadElement(node) || ts.isSpreadAssignment(node) || ts.isTemplateExpression(node) ||
    ts.isBinaryExpression(node) || Boolean(ts.forEachChild(node, isImpure));
}

/** `code` with the value of each top-level variable marked as having no effect. */
export function markPure(code) {
  const file = ts.createSourceFile("mod.js", code, ts.ScriptTarget.Latest);
  const values = file.statements.filter(ts.isVariableStatement)
    .flatMap(({ declarationList }) => declarationList.declarations)
    .filter(({ name, initializer }) => initializer && ts.isIdentifier(name))
    .map(({ initializer }) => initializer);
  for (const value of values.reverse()) {
    const text = value.getText(file);
    const marked = mayRunCode(value) ? `(() => (${text}))()` : isCall(value) && text;
    if (marked) {
      code = `${code.slice(0, value.pos)} /* @__PURE__ */ ${marked}${code.slice(value.end)}`;
    }
  }
  return code;
}
