"""`flow examples`."""

import re
from pathlib import Path

import flowcore
from flowcore._cli import say
from flowcore._errors import shown
from flowcore._language.document import load


def bundled_flows() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(flowcore.__file__).parent
    return package / "_flows" if (package / "_flows").is_dir() else package.parent / "flows"


def list_examples() -> None:
    flows = sorted(bundled_flows().glob("*.yaml"))
    width = max(len(path.name) for path in flows)
    for path in flows:
        description = " ".join(load(path).get("description", "").split())
        print(f"{path.name:{width}}  {re.split('[.:] ', description)[0]}")
    say("\n`flow examples DIR` copies them into a folder.")


def copy_examples(folder: Path) -> None:
    """A file that the user has changed is never overwritten."""
    for source in sorted(path for path in bundled_flows().rglob("*") if path.is_file() and path.suffix != ".pyc"):
        target = folder / source.relative_to(bundled_flows())
        if target.exists() and target.read_bytes() != source.read_bytes():
            say(f"kept your {shown(target)}; delete it to get the bundled one")
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(source.read_bytes())
            print(shown(target))
