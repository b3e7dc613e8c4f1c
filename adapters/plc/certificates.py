"""The three files of an OPC UA connection, held against each other before any PLC is asked."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self, TypeVar

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from ...engine.errors import InputError
from ..config.plc import PlcSection
from ..files import read_bytes

T = TypeVar("T")


@dataclass(frozen=True)
class Certificates:
    """All as DER. `uri` is the one in our own certificate, under which a server expects us."""

    own: bytes
    key: bytes = field(repr=False)
    server: bytes
    uri: str

    @classmethod
    def of(cls, plc: PlcSection) -> Self:
        own, server = (_load(plc, key, _certificate, "a certificate") for key in ("cert_file", "server_cert_file"))
        key = _load(plc, "key_file", _key, "a key without a passphrase")
        if not isinstance(key, RSAPrivateKey) or key.public_key() != own.public_key():
            raise InputError(f"plc.key_file, {plc.key_file}, is not the RSA key of plc.cert_file. Make the two anew.")
        names = (each.value for each in own.extensions if isinstance(each.value, x509.SubjectAlternativeName))
        uris = [uri for name in names for uri in name.get_values_for_type(x509.UniformResourceIdentifier)]
        if not uris:
            raise InputError(f"plc.cert_file, {plc.cert_file}, has no URI in its subjectAltName. OPC UA needs one.")
        private = key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption())
        return cls(own.public_bytes(Encoding.DER), private, server.public_bytes(Encoding.DER), uris[0])


def _load(plc: PlcSection, key: str, parse: Callable[[bytes], T], kind: str) -> T:
    path: Path = getattr(plc, key)
    try:
        return parse(read_bytes(path, 2**20))
    except InputError as error:
        raise InputError(f"plc.{key}, {error}") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(f"plc.{key}, {path}, is not {kind}, as PEM or DER.") from None


def _certificate(content: bytes) -> x509.Certificate:
    return (x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate)(content)


def _key(content: bytes) -> object:
    load = serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
    return load(content, None)
