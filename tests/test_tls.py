"""mqtts:// with a real Mosquitto. test_compose.py repeats both recipes on Python 3.13."""

import certificates
import pytest
from support import assert_same_numbers, cli, rough, sh

import dvpp

pytestmark = pytest.mark.slow


def test_the_manuals_certificates_are_strict_and_carry_a_run(mosquitto, tmp_path):
    cli("compose", "case1", "--secure", "--out", "stack")
    certificates.follow_the_manual("stack", "localhost")
    authority, server = (tmp_path / f"stack/broker/{name}.pem" for name in ("ca", "server"))
    assert sh("openssl", "verify", "-x509_strict", "-CAfile", authority, server).endswith("OK")
    key = tmp_path / "stack/secrets/server.key"
    mosquitto.start(f"allow_anonymous true\ncertfile {server}\nkeyfile {key}")
    rough("robust").save("s.toml")
    run = ["run", "s.toml", "--broker", f"mqtts://localhost:{mosquitto.port}", "--no-report"]
    cli(*run, "--out", "out", env={"DVPP_BROKER_CA_FILE": str(authority)})
    assert_same_numbers("out", dvpp.run("s.toml"))


@pytest.mark.parametrize(
    ("name", "days", "authority", "advice"),
    [
        ("localhost", 30, "", "Name its authority in DVPP_BROKER_CA_FILE"),
        ("localhost", 30, "other/ca.crt", "now other/ca.crt, is the authority that signed it"),
        ("elsewhere", 30, "ca.crt", "with localhost as a subjectAltName"),
        ("localhost", -1, "ca.crt", "Renew it"),
    ],
)
def test_a_rejected_certificate_gets_the_advice_that_fits(
    mosquitto, tmp_path, name, days, authority, advice
):
    (tmp_path / "other").mkdir()
    for folder in (tmp_path, tmp_path / "other"):
        certificates.follow_mosquitto(folder, name, days)
    mosquitto.start(
        f"allow_anonymous true\ncertfile {tmp_path}/server.crt\nkeyfile {tmp_path}/server.key"
    )
    broker = ["--broker", f"mqtts://localhost:{mosquitto.port}"]
    said = cli("agent", "pv", *broker, env={"DVPP_BROKER_CA_FILE": authority}, status=1).stderr
    assert "is not trusted" in said
    assert advice in said
