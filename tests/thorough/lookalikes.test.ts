// Data that has the keys of something else is still written as data.
import { assert, assertEquals, assertObjectMatch, assertStringIncludes } from "@std/assert";
import * as fc from "fast-check";
import { test } from "node:test";
import * as spillway from "../../mod.ts";
import { bytesOf, capture, logged } from "./helpers/logs.ts";
import { rounds } from "./helpers/system.ts";

const CLASSES = "Promise URL RegExp String Number Date Symbol ErrorEvent Object Error".split(" ");
const MESSAGE = { rawHeaders: [], httpVersion: "1.1", method: "GET" };
/** The members by which Spillway knows each kind of object. */
const DISGUISES = [
  ...CLASSES.map((name) => ({ constructor: { name } })),
  { constructor: null },
  { bodyUsed: false, method: "GET" },
  { bodyUsed: false, status: 200 },
  MESSAGE,
  { getHeaders: 1, headersSent: true },
  { _headerSent: true, path: "/" },
  { _currentRequest: { _headerSent: true } },
  { freeSockets: {}, sockets: {} },
  { _readableState: {} },
  { _streams: [], _overheadLength: 0 },
  { _events: {}, _private: [1] },
  { raw: { bodyUsed: false } },
  { finalized: true, req: { raw: MESSAGE } },
  { app: {}, req: MESSAGE, res: { _headerSent: true } },
  { request: { bodyUsed: false }, store: {}, set: {} },
  { method: "GET", headers: {}, socket: {} },
  { toJSON: "x", then: "x", preventDefault: true },
];

class Order {}
/** The ways in which parsed data ends up in an object. */
const HOLDERS = {
  parsed: (data) => data,
  "no prototype": (data) => Object.assign(Object.create(null), data),
  "a class": (data) => Object.assign(new Order(), data),
};

test("data cannot hide behind the members of a promise, a request or a stream", () => {
  const request = new Request("http://localhost/");
  for (const [how, hold] of Object.entries(HOLDERS)) {
    for (const disguise of DISGUISES) {
      const data = JSON.parse(JSON.stringify({ ...disguise, amount: [500] }));
      const body = hold(data);
      const { logger, records } = capture();
      spillway.pinoLogger(logger).info(body, "Hi");
      const error = Object.assign(new Error("Failed"), { body });
      const written = [
        logged(body),
        logged({ request, body }).body,
        logged({ error }).error.body,
        records[0].fields,
      ];
      for (const each of written) assertEquals(JSON.stringify(each), JSON.stringify(data), how);
    }
  }
});

test("any mix of those members is written as it is, also by logAudit", async () => {
  const mix = fc.array(fc.constantFrom(...DISGUISES), { minLength: 1, maxLength: 4 });
  const property = fc.asyncProperty(mix, async (disguises) => {
    const json = JSON.stringify(Object.assign({ amount: 500 }, ...disguises));
    const { logger, records } = capture();
    await spillway.logAudit("Paid", { body: JSON.parse(json) }, { logger });
    assertEquals(JSON.stringify(records[0].fields.body), json);
  });
  await fc.assert(property, { seed: 37, numRuns: rounds(300, 10_000) });
});

test("data cannot choose a prototype's class, or an error's name", () => {
  const body = Object.assign(Object.create({ constructor: { name: "Promise" } }), { amount: 500 });
  assertEquals(logged({ body }).body, { amount: 500 });
  const error = Object.assign(new RangeError("Failed"), { constructor: { name: "Other" } });
  assertEquals(logged({ error }).error.name, "RangeError");
});

const FORMATS = {
  ECS: spillway.ecsFormat(),
  Google: spillway.googleCloudFormat(),
  Datadog: spillway.datadogFormat(),
  terminal: spillway.terminalFormat({ color: false }),
};
const format = (name, fields) => FORMATS[name]({ time: 0, level: "info", message: "Hi", fields });

test("every format shows all of an object that only has an error's keys", () => {
  const bodies = [
    { name: "Ada", message: "Hello", stack: "react500" },
    { name: "Ada", message: { amount: 500 }, stack: "" },
    { name: "Ada", message: "Hello", stack: [500] },
  ];
  for (const name of Object.keys(FORMATS)) {
    for (const body of bodies) assertStringIncludes(format(name, { body }), "500", name);
  }
});

test("a user's own access record is no HTTP request's, written or read back", async () => {
  const records = [
    { type: "access", status: "granted" },
    { type: "access", status: "ok", duration: 30, method: "badge", size: 2, route: "north" },
    { type: "access", status: "granted", status_code: 1, duration: 30 },
    { type: "task", status: "todo", task_id: "T-1", duration: 30 },
  ];
  for (const fields of records) {
    for (const name of ["ECS", "Google", "Datadog"]) {
      const line = format(name, fields);
      assert(!/"(?:http|httpRequest|event|network)"/.test(line), line);
      const read = await Array.fromAsync(spillway.readLogs(new Blob([bytesOf(line)]).stream()));
      assertObjectMatch(read[0].fields, fields, line);
    }
  }
});
