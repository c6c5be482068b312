"""Tokens. Only their digests are stored."""

import hashlib
import hmac
import secrets


def new_token() -> str:
    return secrets.token_hex(20)


def digest(token: str) -> str:
    return hashlib.sha256(token.encode("utf-8", "replace")).hexdigest()


def matches(token: str, stored_digest: str) -> bool:
    return hmac.compare_digest(digest(token), stored_digest)
