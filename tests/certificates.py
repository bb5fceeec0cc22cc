"""Certificates as users make them."""

import os
import re

from support import ROOT, program, sh


def follow_the_manual(stack, broker_name, port=8883):
    """Runs the recipe in docs/deployment.md, except that the port is published on loopback."""
    program("openssl", "to make certificates")
    manual = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")
    [recipe] = re.findall(r"^```bash\n(.*?)^```", manual, re.MULTILINE | re.DOTALL)
    assert recipe.count('"8883:8883"') == 1
    recipe = recipe.replace('"8883:8883"', f'"127.0.0.1:{port}:8883"')
    sh("bash", "-ec", recipe, cwd=stack, env=os.environ | {"BROKER_NAME": broker_name})


def follow_mosquitto(folder, broker_name, days=30):
    """The steps of mosquitto-tls(7), whose certificates lack what strict checking demands."""
    for step in (
        "req -new -x509 -nodes -days 30 -extensions v3_ca -subj /CN=ca -keyout ca.key -out ca.crt",
        "genrsa -out server.key 2048",
        f"req -new -subj /CN={broker_name} -key server.key -out server.csr",
        f"x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -days {days} "
        "-out server.crt",
    ):
        sh(program("openssl", "to make certificates"), *step.split(), cwd=folder)
    (folder / "server.key").chmod(0o644)
