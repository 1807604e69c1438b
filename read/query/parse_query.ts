/**
 * The language of `--query`:
 *
 *     query = all { "or" all }
 *     all   = term { "and" term }
 *     term  = "not" term | "(" query ")" | name [ operator value ] | quoted text
 */

import {
  BadValue,
  comparison,
  containing,
  type Context,
  not,
  type Operator,
  presence,
  type Query,
} from "./query.ts";

/** A mistake in a query, at the index `at` of its text. */
export class QueryError extends SyntaxError {
  readonly query: string;
  readonly at: number;

  constructor(problem: string, query: string, at: number) {
    super(problem);
    this.query = query;
    this.at = at;
  }
}

const NAME = /[^\s()=!<>~"'&|]+/y;
const OPERATOR = /[=!]~|[=!<>]=|[=<>~]/y;
/** A unit may stand apart from its number, as in `500 ms`. */
const BARE_VALUE =
  /[\d.]{1,40} (?:[nuµm]?s|min|h|[kKMGT]?i?B)(?![^\s)])|[^\s()"'=<>~&|][^\s()"'&|]*/y;
const KEYWORDS = {
  and: /and(?![^\s("'])|&&/iy,
  or: /or(?![^\s("'])|\|\|/iy,
  not: /not(?![^\s("'])|!(?![=~])/iy,
};
const DEEPEST = 100;

class Parser {
  readonly #text: string;
  readonly #context: Context;
  #at = 0;

  constructor(text: string, context: Context) {
    this.#text = text;
    this.#context = context;
  }

  parse(): Query {
    const query = this.#list("or", 0);
    if (this.#next() === undefined) return query;
    return this.#fail(this.#next() === ")" ? 'this ")" has no "("' : 'expected "and" or "or"');
  }

  #fail(problem: string, at = this.#at): never {
    throw new QueryError(problem, this.#text, at);
  }

  /** Skips spaces, and gives the next character. */
  #next(): string | undefined {
    while (/\s/.test(this.#text[this.#at] ?? "")) this.#at++;
    return this.#text[this.#at];
  }

  #take(pattern: RegExp): string | undefined {
    this.#next();
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.#text)?.[0];
    this.#at += found?.length ?? 0;
    return found;
  }

  /** Only a quote and a backslash are escaped, so that a pattern such as `"\d"` can be typed as it is. */
  #takeQuoted(isPattern = false): string | undefined {
    const [quote, start] = [this.#next(), this.#at];
    if (quote !== '"' && quote !== "'") return undefined;
    let text = "";
    for (let character; (character = this.#text[++this.#at]) !== quote;) {
      if (character === undefined) this.#fail("this quote is not closed", start);
      const next = this.#text[this.#at + 1];
      const isEscape = character === "\\" && (next === quote || next === "\\");
      text += isEscape ? (isPattern ? "\\" : "") + this.#text[++this.#at] : character;
    }
    this.#at++;
    return text;
  }

  #list(kind: "or" | "and", depth: number): Query {
    const parts: Query[] = [];
    do parts.push(kind === "or" ? this.#list("and", depth) : this.#term(depth)); while (
      this.#take(KEYWORDS[kind])
    );
    return parts.length === 1 ? parts[0]! : { kind, parts };
  }

  #term(depth: number): Query {
    if (depth > DEEPEST) this.#fail(`a query can be nested ${DEEPEST} deep at most`);
    if (this.#take(KEYWORDS.not)) return not(this.#term(depth + 1));
    const start = this.#at;
    if (this.#take(/\(/y)) {
      const inner = this.#list("or", depth + 1);
      if (this.#take(/\)/y)) return inner;
      return this.#next()
        ? this.#fail('expected "and", "or" or ")"')
        : this.#fail('this "(" is not closed', start);
    }
    const quoted = this.#takeQuoted();
    const name = quoted ?? this.#take(NAME);
    if (!name || (quoted === undefined && /^(and|or)$/i.test(name))) {
      this.#fail("expected a condition, such as user.id = 7", start);
    }
    const sign = this.#take(OPERATOR);
    if (sign) {
      return this.#comparison(name, (sign === "==" || sign === "=~" ? sign[1] : sign) as Operator);
    }
    return quoted === undefined ? presence(name) : containing(quoted, this.#context);
  }

  #comparison(name: string, operator: Operator): Query {
    this.#next();
    const start = this.#at;
    const quoted = this.#takeQuoted(operator.endsWith("~"));
    const value = quoted ?? this.#take(BARE_VALUE);
    if (value === undefined || (quoted === undefined && /^(and|or)$/i.test(value))) {
      this.#fail(`expected a value after ${operator}`, start);
    }
    try {
      return comparison(name, operator, value, this.#context);
    } catch (error) {
      if (error instanceof BadValue) this.#fail(`expected ${error.message}`, start);
      throw error;
    }
  }
}

/** Reads a query, or throws a {@linkcode QueryError}. */
export function parseQuery(text: string, context: Context): Query {
  return new Parser(text, context).parse();
}

/** Reads one `--where`, whose value is all the rest of the text, with no quotes. */
export function parseCondition(text: string, context: Context): Query | undefined {
  const [, key, sign, given] = /^([^=!<>]+)(==?|!=|[<>]=?)\s*(.*)$/s.exec(text) ?? [];
  try {
    return key?.trim()
      ? comparison(key.trim(), (sign === "==" ? "=" : sign) as Operator, given!, context)
      : undefined;
  } catch {
    return undefined;
  }
}
