"""`flow new-plugin`."""

import keyword
import re
import shlex
from importlib.util import find_spec
from pathlib import Path
from string import Template

from flowcore._cli import say
from flowcore._errors import FlowError, shown
from flowcore._plugin.registry import Registry

TEMPLATES = Path(__file__).with_name("plugin_template")
FILES = {
    "pyproject.toml": "pyproject.toml.in",
    "README.md": "README.md.in",
    "src/$package/__init__.py": "init.py.in",
    "src/$package/modules.py": "modules.py.in",
    "tests/test_$package.py": "test.py.in",
}
TAKEN_IN_THE_TEMPLATE = ("np", "module", "tee", "include")


def make_plugin(folder: Path) -> None:
    name = folder.name.lower().replace("_", "-")
    package = name.replace("-", "_")
    _check(folder, name, package)
    for target, template in FILES.items():
        path = folder / Template(target).substitute(package=package)
        path.parent.mkdir(parents=True, exist_ok=True)
        text = Template((TEMPLATES / template).read_text("utf-8")).substitute(name=name, package=package)
        path.write_text(text, "utf-8")
        print(shown(path))
    # pip takes a bare name for a package to download, so the folder goes as `.`.
    say(f"\nNext:\n  cd {shlex.quote(shown(folder))}\n  pip install -e '.[test]'\n  pytest\n  flow help {name}")


def _check(folder: Path, name: str, package: str) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name):
        raise FlowError(f"'{folder.name}' cannot name a plugin; use letters, digits and hyphens, as in soft-clip")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise FlowError(f"{shown(folder)} exists already; choose another name, or remove it")
    registry = Registry()
    if name in registry.names() or registry.manager.has_plugin(name):
        raise FlowError(f"there is a module or plugin '{name}' already; choose another name, such as my-{name}")
    installed = find_spec(package)
    if keyword.iskeyword(package) or package in TAKEN_IN_THE_TEMPLATE or (installed and installed.origin):
        raise FlowError(f"Python or flowcore has a use for the name '{package}'; choose another, such as my-{name}")
