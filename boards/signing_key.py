"""The key that signs a patch's firmware, and whose public half its bootloader holds."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes

from ..ecg.errors import FileError
from ..ecg.runtime.private_file import private_folder, write_private

#: The fingerprints of the private keys in MCUboot's repository, with which anyone can sign.
_SAMPLE_KEYS = (
    *("e30466f6b8470c1f", "c1907fa4eac7fae3", "a14bcb1bf9bb8211"),
    *("3c23fc4e1d332a0c", "95ac5d264689fa25"),
)
_NEW_KEY = "Make one with: imgtool keygen -t ecdsa-p256 -k FILE"


@dataclass(frozen=True)
class SigningKey:
    """A private key's file, which stays outside the application."""

    path: Path
    #: As sysbuild's BOOT_SIGNATURE_TYPE names it.
    kind: str
    #: The start of the SHA-256 of the public key in DER.
    fingerprint: str
    is_new: bool = False


def load_signing_key(path: str | os.PathLike[str]) -> SigningKey:
    """Check that a file holds a secret key that MCUboot can use.

    Raises:
        FileError: It is no P-256, Ed25519 or RSA-2048 key in PEM, or is one of MCUboot's samples.
    """
    try:
        key = serialization.load_pem_private_key(Path(path).read_bytes(), password=None)
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror or error}).") from error
    except TypeError as error:
        raise FileError(
            path, "has a password, for which Zephyr's build cannot ask. Give a copy without one."
        ) from error
    except (ValueError, UnsupportedAlgorithm) as error:
        raise FileError(path, f"is no private key in PEM. {_NEW_KEY}") from error
    if _fingerprint(key) in _SAMPLE_KEYS:
        raise FileError(path, f"is a sample key of MCUboot, which everyone has. {_NEW_KEY}")
    if isinstance(key, ec.EllipticCurvePrivateKey) and isinstance(key.curve, ec.SECP256R1):
        kind = "ECDSA_P256"
    elif isinstance(key, ed25519.Ed25519PrivateKey):
        kind = "ED25519"
    elif isinstance(key, rsa.RSAPrivateKey) and key.key_size == 2048:
        kind = "RSA"
    else:
        raise FileError(path, f"is no P-256, Ed25519 or RSA-2048 key. {_NEW_KEY}")
    return SigningKey(Path(path).resolve(), kind, _fingerprint(key))


def make_signing_key() -> SigningKey:
    """Make a P-256 key, in a file of the user's data folder that nobody else can read."""
    key = ec.generate_private_key(ec.SECP256R1())
    path = private_folder("signing-keys").resolve() / f"{_fingerprint(key)}.pem"
    write_private(
        path,
        key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        ),
    )
    return SigningKey(path, "ECDSA_P256", _fingerprint(key), is_new=True)


def _fingerprint(key: PrivateKeyTypes) -> str:
    public = key.public_key().public_bytes(
        serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    return hashlib.sha256(public).hexdigest()[:16]
