"""Write the S3 server's logins, and the certificates that close its gRPC port: s3_setup.py DIR."""

import json
import os
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

RIGHTS = ["List", "Read", "Write", "Tagging"]  # mlflow_server.py takes MLflow's files out of them


def identity(name: str, prefix: str, actions: list[str]) -> dict[str, Any]:
    keys = {
        "accessKey": os.environ[f"{prefix}_ACCESS_KEY_ID"],
        "secretKey": os.environ[f"{prefix}_SECRET_ACCESS_KEY"],
    }
    return {"name": name, "credentials": [keys], "actions": actions}


def logins() -> dict[str, Any]:
    identities = [identity("mlflow", "ADMIN", ["Admin"])]
    for role in ("TASKS", "PEOPLE"):
        if f"{role}_AWS_ACCESS_KEY_ID" in os.environ:
            identities.append(identity(role.lower(), f"{role}_AWS", RIGHTS))
    return {"identities": identities}


def self_signed() -> tuple[bytes, bytes]:
    """A certificate and its key."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "stemloom-s3")])
    now = datetime.now(UTC)
    end = now + timedelta(days=3650)
    draft = x509.CertificateBuilder(
        name, name, key.public_key(), x509.random_serial_number(), now, end
    )
    pem = serialization.Encoding.PEM
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return draft.sign(key, hashes.SHA256()).public_bytes(pem), private


def main(folder: Path) -> None:
    (folder / "logins.json").write_text(json.dumps(logins()))
    # SeaweedFS opens its gRPC port wherever it serves S3, and lets anyone add a login there. Given
    # certificates, it admits only clients that the authority has signed, and nobody has its key.
    certificate, key = self_signed()
    (folder / "grpc.crt").write_bytes(certificate)
    (folder / "grpc.key").write_bytes(key)
    (folder / "authority.crt").write_bytes(self_signed()[0])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
