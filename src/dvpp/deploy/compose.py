"""A scenario as a stack of containers."""

import hashlib
import importlib.metadata
import json
import re
import secrets
import tomllib
from pathlib import Path
from typing import NamedTuple

import jinja2
import tomli_w

from dvpp import __version__
from dvpp.broker.access import PLANT_USER, access_list, password_file
from dvpp.broker.protocol import Topics
from dvpp.errors import InputError
from dvpp.formats import SCENARIO_FILE
from dvpp.rule_registry import BUILT_IN_RULES
from dvpp.scenario.layers import built_in_names
from dvpp.scenario.saving import bundle, write_bundle
from dvpp.scenario.source import Source
from dvpp.simulation.host_configs import agents_by_host
from dvpp.simulation.preparation import prepare
from dvpp.support.names import OPERATOR

COMPOSE_FILE = "docker-compose.yml"
_PACKAGE = Path(__file__).parent.parent
_DOCKERIGNORE = "*\n!pyproject.toml\n!README.md\n!src\n**/__pycache__\n**/*.egg-info\n"
_GENERATED = b"# Written by `dvpp compose`.\n"
_IMAGE_OF_A_CLONE = "clone"
_SCENARIO_MOUNT = "/scenario"
# A container that is cut off waits this long to rejoin.
_WAIT_S = 86_400
# The live stack's scenario keeps `robust` as its own rule, so that its released numbers stand.
_LIVE_SCENARIO, _LIVE_RULE = "case2-weather", "handover"


class Service(NamedTuple):
    """One container of a stack."""

    name: str
    command: list[str]
    volumes: list[str]
    is_tool: bool = False


class Stack:
    """The compose file of a scenario, and the files that its containers need."""

    def __init__(self, source: Source, run_id: str, batch: bool, secure: bool) -> None:
        self._source, self._topics = source, Topics(run_id)
        self._batch, self._secure = batch, secure
        self._plan, _ = prepare(source)
        # The operator is always there, since DVPP_RULE may call for it.
        self._hosts = agents_by_host(self._plan) | {OPERATOR: [OPERATOR]}
        self._service_names = _service_names(list(self._hosts))
        is_built_in = (
            source.name in built_in_names() and Source.read(source.name).scenario == source.scenario
        )
        self._files = {} if is_built_in else bundle(source.scenario, source.inputs)
        self.fits_the_checkout = is_built_in and not secure
        """Whether the compose file is all that a clone of the repository lacks."""
        self._templates = jinja2.Environment(
            loader=jinja2.PackageLoader("dvpp.deploy", "stack"),
            trim_blocks=True,
            keep_trailing_newline=True,
        )
        self._templates.filters["quoted"] = lambda value: json.dumps(value, ensure_ascii=False)

    def compose_file(self, image_name: str = _IMAGE_OF_A_CLONE) -> str:
        template = self._templates.get_template(COMPOSE_FILE)
        return template.render(
            services=self._services(), batch=self._batch, secure=self._secure, image_name=image_name
        )

    def deployment_files(self, image_name: str = _IMAGE_OF_A_CLONE) -> dict[str, str]:
        """By path. The repository keeps those of its own stack at the same paths."""
        host_of = {agent: host for host, agents in self._hosts.items() for agent in agents}
        neighbours = {
            host: {host_of[other] for agent in agents for other in self._plan.possible_links[agent]}
            - {host}
            for host, agents in self._hosts.items()
        }
        return {
            COMPOSE_FILE: self.compose_file(image_name),
            "agents/Dockerfile": self._templates.get_template("Dockerfile").render(),
            ".dockerignore": _DOCKERIGNORE,
            "broker/mosquitto.conf": self._templates.get_template("mosquitto.conf").render(
                secure=self._secure
            ),
            "broker/acl": access_list(self._topics, neighbours),
        }

    def write(self, folder: Path, overwrite: bool) -> None:
        """A folder that needs nothing else, not even a clone of the repository."""
        project, files, image_name = folder / "pyproject.toml", {}, _IMAGE_OF_A_CLONE
        if not project.is_file() or project.read_bytes().startswith(_GENERATED):
            files = _package_files()
            # Named after its content, so that a stack never starts on another version's image.
            image_name = hashlib.sha256(repr(sorted(files.items())).encode()).hexdigest()[:12]
        elif not (folder / "src/dvpp").is_dir():  # A clone of dvpp is built from its own source.
            raise InputError(f"--out: {folder} holds another project. Choose a folder of its own.")
        deployment = self.deployment_files(image_name)
        files = {name: text.encode() for name, text in deployment.items()} | files
        files |= {f"scenario/{name}": content for name, content in self._files.items()}
        if self._secure:
            passwords = {user: secrets.token_urlsafe(24) for user in (PLANT_USER, *self._hosts)}
            files["secrets/broker-passwords"] = password_file(passwords).encode()
            files |= {f"secrets/{user}.password": text.encode() for user, text in passwords.items()}
        taken = [name for name in files if (folder / name).exists()]
        if taken and not overwrite:
            raise InputError(
                f"--out: {folder} already holds {taken[0]}. Choose another, or add --overwrite."
            )
        try:
            (folder / "results").mkdir(parents=True, exist_ok=True)
            if self._secure:  # The folder keeps other users out. Each container mounts one file.
                (folder / "secrets").mkdir(exist_ok=True)
                (folder / "secrets").chmod(0o700)
            write_bundle(files, folder)
            for name in files:  # Containers run as another user, whatever the umask.
                (folder / name).chmod(0o644)
                if not name.startswith("secrets/"):
                    for parent in Path(name).parents[:-1]:
                        (folder / parent).chmod(0o755)
        except OSError as error:
            raise InputError(
                f"--out: cannot write to {folder}: {error.strerror}. Choose another."
            ) from None

    def _services(self) -> list[Service]:
        scenario = self._source.scenario
        name = f"{_SCENARIO_MOUNT}/{SCENARIO_FILE}" if self._files else self._source.name
        mounts = [f"./scenario:{_SCENARIO_MOUNT}:ro"] if self._files else []
        rule, own_rule = scenario.adaptation.rule, []
        if name == _LIVE_SCENARIO and not self._batch and not self._source.changes:
            rule = _LIVE_RULE
        if rule not in BUILT_IN_RULES:
            saved = tomllib.loads(self._files[SCENARIO_FILE].decode())["adaptation"]["rule"]
            rule = f"{_SCENARIO_MOUNT}/{saved}"
            own_rule = ["--rule", rule]
        delay = ["--set", f"network.delay_ms=${{DVPP_DELAY_MS:-{scenario.network.delay_ms!r}}}"]
        client = ["--broker", "mqtt://broker:1883", "--run-id", self._topics.run_id]
        plant = [
            "dvpp",
            "plant",
            name,
            *client,
            *delay,
            "--set",
            f"adaptation.rule=${{DVPP_RULE:-{rule}}}",
        ]
        if not self._batch:
            plant += ["--forever", "--page-host", "0.0.0.0", "--page-port", "${DVPP_PORT:-8050}"]
        services = [
            Service(
                "plant", plant, ["results:/home/dvpp/results", *mounts, *self._password(PLANT_USER)]
            )
        ]
        for host, service in self._service_names.items():
            command = ["dvpp", "agent", host, *client, "--wait-s", str(_WAIT_S), *own_rule]
            services.append(
                Service(service, command, [*(mounts if own_rule else []), *self._password(host)])
            )
        compare = ["dvpp", "compare", name, *delay]
        return [
            *services,
            Service("compare", compare, ["./results:/home/dvpp/results", *mounts], True),
        ]

    def _password(self, user: str) -> list[str]:
        return [f"./secrets/{user}.password:/run/secrets/password:ro"] if self._secure else []


def _service_names(hosts: list[str]) -> dict[str, str]:
    """Compose allows fewer names than a scenario does."""
    fitting = re.compile(r"(?!compare$|agent-\d+$)[a-z0-9]+([_-][a-z0-9]+)*")
    return {
        host: host.lower() if fitting.fullmatch(host.lower()) else f"agent-{number}"
        for number, host in enumerate(hosts, start=1)
    }


def _package_files() -> dict[str, bytes]:
    """This very version of dvpp, as a project that pip can install in the image."""
    needs = [need for need in importlib.metadata.requires("dvpp") or [] if "extra ==" not in need]
    project = {
        "project": {
            "name": "dvpp",
            "version": __version__,
            "dependencies": needs,
            "scripts": {"dvpp": "dvpp.cli.main:main"},
        },
        "tool": {"setuptools": {"package-data": {"dvpp": ["**/*"]}}},
    }
    paths = [
        path for path in _PACKAGE.rglob("*") if path.is_file() and "__pycache__" not in path.parts
    ]
    return {
        "pyproject.toml": _GENERATED + tomli_w.dumps(project).encode(),
        "README.md": b"A stack written by `dvpp compose`. Start it with `docker compose up`.\n",
        **{
            f"src/dvpp/{path.relative_to(_PACKAGE).as_posix()}": path.read_bytes() for path in paths
        },
    }
