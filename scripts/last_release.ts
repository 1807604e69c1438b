/** The commit of 0.2.0. After each release, put its commit here, and empty the list below. */
export const LAST_RELEASE = "20af8eacea12cc3b5f710339827aec8870e4325c";

/**
 * The release's tests that must fail today, each with its reason. The only reason that is allowed is
 * that the test expects a wrong result, which docs/upgrading.md lists as fixed.
 */
export const CORRECTED: Record<string, string> = {
  "ECS documents use only the published fields, with their types":
    "It expects a number in user.id. ECS defines text there, and Elastic refused a later id that was text.",
  "an OTLP body is what OpenTelemetry's own serializer makes of the same records":
    "It expects one time for all the records of a millisecond, which made Loki discard all but one.",
  "with no address, the standard variables apply, and options beat them":
    "It expects OTEL_SERVICE_NAME to be ignored once a url is given, which named the service unknown_service.",
  "with no set-up, ordinary fields, prose and settings are left as they are":
    "It expects the credential in a field called headers to be written.",
  "files as people have them read the same as clean ones":
    "It expects the reader to lose the name of the service that wrote each line.",
  "other text passes through as it is, with the time of the record before it":
    "It expects JSON and logfmt with no level to be read as text, in which no filter found their fields.",
  "backups that their names put outside since and until are not opened":
    "It expects a backup to be skipped by its name alone, which left out records that matched.",
  "keys that hold a URL, have dots or were moved aside are no way round":
    "It expects createLogger to refuse the valid path users[0].pin, which a child accepted.",
  "a bad flag ends it with 2, and a file that it cannot read with 1":
    "It expects the command to refuse --json --summary and a folder, which are both valid requests.",
};
