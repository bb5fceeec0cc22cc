"""The manual: its examples run, its links lead somewhere, and nothing public is left out."""

import ast
import inspect
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main
from support import ROOT, cli

import dvpp
import dvpp.rule
from dvpp.agents.config import HostConfig
from dvpp.broker import protocol
from dvpp.cli.main import build_app
from dvpp.prequalification.product import Product
from dvpp.scenario.loading import json_schema
from dvpp.scenario.saving import to_toml
from dvpp.scenario.source import Source
from dvpp.support import limits

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
COMMANDS = typer.main.get_command(build_app()).commands


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def quoted_words(name):
    return {
        word
        for span in re.findall(r"`([^`\n]+)`", text_of(name))
        for word in re.findall(r"[\w-]+", span)
    }


def blocks(page):
    return re.findall(
        r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_the_examples_run(page):
    for folder in ("agents", "network", "experiments"):
        shutil.copytree(ROOT / folder, folder)
    for language, code in blocks(page):
        if code.startswith("# src/"):  # test_models.py adds it to a copy of the package.
            continue
        named = re.match(r"# (\w+\.\w+)\n", code)
        path = Path(named[1] if named else f"example.{language}")
        path.write_text(code, encoding="utf-8")
        if language == "toml":
            dvpp.load(path)
        elif language == "python":
            subprocess.run([sys.executable, path], check=True, timeout=300)
        elif language == "sh":
            for command in (shlex.split(line, comments=True) for line in code.splitlines()):
                assert command[0] == "dvpp"
                cli(*command[1:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_mentioned_options_exist(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]
    for command, rest in re.findall(r"(?:`|^    )dvpp ([a-z]+)([^`\n]*)", text, re.MULTILINE):
        flags = {flag for parameter in COMMANDS[command].params for flag in parameter.opts}
        assert set(re.findall(r" (--[\w-]+)", rest)) <= flags


def test_every_key_and_choice_is_documented():
    schema = json_schema()
    tables = [schema, *schema["$defs"].values()]
    keys = {key for table in tables for key in table["properties"]}
    fields = [field for table in tables for field in table["properties"].values()]
    choices = {
        str(choice)
        for field in fields
        for choice in field.get("enum", [field.get("const", "ring")])
    }
    assert keys - quoted_words("scenario.md") - quoted_words("models.md") == set()
    assert choices.difference(*map(quoted_words, ["scenario.md", "network.md", "models.md"])) <= {
        "1"
    }


def test_every_limit_is_documented():
    table = text_of("scenario.md").partition("## Limits")[2]
    stated = sorted(int(number.replace(",", "")) for number in re.findall(r"\| ([\d,]+)", table))
    assert stated == sorted(
        value for name, value in vars(limits).items() if name.startswith("MAX_")
    )


def test_every_command_option_and_variable_is_documented():
    shown = [
        parameter
        for command in COMMANDS.values()
        for parameter in command.params
        if not getattr(parameter, "hidden", False)
    ]
    flags = {flag for parameter in shown for flag in parameter.opts if flag.startswith("--")}
    sources = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("src/**/*.py"))
    variables = set(re.findall(r'environ.get\("(DVPP_\w+)', sources))
    assert {*COMMANDS, *flags, *variables} - quoted_words("commands.md") == set()


def test_every_column_and_metric_is_documented():
    result = dvpp.run(dvpp.load("fleet", {"duration_s": 0.1}))
    columns = {name.rpartition(".")[2] for name in result.timeseries}
    names = {*columns, *result.summary, *result.metrics.index, *result.summary["timing"]}
    assert names - quoted_words("outputs.md") == set()


def test_every_public_name_and_message_field_is_documented():
    names = set(dvpp.__all__)
    for public in (getattr(dvpp, name) for name in dvpp.__all__):
        names |= set(
            inspect.signature(public).parameters if inspect.isfunction(public) else vars(public)
        )
    assert {name for name in names if name[0] != "_"} - quoted_words("python.md") == set()
    messages = (
        protocol.Status,
        protocol.Setup,
        protocol.Tick,
        protocol.Measured,
        protocol.Peer,
        protocol.Reply,
        protocol.End,
        HostConfig,
    )
    assert {field for kind in messages for field in kind.__struct_fields__} <= quoted_words(
        "protocol.md"
    )


def test_every_field_that_a_rule_sees_is_documented():
    text = text_of("own-rules.md")
    for kind in (getattr(dvpp.rule, name) for name in dvpp.rule.__all__):
        if hasattr(kind, "__struct_fields__"):
            section = text.partition(f"### `{kind.__name__}`")[2].partition("\n#")[0]
            assert set(kind.__struct_fields__) <= set(re.findall(r"`(\w+)`", section)), kind


def test_every_key_of_a_product_is_documented():
    schema = Product.model_json_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table["properties"]}
    assert keys - quoted_words("prequalification.md") == set()


def test_every_module_and_public_class_says_what_it_is():
    for path in ROOT.glob("src/**/*.py"):
        module = ast.parse(path.read_text(encoding="utf-8"))
        classes = [n for n in module.body if isinstance(n, ast.ClassDef) and n.name[0] != "_"]
        for node in (module, *classes):
            assert ast.get_docstring(node), (path, getattr(node, "name", ""))


def test_the_code_that_the_manual_names_exists():
    for page in PAGES:
        for path in re.findall(r"`((?:\w+/)+\w+\.py)`", page.read_text(encoding="utf-8")):
            assert (ROOT / path).exists() or (ROOT / "src/dvpp" / path).exists(), (page, path)


def test_every_study_is_described_and_its_values_are_valid():
    for path in ROOT.glob("experiments/*.toml"):
        source = Source.read(path)
        for key, values in source.scenario.vary.items():
            assert f"dvpp sweep experiments/{path.name}" in text_of("findings.md")
            scenarios = {to_toml(source.varied({key: value}).scenario) for value in values}
            assert len(scenarios) == len(values)
