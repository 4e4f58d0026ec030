import json
import stat
from pathlib import Path

import pytest
from cryptography.hazmat.primitives import serialization
from imgtool import keys

from qrstkit.boards import signing_key
from support.commands import qrstkit

ONE_LEAD = ("--model", "none", "--leads", "II")


@pytest.fixture(autouse=True)
def data_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))


def zephyr(folder, *options):
    return qrstkit("zephyr", folder, *ONE_LEAD, *options)


def test_a_new_key_is_private_named_and_kept_for_its_folder(tmp_path):
    app = tmp_path / "app"
    first = zephyr(app)
    path = Path(json.loads((app / "application.json").read_text())["signing_key"])
    assert str(path) in first.out and "key is new" in first.err
    assert not path.is_relative_to(app) and stat.S_IMODE(path.stat().st_mode) == 0o600
    assert isinstance(keys.load(path), keys.ECDSA256P1)
    assert f'SIGNATURE_KEY_FILE="{path}"' in (app / "sysbuild.conf").read_text()
    assert not any(b"PRIVATE KEY" in file.read_bytes() for file in app.rglob("*.*"))

    again = zephyr(app, "--force", "--json")
    assert (again.json["signing_key"], "key is new" in again.err) == (str(path), False)

    moved = path.rename(tmp_path / "safe.pem")
    lost = zephyr(app, "--force")
    assert (lost.status, "is gone" in lost.err, list(path.parent.iterdir())) == (2, True, [])
    assert zephyr(app, "--key", moved, "--json").json["signing_key"] == str(moved)


@pytest.mark.parametrize(
    ("kind", "setting"), [(keys.Ed25519, "TYPE_ED25519=y"), (keys.RSA, "TYPE_RSA=y")]
)
def test_imgtools_other_keys_choose_their_signature(tmp_path, kind, setting):
    kind.generate().export_private(tmp_path / "key.pem")
    assert zephyr(tmp_path / "app", "--key", tmp_path / "key.pem").status == 0
    assert setting in (tmp_path / "app/sysbuild.conf").read_text()


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: None, "cannot be read"),
        (lambda path: keys.ECDSA256P1.generate().export_public(path), "is no private key"),
        (lambda path: keys.ECDSA256P1.generate().export_private(path, b"pw"), "has a password"),
        (lambda path: keys.ECDSA384P1.generate().export_private(path), "is no P-256"),
    ],
)
def test_a_key_that_cannot_sign_is_refused(tmp_path, write, cause):
    write(tmp_path / "key.pem")
    done = zephyr(tmp_path / "app", "--key", tmp_path / "key.pem")
    assert (done.status, f"key.pem: {cause}" in done.err) == (2, True), done.err
    assert not (tmp_path / "app").exists()


def test_a_published_key_is_known_in_any_encoding(tmp_path, monkeypatch):
    key = keys.ECDSA256P1.generate()
    key.export_private(tmp_path / "key.pem")
    published = signing_key.load_signing_key(tmp_path / "key.pem").fingerprint
    monkeypatch.setattr(signing_key, "_SAMPLE_KEYS", (published,))
    form = (serialization.PrivateFormat.TraditionalOpenSSL, serialization.NoEncryption())
    (tmp_path / "copy.pem").write_bytes(key.key.private_bytes(serialization.Encoding.PEM, *form))
    assert "is a sample key" in zephyr(tmp_path / "app", "--key", tmp_path / "copy.pem").err
