"""A short fingerprint, by which saved files recognise what they were made from."""

import hashlib


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
