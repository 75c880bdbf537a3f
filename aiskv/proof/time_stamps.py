"""Gets and checks RFC 3161 time stamps."""

import hashlib
import secrets
import time
from base64 import b64decode, b64encode
from datetime import datetime
from pathlib import Path
from typing import Any, ClassVar

from asn1crypto import cms, core, tsp

from aiskv.alarms.delivery import TIMEOUT_S, tls_context
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.proof import openssl
from aiskv.proof.signatures import MALFORMED, read_pem

LARGEST_REPLY_BYTES = 256 * 1024


class _Reply(core.Sequence):  # type: ignore[misc]
    """The library's own class requires the token, which a refusal lacks."""

    _fields: ClassVar = [("status", tsp.PKIStatusInfo), ("token", cms.ContentInfo, {"optional": True})]


def request(plant_file: PlantFile, content: bytes) -> str:
    """The service's checked reply, in base64. Only a digest of the content leaves. Raises AiskvError."""
    settings, nonce = plant_file.plant.proof.time_stamp, secrets.randbits(63)
    assert settings
    authority = read_authority(plant_file.folder / settings.authority)
    imprint = {"hash_algorithm": {"algorithm": "sha256"}, "hashed_message": hashlib.sha256(content).digest()}
    query = tsp.TimeStampReq({"version": "v1", "message_imprint": imprint, "nonce": nonce, "cert_req": True})
    reply = _post(plant_file, settings.url, settings.ca_file, query.dump())
    try:
        if (status := _Reply.load(reply)["status"]["status"].native) not in ("granted", "granted_with_mods"):
            raise AiskvError(message("proof.stamp_refused", status=str(status)[:40]))
        ours = _token_info(reply)["nonce"].native == nonce
    except MALFORMED:
        ours = False
    stamp = b64encode(reply).decode()
    if not ours or not claimed_time(stamp, content):
        raise AiskvError(message("proof.not_our_stamp"))
    if not is_from(stamp, content, authority):
        raise AiskvError(message("proof.stamp_of_other_authority", file=settings.authority))
    return stamp


def claimed_time(stamp: str, content: bytes) -> datetime | None:
    """The time that a stamp gives, if it is of this content. Anyone can write one: `is_from` says who did."""
    try:
        info = _token_info(b64decode(stamp, validate=True))
        imprint, moment = info["message_imprint"], info["gen_time"].native
        named = imprint["hash_algorithm"]["algorithm"].native, imprint["hashed_message"].native
    except MALFORMED:
        return None
    sound = isinstance(moment, datetime) and moment.tzinfo and 1970 < moment.year < 2300
    return moment if sound and named == ("sha256", hashlib.sha256(content).digest()) else None


def is_from(stamp: str, content: bytes, authority: bytes) -> bool:
    """Whether the authority stamped this content, under a certificate that was valid then. Raises CannotCheckError."""
    if (moment := claimed_time(stamp, content)) is None:
        return False
    arguments = (
        f"ts -verify -in signature -data content -CAfile authority -partial_chain -attime {moment.timestamp():.0f}"
    )
    return openssl.accepts(arguments.split(), {"content": content, "authority": authority}, b64decode(stamp))


def read_authority(path: Path) -> bytes:
    try:
        certificates = read_pem(path)
    except OSError as error:
        raise InputError(message("common.bad_file", path=path, error=error)) from None
    if b"-----BEGIN CERTIFICATE-----" not in certificates:
        raise InputError(message("proof.not_an_authority", path=path))
    return certificates


def _token_info(reply: bytes) -> Any:
    return _Reply.load(reply, strict=True)["token"]["content"]["encap_content_info"]["content"].parsed


def _post(plant_file: PlantFile, url: str, ca_file: str | None, query: bytes) -> bytes:
    import httpx

    headers = {"Content-Type": "application/timestamp-query", "Accept-Encoding": "identity"}
    body, deadline_s, tls = b"", time.monotonic() + 2 * TIMEOUT_S, tls_context(plant_file, ca_file)
    try:
        with httpx.stream(
            "POST", url, content=query, headers=headers, timeout=TIMEOUT_S, verify=tls, trust_env=False
        ) as reply:
            if not reply.is_success:
                raise AiskvError(message("proof.stamp_refused", status=f"HTTP {reply.status_code}"))
            for chunk in reply.iter_raw():
                if len(body := body + chunk) > LARGEST_REPLY_BYTES or time.monotonic() > deadline_s:
                    raise AiskvError(message("proof.not_our_stamp"))
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        # Other errors can quote the address, which may hold a token.
        cause = str(error) if isinstance(error, httpx.ConnectError) else type(error).__name__
        raise AiskvError(message("proof.stamp_unreachable", cause=cause)) from None
    return body
