const WORDS = String.raw`a = : \ " ' { [ @ token= token: ;token=a token=" token={ "token": "token",
  ["token"," "token",\\" "token":{" "token:a token.a:1 ://a: ://a:b/ ://a:b@ //a:b a-token:a
  eyJ -eyJ eyJaaaaaaaaa. sk- sk-a AKIA ghp_ SG. LS0tLS1CRUdJT %3F %3Fa%3D %3Ftoken%3D %26a aKey aPass=
  code= ?code=a ;key={ tokens:{ tokens:[" %3Fcode%3D /reset /reset/aB1aB1aB1aB1aB1aB1 /bot1: /services/T
  /services/T00/B00/ hooks.slack.com/ pass=1 sessionId= )=( %3A%2F%2Fa%3Ab %40%3A%2F%2F`;
const PHRASES = [
  " ",
  "token ",
  "-",
  "--token a1b2c3 ",
  "--token 'a1b2c3 ",
  ";token=a b",
  "Basic ",
  "Bearer ",
  "pass: 1 ",
  "Failed query: \nparams: ",
  "\n    at ",
  "' has invalid value: '",
  "a password: b c ",
  "-----END ",
  "-----BEGIN PRIVATE KEY",
  'Invalid header value: "',
  'Headers.set: "header value',
];

/** Texts of about `length` characters: long runs of each piece that the search for secrets stops at. */
export function* hostileTexts(length) {
  for (const piece of [...WORDS.split(/\s+/), ...PHRASES]) {
    const run = piece.repeat(length / piece.length);
    yield `${run}@`;
    yield `token=${run}`;
    yield `tokens:{${run}`;
  }
}
