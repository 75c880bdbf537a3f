import ast
from pathlib import Path

import aiskv

ROOT = Path(aiskv.__file__).parent


def test_only_the_factory_chooses_a_records_hooks():
    def makes_one(path):
        calls = (node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Call))
        return any(ast.unparse(call.func).rpartition(".")[2] in ("Record", "Hooks") for call in calls)

    suspects = (
        path for path in ROOT.rglob("*.py") if any(name in path.read_bytes() for name in (b"Record(", b"Hooks("))
    )
    assert list(filter(makes_one, suspects)) == [ROOT / "hooks.py"]
