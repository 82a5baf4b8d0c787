"""Checks Baton's seals, as docs/wire-format.md specifies. It knows of no revocation."""

import base64
import hashlib
import json
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import rfc8785
from joserfc import jws, jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeyFlexible

ALGORITHMS = ["EdDSA", "Ed25519"] + [
    f"{family}{bits}" for family in ("ES", "RS", "PS") for bits in (256, 384, 512)
]
BEARER = re.compile(r"bearer +([\w-]+\.[\w-]+\.[\w-]+)", re.ASCII | re.IGNORECASE)


class InvalidSealError(Exception):
    """The message is refused, and another try would end the same."""


@dataclass(frozen=True)
class Caller:
    """A subject is unique only within its issuer, tenant and claim `caller_origins`."""

    issuer: str
    tenant: str | None
    subject: str
    claims: dict[str, Any]


@dataclass(frozen=True)
class SealVerifier:
    """For one signer, which may vouch for the callers of the issuers in `speaks_for`."""

    signer: str
    keys: KeyFlexible
    audience: str
    speaks_for: frozenset[str]
    clock: Callable[[], float] = time.time

    def verify_json(self, authorization: str | None, to: str, text: str) -> Caller:
        """For a payload that came as JSON, such as the `data` of a packet on RabbitMQ."""
        caller = self._open(authorization, to)
        _require(_digest_of(text) == caller.claims["seal"].get("digest"), "the payload is another")
        return caller

    def verify_bytes(self, authorization: str | None, to: str, value: bytes | None) -> Caller:
        """For a Kafka value, which is None in a tombstone."""
        if value is None:
            return self.verify_json(authorization, to, "null")
        caller = self._open(authorization, to)
        seal = caller.claims["seal"]
        if "bytes" in seal:
            _require(_sha256(value) == seal["bytes"], "the bytes are others")
        else:
            text = value.decode(errors="replace")
            _require(text.startswith(("{", "[")), "the seal covers no bytes")
            _require(_digest_of(text) == seal.get("digest"), "the payload is another")
        return caller

    def _open(self, authorization: str | None, to: str) -> Caller:
        found = BEARER.fullmatch(authorization or "")
        if not found:
            raise InvalidSealError("there is no seal")
        registry = jws.JWSRegistry(algorithms=ALGORITHMS, strict_check_header=False)
        try:
            token = jwt.decode(found[1], self.keys, registry=registry)
            jwt.JWTClaimsRegistry(
                now=int(self.clock()),
                leeway=30,
                iss={"essential": True, "value": self.signer},
                aud={"essential": True, "value": self.audience},
                sub={"essential": True},
                exp={"essential": True},
                iat={"essential": True},
            ).validate(token.claims)
        except (JoseError, TypeError, ValueError, RecursionError) as error:
            raise InvalidSealError(str(error)) from error
        kind = str(token.header.get("typ")).lower().removeprefix("application/")
        _require(kind == "baton-seal+jwt", "the token is no seal")
        claims = token.claims
        seal = claims.get("seal")
        if not isinstance(seal, dict) or seal.get("v") is True or seal.get("v") != 1:
            raise InvalidSealError("the version is unknown")
        _require(seal.get("to") == to, "the seal is for another destination")
        issuer = claims.get("caller_iss", self.signer)
        tenant = claims.get("caller_tenant") if "caller_iss" in claims else None
        _require(isinstance(issuer, str) and isinstance(tenant, str | None), "it is malformed")
        is_own = issuer == self.signer and tenant is None
        _require(is_own or issuer in self.speaks_for, "the signer does not speak for that issuer")
        return Caller(issuer, tenant, claims["sub"], claims)


def _digest_of(text: str) -> str:
    try:
        # In RFC 8785 every number is a double.
        return _sha256(rfc8785.dumps(json.loads(text, parse_int=float)))
    except (ValueError, RecursionError) as error:
        raise InvalidSealError("the payload has no canonical form") from error


def _sha256(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise InvalidSealError(otherwise)
