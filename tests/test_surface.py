"""The public names, arguments and flags, which every later release keeps."""

import functools
import inspect
import re
import sys
from pathlib import Path

import pytest

import pbwt_tunnels
import pbwt_tunnels.plot
import pbwt_tunnels.selection
import pbwt_tunnels.text
from pbwt_tunnels._cli.commands import cli

ROOT = Path(__file__).parents[1]


def members():
    for module in (pbwt_tunnels, pbwt_tunnels.plot, pbwt_tunnels.text, pbwt_tunnels.selection):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__}.{name}", value
            if inspect.isclass(value):
                names = sorted(
                    {
                        name
                        for base in value.__mro__
                        if base.__module__.startswith("pbwt_tunnels")
                        for name in (*vars(base), *inspect.get_annotations(base))
                    }
                )
                yield from ((f"{name}.{key}", getattr(value, key, None)) for key in names if key[0] != "_")


def described(name, value):
    if inspect.isclass(value) and issubclass(value, BaseException):
        return f"{name}({', '.join(base.__name__ for base in value.__bases__)})"
    if (inspect.isroutine(value) and callable(value)) or value is pbwt_tunnels.text.TextIndex:
        parameters = [p.replace(annotation=p.empty) for p in inspect.signature(value).parameters.values()]
        return f"{name}{inspect.Signature([p for p in parameters if p.name != 'self'])}"
    return name


def commands(group=cli, before=""):
    for name, command in group.commands.items():
        yield before + name, command
        if hasattr(command, "commands"):
            yield from commands(command, f"{before}{name} ")


def surface():
    yield from (described(*member) for member in members())
    for name, command in commands():
        for option in command.params:
            default = option.default if isinstance(option.default, str | int | float) else None
            shown = "" if option.name == "threads" or not default else f" = {default}"
            choices = "".join(f" {choice}" for choice in getattr(option.type, "choices", ()))
            yield f"pbwt-tunnels {name} {'/'.join(option.opts)}{choices}{shown}{' required' * option.required}"


def test_the_surface_is_the_promised_one():
    assert list(surface()) == (ROOT / "tests/data/surface.txt").read_text().splitlines()


def test_no_other_module_looks_public():
    package = Path(pbwt_tunnels.__file__).parent
    assert {path.name for path in package.iterdir() if path.name[0] != "_"} == {
        "plot",
        "py.typed",
        "selection.py",
        "text",
    }


@functools.cache
def code_by_section():
    """The names that each section of the docs shows as code, or has in its heading."""
    found = []
    for page in ROOT.glob("docs/*.md"):
        for section in re.split(r"(?m)^## ", page.read_text("utf-8")):
            code = re.findall(r"```python.*?```|`[^`\n]+`", section, re.DOTALL)
            found.append(set(re.findall(r"\w+", " ".join([section.partition("\n")[0], *code]))))
    return found


def is_documented(name):
    """A member must be shown in a section that names its class."""
    owner, _, own = name.rpartition(".")
    wanted = {own} if owner.startswith("pbwt_tunnels") else {owner, own}
    return any(wanted <= names for names in code_by_section())


def test_everything_public_is_documented():
    assert [name for name, _ in members() if not is_documented(name)] == []
    assert not is_documented("Queries.write") and not is_documented("pbwt_tunnels.haplotypes_of")
    for name, value in members():
        assert not (callable(value) or isinstance(value, property)) or inspect.getdoc(value), name
    flags = {flag for _, command in commands() for option in command.params for flag in option.opts if flag[0] == "-"}
    assert flags - set(re.findall(r"--?[a-z][\w-]*", (ROOT / "docs/commands.md").read_text())) == set()


@pytest.mark.parametrize(
    ("module", "extra", "use"),
    [
        ("pandas", "pandas", lambda panel: panel.set_maximal_matches().to_dataframe()),
        ("pyarrow", "arrow", lambda panel: panel.set_maximal_matches().__arrow_c_stream__()),
        ("matplotlib.pyplot", "plot", pbwt_tunnels.plot.plot_tunnels),
        ("distributed", "dask", lambda panel: panel.set_maximal_matches(client=object())),
        ("pydivsufsort", "text", lambda panel: pbwt_tunnels.text.TextIndex(["A"])),
    ],
)
def test_a_missing_extra_says_how_to_install_it(module, extra, use, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(pbwt_tunnels.MissingExtraError, match=rf'pip install "\.\[{extra}\]"'):
        use(pbwt_tunnels.Panel.from_haplotypes([[0, 0]]))
