// Names for the tests of masking. The two lists are model-labelled.

export const SECRET_NAMES = `
  pass credentials password_confirmation passwordHash encryptionKey SECRET_KEY_BASE client_assertion
  Authentication X-Master-Key sig X-Amz-Signature X-Amz-Credential X-Goog-Signature AWSAccessKeyId
  X-Amz-Security-Token Authorization Proxy-Authorization Cookie access_token refreshToken api_key APIKey
  client_secret PGPASSWORD SMTP_PASS dbPass AWS_SECRET_ACCESS_KEY GITHUB_TOKEN_READONLY
  X-Hub-Signature-256 signingKey private_key_pem newPassword2 authorization_code JSESSIONID basicAuth
  X-RapidAPI-Key X-Csrf-Token passcode otp API_KEYS accessTokens DB_PW
  serviceRoleKey code_verifier SECRET_ID`.trim().split(/\s+/);

export const HARMLESS_NAMES = `
  passenger max_tokens keyboard passport bypass compass passed pass_rate boardingPass author authority
  auth_method authorization_endpoint tokenizer token_type token_count tokenIndex primaryKey SORT_KEY
  cacheKey publicKey NEXT_PUBLIC_KEY keyId key monkey Idempotency-Key X-Idempotency-Key secretary
  secretName passwordChangedAt password_length signal design session_count WWW-Authenticate
  X-Amz-SignedHeaders xsrfCookieName SSH_AUTH_SOCK passwordAttempts input_tokens S3_KEY next_page_token emailSignature`
  .trim().split(
    /\s+/,
  );
