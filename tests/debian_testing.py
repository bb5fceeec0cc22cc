"""Programs from Debian's next release, unpacked beside this machine's own and never installed."""

import os
import shutil
import subprocess

import pytest
from support import ROOT, program, sh

SUITE = "forky"


def unpacked(*packages, with_libraries=False):
    """The root of a tree that holds the packages. It is kept for later test runs."""
    root = ROOT / ".pytest_cache" / SUITE / "+".join(packages)
    if root.exists():
        return root
    apt = program("apt-get", f"to fetch {packages[0]} from Debian {SUITE}")
    known = sh(apt, "indextargets", "--format=$(REPO_URI)", "Label: Debian").split()
    if not known:
        pytest.skip("apt knows no Debian mirror; run apt-get update on Debian")
    work = root.with_name(f"{root.name}.{os.getpid()}")
    for folder in ("lists/partial", "cache/archives/partial"):
        (work / folder).mkdir(parents=True)
    keyring = "signed-by=/usr/share/keyrings/debian-archive-keyring.gpg"
    (work / "sources.list").write_text(f"deb [{keyring}] {known[0]} {SUITE} main\n")
    settings = {
        "Dir::Etc::SourceList": work / "sources.list",
        "Dir::Etc::SourceParts": "-",
        "Dir::State::Lists": work / "lists",
        "Dir::State::status": os.devnull,
        "Dir::Cache": work / "cache",
        "Debug::NoLocking": "true",
    }
    apt = [apt, *(f"-o{key}={value}" for key, value in settings.items())]
    sh(*apt, "update")
    fetch = ["install", "--download-only", "--no-install-recommends", "--yes"]
    sh(*apt, *(fetch if with_libraries else ["download"]), *packages, cwd=work / "cache/archives")
    for archive in work.glob("cache/archives/*.deb"):
        subprocess.run(["dpkg-deb", "--extract", archive, work / "root"], check=True)
    if not root.exists():
        (work / "root").rename(root)
    shutil.rmtree(work)
    return root


def command(name):
    """The program of that package, started with the C library that it was built for."""
    root = unpacked(name, with_libraries=True)
    [libraries] = root.glob("usr/lib/*-linux-gnu")
    sh(program("ldconfig", "to link the libraries' short names"), "-n", libraries)
    [loader] = libraries.glob("ld-linux*.so*")
    return [loader, "--library-path", libraries, *root.glob(f"usr/*bin/{name}")]
