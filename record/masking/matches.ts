/** How surely a name is a secret's, and what follows from that for the value under it. */

import { isList, mapValues, Struct, type Value } from "../value.ts";
import {
  isCredentialName,
  isParameterName,
  isSecretParameter,
  isSecretToken,
  isTokensName,
} from "./credential_names.ts";
import { isHarmless } from "./harmless_values.ts";
import { REDACTED } from "./masking.ts";

/** How a name matches. A higher number is more certain. */
export type Match =
  | typeof NO_MATCH
  | typeof TOKENS
  | typeof PARAMETER
  | typeof GUESSED
  | typeof RULED;
export const NO_MATCH = 0;
/** A name such as `tokens`, some of whose members may be credentials. */
export const TOKENS = 1;
/** A name such as `code`, which can be a credential's only in a URL, a cookie or a header. */
export const PARAMETER = 2;
/** A credential's name, by the built-in rules. */
export const GUESSED = 3;
/** A name that one of the user's rules matches. */
export const RULED = 4;

/** How `name` matches the built-in rules. */
export function builtInMatch(name: string): Match {
  if (isCredentialName(name)) return GUESSED;
  if (isParameterName(name)) return PARAMETER;
  return isTokensName(name) ? TOKENS : NO_MATCH;
}

/** Whether `value` is a secret under `name`. `isParameter` says that it is a request's. */
export function isSecret(match: Match, name: string, value: Value, isParameter = false): boolean {
  if (match === GUESSED) return !isHarmless(name, value);
  if (match !== PARAMETER) return match === RULED;
  return isParameter && typeof value === "string" && isSecretParameter(name, value);
}

/** Whether `keys` are those of OAuth's callback or of its request for a token, whose `code` is secret. */
export function isOAuthMessage(keys: readonly string[]): boolean {
  return keys.includes("code") && (keys.includes("state") || keys.includes("grant_type"));
}

/** Masks the credentials among what is called `tokens`, and leaves counts and words. */
export function maskTokens(value: Value, key: string): Value {
  if (typeof value === "string") return isSecretToken(key, value) ? REDACTED : value;
  if (isList(value)) return mapValues(value, (item) => maskTokens(item, key));
  return value instanceof Struct ? value.map(maskTokens) : value;
}
