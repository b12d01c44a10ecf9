"""Programs written against a release keep working: its names and signatures are pinned.

`public_surface.txt` may gain lines. A line may change only by gaining an optional argument.
`python tests/test_public_surface.py` prints the current surface.
"""

import dataclasses
import importlib
import inspect
import subprocess
import sys
from pathlib import Path

MODULES = [
    "",
    ".coevolution",
    ".constraints",
    ".decomposers",
    ".optimizers",
    ".problems",
    ".quality",
    ".report",
    ".testing",
]


def signature(function):
    """The parameters with their kinds and defaults, and without annotations."""
    found = inspect.signature(function)
    plain = [p.replace(annotation=p.empty) for p in found.parameters.values()]
    return str(found.replace(parameters=plain, return_annotation=found.empty))


def describe(name, thing):
    if not inspect.isclass(thing):
        yield name + signature(thing)
        return
    if issubclass(thing, Exception):
        yield f"{name} is a {next(c for c in thing.__mro__ if c.__module__ == 'builtins').__name__}"
        return
    yield name + ("" if getattr(thing, "_is_protocol", False) else signature(thing))
    fields = (
        {f.name for f in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
    )
    for member in sorted(set(dir(thing)) - set(dir(tuple)) | fields):
        if not member.startswith("_"):
            value = getattr(thing, member, None)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            yield f"{name}.{member}{signature(value) if is_method else ''}"


def surface():
    for suffix in MODULES:
        module = importlib.import_module("ccopt" + suffix)
        for name in sorted(module.__all__):
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))


def test_names_and_signatures_are_those_released():
    assert (
        list(surface()) == Path(__file__).with_name("public_surface.txt").read_text().splitlines()
    )


def test_a_default_run_loads_no_heavy_library():
    program = (
        "import sys, ccopt, ccopt.decomposers;"
        "ccopt.minimize(ccopt.Problem(sum, [0, 0], [1, 1]), max_evals=200);"
        "print(sorted({'pymoo', 'hydra', 'matplotlib', 'pandas'} & set(sys.modules)))"
    )
    root = Path(__file__).parents[1]
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=root)
    assert (run.stdout, run.stderr) == ("[]\n", "")


def test_the_subpackages_need_no_import_of_their_own():
    program = f"import ccopt; {', '.join('ccopt' + name for name in MODULES)}"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[1])


if __name__ == "__main__":
    print("\n".join(surface()))
