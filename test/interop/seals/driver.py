"""Does the task that its argument names: JSON comes in on standard input, and JSON goes out."""

import base64
import hashlib
import itertools
import json
import sys
import time
from collections.abc import Callable
from typing import Any

import rfc8785
from joserfc import jwt
from joserfc.jwk import ECKey, KeySet
from kafka import KafkaConsumer, TopicPartition  # type: ignore[import-untyped]

from seal_verifier import Caller, InvalidSealError, SealVerifier

Json = dict[str, Any]


def verifier_of(task: Json, now: float) -> SealVerifier:
    receiver = task["receiver"]
    keys = KeySet.import_key_set(receiver["keySet"])
    speaks_for = frozenset(receiver["speaksFor"])
    return SealVerifier(receiver["signer"], keys, receiver["audience"], speaks_for, lambda: now)


def verdict(check: Callable[..., Caller], *arguments: object) -> Json | None:
    try:
        caller = check(*arguments)
    except InvalidSealError:
        return None
    tenant = {"tenant": caller.tenant} if caller.tenant else {}
    return {"issuer": caller.issuer, "subject": caller.subject, **tenant}


def verify(task: Json) -> Json:
    def judge(vector: Json) -> Json | None:
        verifier = verifier_of(task, vector["now"])
        seal, to = vector["authorization"], vector["to"]
        if "json" in vector:
            return verdict(verifier.verify_json, seal, to, vector["json"])
        value = None if vector["bytes"] is None else base64.b64decode(vector["bytes"])
        return verdict(verifier.verify_bytes, seal, to, value)

    return {"callers": [judge(vector) for vector in task["vectors"]]}


def consume(task: Json) -> Json:
    verifier = verifier_of(task, time.time())
    consumer = KafkaConsumer(bootstrap_servers=task["broker"], auto_offset_reset="earliest")
    consumer.assign([TopicPartition(task["topic"], 0)])
    callers = []
    for event in itertools.islice(consumer, task["count"]):
        seal = dict(event.headers).get("authorization", b"").decode()
        callers.append(verdict(verifier.verify_bytes, seal, f"pattern:{event.topic}", event.value))
    consumer.close()
    return {"callers": callers}


def sign(task: Json) -> Json:
    key = ECKey.generate_key("P-256", {"kid": "python"})

    def seal_for(message: Json) -> str:
        if "json" in message:
            name, data = "digest", rfc8785.dumps(json.loads(message["json"], parse_int=float))
        else:
            name, data = "bytes", base64.b64decode(message["bytes"])
        digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
        claims = {**task["claims"], "seal": {**task["seal"], name: digest}}
        header = {"alg": "ES256", "kid": "python", "typ": "baton-seal+jwt"}
        return jwt.encode(header, claims, key, default_type=None)

    seals = [seal_for(message) for message in task["messages"]]
    return {"keySet": KeySet([key]).as_dict(private=False), "seals": seals}


TASKS = {"verify": verify, "consume": consume, "sign": sign}
json.dump(TASKS[sys.argv[1]](json.load(sys.stdin.buffer)), sys.stdout)
