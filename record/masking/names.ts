/** Which names are a credential's, how surely, and which values are harmless under them all the same. */

import { isStep } from "../closing.ts";
import { isList, mapValues, Struct, type Value } from "../value.ts";
import { isRandom, REDACTED } from "./secret.ts";

// Tells a credential's name by its words, however they are spelt: `passwordHash`, `PASSWORD_HASH` and
// `password-hash` are the same two words. The last words say what a value is, so they are read first.

const oneOf = (words: string): RegExp => new RegExp(`^(?:${words.replaceAll(" ", "|")})$`);

/** Every name that the rules below accept has one of these, and most other names have none. */
const STEMS =
  /pass|secret|cred|auth|cookie|token|sig|key|jwt|pw|otp|sess|assertion|bearer|mnemonic|pepper|psk|verifier|(?:reset|recovery|verification|backup)[_-]?code/i;
/** Words that name a secret wherever they stand, also run together with others, as in `PGPASSWORD`. */
const SECRET = /(?:pass(?:word|wd|phrase|code)|secret(?!ar|e|i|o)|credential)s?(.*)/;
/** Words that name a secret if they are the last, or if only words for its form follow. */
const SECRET_IF_LAST =
  /(?:authorization|authentication|cookies?|token|signature|(?<!o)auth)$|^(?:jwt|pwd?|sig|t?otp|creds|bearer|mnemonic|pepper|psk)$/;
/** The same for words that name a secret only together. */
const SECRET_PHRASE =
  /(?:(?:j|php|asp\.?net)sess(?:ion)?id|(?:accesskey|secret)id|codeverifier|(?:reset|recovery|verification|backup)codes?|(?:client|saml)assertion)$/;
/** Words for a form of a secret, as in `cookieHeader` and `authorization_code`. */
const FORM = oneOf(
  "base b code confirm confirmation digest hash header hex json new old pem raw string v value",
);
/** Words for a fact about a secret, as in `token_type` and `passwordChangedAt`. */
const FACT = oneOf(
  "\\. age algorithm arn at attempts changed.* count enabled endpoint errors? exception expir.* failed field file " +
    "format ids? index kind last length lifetime limit manager method mode ms name path policy prefix provider reason " +
    "ref region required reset rotation rounds scopes? size source status strength time timeout ttl type ur[il] usage used " +
    "valid version",
);
/** What makes a key a secret, and several keys or tokens too. */
const SECRET_KEY =
  /(?:access|account|admin|api|app|application|auth|client|consumer|crypt(?:o|ion)?|functions|hmac|jwt|licen[cs]e|master|priv(?:ate)?|refresh|role|secret|service|session|shared|sign(?:ing)?|ssh|ssl|subscription|tls)$/;
/** What makes a key or a pass harmless, as in `SORT_KEY` and `boardingPass`. */
const HARMLESS = oneOf(
  "cache dup.* foreign idempotency invalid missing object partition primary pub.* queue routing s sort " +
    "boarding by (?:en)?com day first last next over render second single sur tres under",
);
/** In an environment variable or a custom header, a key is a service's, as in `STRIPE_KEY`. */
const VARIABLE_OR_HEADER = /^(?:[A-Z][A-Z\d]*_[A-Z\d_]*$|[xX]-)/;

/** A token that only marks a place in a list, or a repeated request. Facebook's "page token" is a credential. */
const CURSOR =
  /(?:(?<!(?:fb|facebook)[_-]?)page|paging|pagination|continuation|continue|cursor|next|prev(?:ious)?page|skip|sync|delta|idempotency|tofirst|to_first)[_-]?token$/i;
/** Elsewhere a session's id only ties records together. In a URL, a cookie or a header it signs someone in. */
const SESSION_ID = /sess(?:ion)?[_.-]?id$/i;
/** Parameters that hold a token as often as they hold an ordinary word. */
const TOKEN_OR_WORD =
  /^(?:session|invite|invitation|reset|(?:(?:activation|confirm(?:ation)?|device|invit(?:e|ation)|login|oob|reset|verif(?:y|ication))[_-]?)?(?:code|key))$/i;

/** Endings whose capitals would split them wrongly, as in `PassWord`. */
const RUN_TOGETHER = /(?:pass(?:word|wd|phrase)|secret|token|cookie|authorization|apikey)$/i;

/** Whether the word at `index`, with the one before it, names a secret wherever it stands. */
function isSecretAt(words: string[], index: number, name: string): boolean {
  const [word, before = ""] = [words[index]!, words[index - 1]];
  const kindOfMany = /^(.*)(?:keys|tokens)$/.exec(word)?.[1];
  if (kindOfMany !== undefined) return SECRET_KEY.test(kindOfMany || before);
  if (word.endsWith("key")) {
    const kind = word.slice(0, -3) || before;
    return SECRET_KEY.test(kind) ||
      (word === "key" && VARIABLE_OR_HEADER.test(name) && !HARMLESS.test(kind));
  }
  const rest = SECRET.exec(word)?.[1];
  if (rest !== undefined) return !FACT.test(rest);
  return word === "token" && (index > 0 || VARIABLE_OR_HEADER.test(name));
}

/** The same, for a word that names a secret only at the end. */
function isSecretIfLast(words: string[], index: number): boolean {
  const [word, before = ""] = [words[index]!, words[index - 1]];
  if (word.endsWith("pass")) return !HARMLESS.test(word.slice(0, -4) || before);
  return SECRET_IF_LAST.test(word) ||
    SECRET_PHRASE.test(words.slice(Math.max(index - 4, 0), index + 1).join(""));
}

/** Whether a credential's name could stand anywhere in `text`, even percent-encoded. */
export function mayNameCredential(text: string): boolean {
  return STEMS.test(text) || /%|(?:code|invite|invitation|reset)=|grant_type/i.test(text);
}

/** Whether `name` is that of a credential. `passenger`, `max_tokens` and `keyboard` are not. */
export function isCredentialName(name: string): boolean {
  if (!STEMS.test(name) || CURSOR.test(name)) return false;
  if (RUN_TOGETHER.test(name) || (/^x-/i.test(name) && SESSION_ID.test(name))) return true;
  // What stands before a dot, a slash or a space is another name, as in "secrets.example.com".
  const words = name.replace(/([a-z\d]|[A-Z]{2}(?=[A-Z][a-z]))(?=[A-Z])/g, "$1_").toLowerCase()
    .replace(/[\s./]+/g, "_._").match(/[a-z.]+/g) ?? [];
  let isLast = true;
  for (let index = words.length - 1; index >= 0; index--) {
    if (isSecretAt(words, index, name) || (isLast && isSecretIfLast(words, index))) return true;
    if (FACT.test(words[index]!)) return false;
    isLast &&= FORM.test(words[index]!);
  }
  return false;
}

/** Whether `name` can be a credential's as a parameter of a URL, a cookie or a header. */
export function isParameterName(name: string): boolean {
  return SESSION_ID.test(name) || TOKEN_OR_WORD.test(name);
}

/** Whether a parameter that has such a name is a credential, given its `value`. */
export function isSecretParameter(name: string, value: string): boolean {
  return SESSION_ID.test(name) || isRandom(value);
}

/** Whether `name` is `tokens` or the like, which can be credentials, a lexer's words or a model's counts. */
export function isTokensName(name: string): boolean {
  return /tokens$/i.test(name);
}

/** Whether a text among such tokens is a credential. `key` is the nearest key, as in `tokens: { access }`. */
export function isSecretToken(key: string, text: string): boolean {
  return /^(?:access|api|bearer|csrf|id|refresh|session)$/i.test(key) || isRandom(text);
}

/** Text that switches something on or off, as a header's "true" and fetch's `credentials` do. */
const SWITCH = /^(?:true|false|null|undefined|include|omit|same-origin)$/;
/** A code that says how something went, such as `expired` or `registry_not_supported`. */
const OUTCOME =
  /^(?:[a-z]+_){0,4}(?:not|none|missing|present|(?:in)?valid|expired|revoked|denied|failed|required|unknown|unsupported|(?:en|dis)abled|ok|healthy|degraded|granted|approved|declined|pending|refreshed|success)(?:_[a-z]+){0,4}$/;
/** A person chooses or types these, so even a short number or a plain word can be one. */
const TYPED_BY_A_PERSON = /(?:pass(?:word|wd|phrase|code)|pwd?|otp|secret)(?!s)/i;
const SMALL_COUNT = /^\d{1,3}$/;
/** `PWD` is the shell's working folder, and also the password in a connection string of ODBC. */
const FOLDER = /^(?:\/|[A-Z]:\\)[^+=]*$/;
/** The name of a field or a header, in any of the usual spellings. */
const FIELD_NAME = /^[A-Za-z][a-z]+(?:(?:[_.-][A-Za-z]|[A-Z])[a-z]+){0,4}$/;
const VARIABLE_NAME = /^[A-Z]+(?:_[A-Z]+){0,4}$/;
/** What `sig` is in a handler of signals. */
const SIGNAL = /^SIG[A-Z]{3,5}\d?$/;
/** Where a prepared statement takes a value. */
const PLACEHOLDER = /^(?:\?|\$\d{1,3})$/;
const SUBJECT = /^(?:auth|authentication|cookies|credentials|secrets|signature)$/i;

/** Whether `name` is a subject more often than it names a value, as in a list of tags. */
export function isSubject(name: string): boolean {
  return SUBJECT.test(name);
}

/** Whether `text` is harmless as the value of `name`. */
export function isHarmlessText(name: string, text: string): boolean {
  if (SWITCH.test(text) || PLACEHOLDER.test(text) || SIGNAL.test(text)) return true;
  if (/^pwd$/i.test(name) && FOLDER.test(text)) return true;
  return (SMALL_COUNT.test(text) || OUTCOME.test(text)) && !TYPED_BY_A_PERSON.test(name);
}

/** Whether `value` is harmless under `name`: such a text, a fraction, or a step's times. */
export function isHarmless(name: string, value: Value): boolean {
  if (typeof value === "number" && !Number.isInteger(value)) return true;
  if (isList(value)) return value.length === 0;
  return value instanceof Struct ? isStep(value) : isHarmlessText(name, String(value));
}

/** Whether `items` are all names, as in `["password", "email"]`, and so no names with values. */
export function areNames(items: readonly Value[]): boolean {
  return [FIELD_NAME, VARIABLE_NAME].some((spelling) =>
    items.every((item) => typeof item === "string" && spelling.test(item))
  );
}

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
