// Has gRPC bind to a port that this program has taken already, so that it logs an error.
import * as grpc from "@grpc/grpc-js";
import { once } from "node:events";
import { createServer } from "node:net";
import { createLogger, grpcLogger, jsonOutput } from "../../../mod.ts";

grpc.setLogger(grpcLogger(createLogger({ level: "debug", output: jsonOutput() }).named("grpc")));
grpc.setLogVerbosity(grpc.logVerbosity.DEBUG);

const taken = createServer().listen(0, "127.0.0.1");
await once(taken, "listening");
const address = `127.0.0.1:${taken.address().port}`;
new grpc.Server().bindAsync(address, grpc.ServerCredentials.createInsecure(), () => taken.close());
