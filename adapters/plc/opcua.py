"""OPC UA, by asyncua. It polls, since a subscription falls silent with its link."""

import asyncio
from collections.abc import Awaitable, Mapping, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256, SecurityPolicyNone
from asyncua.crypto.uacrypto import CertProperties
from asyncua.ua.attribute_ids import AttributeIds

from ...engine.errors import InputError
from ..config.plc import PlcSection
from ..sockets import discard_unsent
from .certificates import Certificates
from .driver import TagError, quieten
from .orders import LinkError, T
from .tags import Doubtful, Tag

_MODES = {
    "none": ua.MessageSecurityMode.None_,
    "sign": ua.MessageSecurityMode.Sign,
    "encrypt": ua.MessageSecurityMode.SignAndEncrypt,
}
_TYPES = {"Float": "float32", "Double": "float64", "SByte": "int8", "Byte": "uint8", "Boolean": "bool"}
_SESSION_S = 10  # the default is an hour, for which a few lost sessions then lock us out
_NEVER_S = 86_400  # its own probe would take a stall of one second for a loss, whatever timeout_s is
_GOODBYE_S = 0.3


class Driver:
    def __init__(self, plc: PlcSection) -> None:
        quieten("asyncua")
        self._plc, self._certificates = plc, None if plc.security == "none" else Certificates.of(plc)
        self._policy = SecurityPolicyBasic256Sha256 if self._certificates else SecurityPolicyNone
        try:
            self._password = plc.read_password()
        except InputError as error:
            raise InputError(f"plc.password_{'file' if plc.password_file else 'env'}: {error}") from None
        self._nodes: dict[Tag, tuple[ua.NodeId, ua.VariantType]] = {}

    async def connect(self, patience_s: float) -> None:
        """The client keeps that patience, as it renews its channel now and then. Each request has its own limit."""
        plc, client = self._plc, self._new_client(patience_s)
        self._client, self._nodes = client, {}
        client.session_timeout = round(1000 * max(_SESSION_S, 2 * (plc.beat_s + plc.timeout_s)))
        if files := self._certificates:
            client.application_uri = files.uri
            own, key, server = (CertProperties(der, "der") for der in (files.own, files.key, files.server))
            await client.set_security(self._policy, own, key, server_certificate=server, mode=_MODES[plc.security])
        if plc.username:
            client.set_user(plc.username)
            client.set_password(self._password or "")
        try:
            await client.connect()
        except (ua.UaError, ConnectionError) as error:
            raise await self._refusal(error, patience_s) from None
        if (channel := client.uaclient.protocol) and channel.transport:
            discard_unsent(channel.transport.get_extra_info("socket"))
        namespaces = await client.get_namespace_array()  # anew each time, as a restart may move the index
        if plc.namespace not in namespaces:
            raise LinkError(
                f"The PLC has no namespace {plc.namespace}, only {', '.join(namespaces)}. Check plc.namespace."
            )
        self._index = namespaces.index(plc.namespace)

    async def type_of(self, tag: Tag) -> str:
        kind, _, name = str(tag.address).partition("=")
        identifier = ua.Int32(name) if kind == "i" else ua.String(name)
        node = self._client.get_node(ua.NodeId(identifier, ua.Int16(self._index)))
        access, rank = await self._answer(node.read_attributes([AttributeIds.UserAccessLevel, AttributeIds.ValueRank]))
        if (status := access.StatusCode) and not status.is_good():
            raise TagError(f"{tag} is no variable in the PLC's namespace {self._plc.namespace} ({status.name}).")
        rights = ua.AccessLevel.parse_bitfield(_content(access) or 0)
        if tag.is_sensed and ua.AccessLevel.CurrentRead not in rights:  # it would pass for a sensor that has failed
            raise TagError(f"{tag} may not be read. Check that address, or let the bridge read it.")
        if tag.is_written and ua.AccessLevel.CurrentWrite not in rights:
            raise TagError(f"{tag} is read-only. Check that address, or let the bridge write to it.")
        variant = await self._answer(node.read_data_type_as_variant_type())
        self._nodes[tag] = node.nodeid, variant
        return "array" if (_content(rank) or -1) > 0 else _TYPES.get(variant.name, variant.name.lower())

    async def read(self, tags: Sequence[Tag]) -> Mapping[Tag, float | Doubtful]:
        """`read_values` would give None for a bad one."""
        nodes = [self._nodes[tag][0] for tag in tags]
        answers = await self._answer(self._client.uaclient.read_attributes(nodes, AttributeIds.Value))
        return {tag: _value(tag, answer) for tag, answer in zip(tags, answers, strict=True)}

    async def write(self, values: Mapping[Tag, float]) -> None:
        """The value alone, in each tag's own type: a server may refuse a status code, a timestamp, or an Int64."""
        nodes = [self._nodes[tag][0] for tag in values]
        data = [ua.DataValue(ua.Variant(value, self._nodes[t][1]), StatusCode=None) for t, value in values.items()]
        statuses = await self._answer(self._client.uaclient.write_attributes(nodes, data))
        for tag, status in zip(values, statuses, strict=True):
            if not status.is_good():
                raise TagError(
                    f"{tag} cannot be written ({status.name}). Check that tag, and the bridge's right to it."
                )

    overtake = write  # a session takes several requests at once

    async def close(self) -> None:
        try:
            await asyncio.wait_for(self._client.disconnect(), _GOODBYE_S)
        finally:
            self._client.disconnect_socket()

    async def _answer(self, request: Awaitable[T]) -> T:
        async with asyncio.timeout(self._plc.timeout_s):
            return await request

    def _new_client(self, patience_s: float) -> Client:
        host, port = self._plc.host_and_port
        url = urlsplit(self._plc.url)._replace(netloc=f"[{host}]:{port}" if ":" in host else f"{host}:{port}").geturl()
        client = Client(url, patience_s, watchdog_intervall=_NEVER_S)
        client.name = client.description = "spraydoe bridge"
        return client

    async def _refusal(self, error: Exception, patience_s: float) -> Exception:
        """A server says little of why it refuses, so hold the config against what it offers in the open."""
        plc, name = self._plc, type(error).__name__
        if isinstance(error, ConnectionRefusedError):
            return error
        offers: list[ua.EndpointDescription] = []
        with suppress(ua.UaError, OSError):
            offers = await self._new_client(patience_s).connect_and_get_server_endpoints()
        wanted = (_MODES[plc.security], self._policy.URI)
        offer = next((each for each in offers if (each.SecurityMode, each.SecurityPolicyUri) == wanted), None)
        if offers and offer is None:
            known = sorted(
                {f"{o.SecurityMode.name.rstrip('_')}/{str(o.SecurityPolicyUri).split('#')[-1]}" for o in offers}
            )
            return LinkError(f'The PLC does not offer plc.security = "{plc.security}", only {", ".join(known)}.')
        if offer and self._certificates and not (offer.ServerCertificate or b"").startswith(self._certificates.server):
            return LinkError(
                "The PLC's certificate is not the one in plc.server_cert_file. If it was renewed, export it from "
                "the PLC again. If not, another machine answers at plc.url."
            )
        if name.startswith(("BadUser", "BadIdentity")):
            who = f"the user {plc.username}" if plc.username else "a client without an account"
            return LinkError(f"The PLC refuses {who} ({name}). Check plc.username and its password, plc.password_file.")
        if name == "BadTooManySessions":
            return LinkError(f"The PLC has no session free ({name}). Wait, or close another of its clients.")
        if self._certificates and (offer or isinstance(error, ua.UaError)):
            return LinkError(
                f"The PLC refuses the bridge's certificate ({name}). Have it trust plc.cert_file. Check also "
                "both clocks, and plc.server_cert_file."
            )
        return error


def _value(tag: Tag, answer: ua.DataValue) -> float | Doubtful:
    status, value = answer.StatusCode or ua.StatusCode(), _content(answer)
    if status.is_good() and value is not None:
        return value
    quality = "empty" if status.is_good() else status.name
    if not tag.is_sensed:
        raise TagError(f"{tag} cannot be read ({quality}). Check that tag, and the bridge's right to it.")
    return Doubtful(quality, None if status.is_bad() else value)


def _content(answer: ua.DataValue) -> Any:
    return answer.Value.Value if answer.Value else None
