export const HELP = `Usage: spillway [FILE | FOLDER]… [options]

Reads logs in JSON, logfmt, msgpack or text, plain or compressed. A FILE includes
its backups, oldest first. With no FILE, or -, it reads stdin.

Which records
  -f, --follow       Wait for more, across rotations
  -n, --last COUNT   Only the last COUNT that match
  --merge            Put all the logs in time order, as a FOLDER does
  --level LEVEL      This level and above: trace, debug, info, warn, error, fatal
  --since TIME       From 1h (ago), 14:30 (today), 2026-01-02 or an ISO time on
  --until TIME       Up to this time
  --where KEY=VALUE  With this field, as in user.id=7 or 'duration>500ms'
  --grep TEXT        With this text in the message or in a field
  --query QUERY      Conditions with and, or, not and parentheses. They compare
                     with = != > >= < <=, or with ~ for a regular expression
  -i                 Ignore the case of letters
  -A, -B, -C COUNT   Also COUNT records after, before or around each match

How to show them
  --json, --logfmt   A line for each record, for the next program
  --fields KEY,KEY   Only these fields
  --hide KEY,KEY     Leave out these fields
  --verbose          All of a request's fields on each of its records

Or count them, as a table or with --json
  --summary          Levels, errors by cause, and times of routes, tasks and steps
  --by KEY,KEY       Records for each value of these fields
  --stat KEY         With the percentiles of this field
  --compare TIME     Each group, or each route, before and after this time
  --histogram        Records over time

For a log with unusual keys
  --keys time=PATH,level=PATH,message=PATH
  --levels LABEL=LEVEL,…    As in 0=debug,1=info

  -h, --help         Show this text
  --version          Show the version

Examples
  spillway logs/app.log -f -n 20
  spillway logs --where req_id=9m4e2g
  spillway logs --query 'level >= warn or duration > 500ms' --since 1h
  spillway logs/app.log --compare 14:00
  docker compose logs -f | spillway --level warn
`;
