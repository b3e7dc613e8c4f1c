"""The keys of [plc], and the protocols that its `url` may name."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .base import Account, File, Positive, Seconds, Section


@dataclass(frozen=True)
class Protocol:
    """`driver` names both the module in adapters/plc and the extra that installs its library."""

    title: str
    driver: str
    port: int
    own_keys: tuple[str, ...]
    has_registers: bool  # a tag is a number with a type from the config, and not a name that the PLC knows a type for


_CERTIFICATES = ("cert_file", "key_file", "server_cert_file")
_SECURITY = ("security", *_CERTIFICATES, "username", "password_file", "password_env")
PROTOCOLS = {
    "opc.tcp": Protocol("OPC UA", "opcua", 4840, ("namespace", *_SECURITY), has_registers=False),
    "modbus": Protocol("Modbus", "modbus", 502, ("unit_id", "word_order"), has_registers=True),
}


def _url(url: str) -> str:
    if "@" in url:  # and no message may repeat it
        raise ValueError("cannot hold an account. Use username and password_file")
    try:
        parts = urlsplit(url)
        is_sound = parts.scheme in PROTOCOLS and parts.port != 0 and re.fullmatch(r"[\w.:%-]+", parts.hostname or "")
    except ValueError:
        is_sound = False
    if not is_sound:
        examples = (f'"{scheme}://plc:{protocol.port}"' for scheme, protocol in PROTOCOLS.items())
        raise ValueError(f"must be like {' or '.join(examples)}")
    return url


def _uri(namespace: Any) -> Any:
    if re.fullmatch(r"\s*(ns=)?\d*\s*", str(namespace)):
        raise ValueError('must be a URI, such as "urn:spraydoe:plc". An index may change when the PLC restarts')
    return namespace


def _address(address: Any) -> Any:
    if type(address) not in (int, str):
        raise ValueError('must be a register\'s number, such as 100, or a node, such as "s=ReqId"')
    return address


Address = Annotated[int | str, BeforeValidator(_address)]


class HandshakeTags(Section):
    req_id: Address
    ack_id: Address
    stop_id: Address
    state: Address
    bridge_beat: Address
    plc_beat: Address
    cleared: Address | None = Field(default=None, description="1 while the rig is cleared. Advice, and no interlock")


class Quantity(Section):
    type: Literal["float32", "int16", "uint16"] | None = Field(
        default=None, description="Modbus only. Default: float32"
    )
    scale: Positive = Field(default=1, description="Integers only. physical = register * scale")


class FactorTags(Quantity):
    set: Address
    active: Address


class SensorTags(Section):
    count: Address
    valid: Address | None = None


class ResponseTag(Quantity):
    value: Address


class PlcSection(Account):
    url: Annotated[str, AfterValidator(_url)]
    poll_s: Seconds = 0.1
    beat_s: Seconds = 0.5
    timeout_s: Seconds = 2.0
    memory: File | None = None
    namespace: Annotated[str, BeforeValidator(_uri)] | None = None
    security: Literal["none", "sign", "encrypt"] = "none"
    server_cert_file: File | None = None
    unit_id: int = Field(default=1, ge=0, le=255)
    word_order: Literal["big", "little"] = "big"
    tags: HandshakeTags
    factors: dict[str, FactorTags]
    sensor: SensorTags | None = None
    responses: dict[str, ResponseTag] = {}

    @property
    def protocol(self) -> Protocol:
        return PROTOCOLS[urlsplit(self.url).scheme]

    @property
    def host_and_port(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or self.protocol.port

    @model_validator(mode="before")
    @classmethod
    def _suits_its_protocol(cls, given: Any) -> Any:
        """Refuse another protocol's keys. This comes first, as the other rules would ask for more of the wrong keys."""
        url = given.get("url") if isinstance(given, dict) else None
        if own := PROTOCOLS.get(str(url).partition(":")[0].lower()):
            for other in PROTOCOLS.values():
                if foreign := [key for key in other.own_keys if key in given and key not in own.own_keys]:
                    raise ValueError(f"speaks {own.title}, and plc.{foreign[0]} is only for {other.title}. Remove it")
        return given

    @model_validator(mode="after")
    def _lacks_nothing(self) -> Self:
        if "namespace" in self.protocol.own_keys and self.namespace is None:
            raise ValueError('needs plc.namespace, the URI of its tags, such as "urn:spraydoe:plc"')
        for key in _CERTIFICATES:
            if self.security != "none" and getattr(self, key) is None:
                raise ValueError(f'needs plc.{key} for security = "{self.security}"')
            if self.security == "none" and getattr(self, key) is not None:
                raise ValueError(f'would not use plc.{key} while plc.security is "none". Set it to "encrypt"')
        if self.username and self.security != "encrypt":
            raise ValueError('needs plc.security = "encrypt" for plc.username, to keep its password secret')
        if self.username and not (self.password_file or self.password_env):
            raise ValueError("needs plc.password_file beside plc.username")
        if bool(self.sensor) != bool(self.responses):
            raise ValueError("needs [plc.sensor] and a [plc.responses.NAME] together, or neither")
        return self
