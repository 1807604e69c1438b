const WORDS = String.raw`a = : \ " ' { [ @ token= token: ;token=a token=" token={ "token": "token",
  ["token"," "token",\\" "token":{" "token:a token.a:1 ://a: ://a:b/ ://a:b@ //a:b a-token:a
  eyJ -eyJ eyJaaaaaaaaa. sk- sk-a AKIA ghp_ SG. LS0tLS1CRUdJT %3F %3Fa%3D %3Ftoken%3D %26a aKey aPass=`;
const PHRASES = [
  " ",
  "token ",
  "-",
  "--token a1b2c3 ",
  "--token 'a1b2c3 ",
  ";token=a b",
  "Basic ",
  "Bearer ",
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
  }
}
