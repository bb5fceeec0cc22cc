"""A rule that is given as a class, such as one from a notebook cell, becomes a file.

Agent processes, a sweep's workers and saved results all need the rule as a file. Where it can, that
file holds the class's source with all that it uses. Otherwise it holds the class as a pickle.
"""

import atexit
import base64
import hashlib
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

from dvpp.errors import InputError, describe
from dvpp.rule_registry import built_in_name
from dvpp.scenario.class_source import standalone_source
from dvpp.support.files import cache_folder, write_text

_FOLDER = "rules-from-classes"
_PICKLED = '''"""The rule {name}, which could not be saved as source."""

import base64
import pickle
import sys

if sys.version_info[:2] != {version}:
    raise ImportError("it was saved by Python {version[0]}.{version[1]}, and needs that version")
{name} = pickle.loads(base64.b64decode("{data}"))
'''


def reference_to(rule: type) -> str:
    """What adaptation.rule takes: a built-in name, or "file.py:Class"."""
    if name := built_in_name(rule):
        return name
    name = rule.__name__
    if not callable(getattr(rule, "step", None)) or not name.isidentifier():
        raise InputError(f"the class {name} is no rule. Give it a method step.")
    text = standalone_source(rule) or _pickled(rule)
    place = Path(_FOLDER, hashlib.sha256(text.encode()).hexdigest()[:16], f"{name}.py")
    try:
        return f"{_written(cache_folder().absolute() / place, text)}:{name}"
    except OSError:  # The cache is full, or read-only.
        spare = tempfile.mkdtemp(prefix="dvpp-")
        atexit.register(shutil.rmtree, spare, ignore_errors=True)
        return f"{_written(spare / place, text)}:{name}"


def rule_label(rule: object) -> str:
    """A rule's name in tables and folders, without the path of its file."""
    if isinstance(rule, type):
        return built_in_name(rule) or rule.__name__
    if not isinstance(rule, str):
        raise InputError(f"{rule!r:.60} is no rule. Give a name, or a class and not its instance.")
    return rule.rpartition(":")[2]


def generated_file(reference: str) -> Path | None:
    """The file behind a reference, if it was made from a class."""
    path = Path(reference.rpartition(":")[0])
    return path if path.parent.parent.name == _FOLDER else None


def _written(path: Path, text: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, text)
    return path


def _pickled(rule: type) -> str:
    import cloudpickle

    # By reference, the class would have to be importable wherever it runs.
    module = sys.modules.get(rule.__module__)
    registered = cloudpickle.list_registry_pickle_by_value()
    if to_register := module and rule.__module__ not in registered:
        cloudpickle.register_pickle_by_value(module)
    try:
        data = base64.b64encode(cloudpickle.dumps(rule)).decode()
    except Exception as error:  # A user's objects can raise anything when they are pickled.
        raise InputError(
            f"the class {rule.__name__} uses something that cannot be sent to an agent "
            f"({describe(error)}). Create that inside the class's __init__."
        ) from None
    finally:
        if to_register:
            cloudpickle.unregister_pickle_by_value(module)
    warnings.warn(
        f"the rule {rule.__name__} cannot be saved as source, so its results will replay only "
        "with these versions of Python and dvpp. To publish it, put it in a file.",
        stacklevel=2,
    )
    return _PICKLED.format(name=rule.__name__, version=tuple(sys.version_info[:2]), data=data)
