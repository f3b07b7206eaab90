"""The manual's code is run where a page stands alone, and is otherwise checked against the package."""

import ast
import builtins
import functools
import importlib
import inspect
import io
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import typer

import hsm
from hsm.cli import _app, main

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/*.md"))]
COMMANDS = typer.main.get_command(_app).commands

# What a fragment may use without making it: modules, results whose class is known, and the reader's own things.
MODULES = {"hsm": "hsm", "np": "numpy", "jnp": "jax.numpy", "numpyro": "numpyro", "dist": "numpyro.distributions"}
RESULTS = {
    "fit": "Fit",
    "fleet": "Fleet",
    "forecast": "Forecast",
    "monitor": "Monitor",
    "tracking": "Tracking",
    "study": "maintenance.Study",
    "inspector": "maintenance.Inspector",
    "agents": "maintenance.WarningAgents",
}
GIVEN = {"model", "history", "held_out", "today", "replaced", "gamma", "wiener", "gamma_fit", "wiener_fit"}


def blocks(page, *languages):
    """The fenced blocks of a page, each as its language and its text."""
    found = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)
    return [(language, text) for language, text in found if not languages or language in languages]


def commands(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("hsm ")]


def follow(page, capsys):
    """Do as a page says, and compare each output that it shows with that of the block before. Gives its names."""
    names, said = {}, None
    for language, text in blocks(page):
        if language == "python":
            exec(text, names)
            if script := re.match(r"# (\w+\.py)\n", text):
                Path(script[1]).write_text(text)
        elif language == "sh":
            for arguments in commands(text):
                with pytest.raises(SystemExit) as end:
                    main(arguments)
                said = capsys.readouterr()
                assert not end.value.code, said.err
                assert "warning" not in said.err
        elif language == "csv":
            shown, printed = (pd.read_csv(io.StringIO(table)) for table in (text, said.out))
            pd.testing.assert_frame_equal(printed, shown, rtol=0.2, atol=0.05)  # the Monte Carlo error is far less
        else:
            assert words(text) in words(said.out + said.err)
    return names


def words(text):
    return " ".join(re.sub(r"-?\d[\d.e+-]*", "", text).split())


def assert_recovers(fit, rate):
    found = fit.summary().loc["rate"]
    assert abs(found["mean"] - rate) < 4 * found["sd"]
    assert not fit.warnings


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_tutorial_gives_what_it_shows(folder, capsys):
    assert_recovers(follow("docs/tutorial.md", capsys)["fit"], 0.002)
    assert {file.name for file in folder.glob("*.png")} == {file.name for file in ROOT.glob("docs/tutorial-*.png")}


@pytest.mark.long
def test_the_models_of_the_guide_run_and_recover_their_truth(folder, capsys):
    assert_recovers(follow("docs/writing-a-model.md", capsys)["fit"], 0.1)


@pytest.mark.long
def test_the_model_of_the_readme_runs_and_recovers_its_truth(folder):
    Path("demo").mkdir()
    params = {"rate": 0.002, "scale": 0.1, "noise": 0.15}
    fleet = hsm.simulate(hsm.models.hidden_gamma(), params, times=range(0, 3000, 250))
    fleet.to_frame().to_csv("demo/fleet.csv", index=False)
    names = {}
    exec(python_of("README.md"), names)
    assert_recovers(names["fit"], 0.002)


@pytest.mark.parametrize("page", PAGES)
def test_every_command_parses(page):
    for name, *arguments in (command for _, text in blocks(page) for command in commands(text)):
        if "--help" not in (name, *arguments):
            COMMANDS[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_flags_names_and_files_in_the_prose_exist(page):
    prose = re.sub(r"^```.*?^```", "", (ROOT / page).read_text(), flags=re.S | re.M)
    flags = {flag for name in COMMANDS for flag in flags_of(name)} | {"--help"}
    for code in re.findall(r"`([^`]+)`", prose):
        if command := re.match(r"hsm ([a-z]+)", code):
            assert command[1] in COMMANDS
        if code.startswith(("hsm ", "--")):
            assert set(re.findall(r"--[a-z-]+", code)) <= flags
        if name := re.match(r"(hsm|fit|forecast)(\.\w+)+", re.sub(r"^fit\.nc.*", "", code)):
            resolve(ast.parse(name[0], mode="eval").body, known_names())
        if re.fullmatch(r"(hsm|models|inference|tests|examples|docs)/[\w./]*", code):
            assert (ROOT / code).exists()


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_in_the_reference(name):
    text = (ROOT / "docs/commands.md").read_text()
    assert f"## `hsm {name}" in text
    assert flags_of(name) <= set(re.findall(r"--[a-z-]+", text))


def flags_of(name):
    return {flag for each in COMMANDS[name].params for flag in each.opts + each.secondary_opts if flag[:2] == "--"}


@pytest.mark.parametrize("page", PAGES)
def test_python_names_only_what_exists(page):
    check_python(python_of(page))


@pytest.mark.parametrize(
    "code",
    [
        "hsm.fitt(model, fleet)",
        "hsm.fit(model, fleet, methods='map')",
        "hsm.fit(model)",
        "fit.forecast()",
        "fit.predict(fleet, until=3)",
        "from hsm.maintenance import choose",
        "print(unknown)",
    ],
)
def test_a_mistake_in_python_is_found(code):
    with pytest.raises((AssertionError, AttributeError, TypeError)):
        check_python(code)


def python_of(page):
    return "\n".join(text for _, text in blocks(page, "python"))


def known_names():
    modules = {name: importlib.import_module(module) for name, module in MODULES.items()}
    return modules | {name: functools.reduce(getattr, path.split("."), hsm) for name, path in RESULTS.items()}


def check_python(code):
    compile(code, "page", "exec")
    nodes, known, made = list(ast.walk(ast.parse(code))), known_names(), GIVEN | set(dir(builtins))
    for node in nodes:
        match node:
            case ast.Import():
                known |= {each.asname or each.name: importlib.import_module(each.name) for each in node.names}
            case ast.ImportFrom():
                module = importlib.import_module(node.module)
                known |= {each.asname or each.name: getattr(module, each.name) for each in node.names}
            case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name) | ast.FunctionDef(name=name):
                made.add(name)
    for node in nodes:
        match node:
            case ast.Name():
                assert node.id in made or node.id in known
            case ast.Attribute():
                resolve(node, known)
            case ast.Call():
                check_call(node, known)


def resolve(node, known):
    """What a dotted name stands for, or None if only running the code would tell."""
    if isinstance(node, ast.Name):
        return known.get(node.id)
    owner = resolve(node.value, known) if isinstance(node, ast.Attribute) else None
    if inspect.isclass(owner) and not hasattr(owner, node.attr):
        assert re.search(rf"self\.{node.attr}\b|^    {node.attr}:", inspect.getsource(owner), re.M), ast.unparse(node)
        return None
    found = None if owner is None else getattr(owner, node.attr)
    if inspect.isclass(owner) and inspect.isfunction(inspect.getattr_static(owner, node.attr)):
        return found.__get__(owner)  # a method, as an instance has it
    return found if inspect.ismodule(found) or callable(found) else None


def check_call(call, known):
    function = resolve(call.func, known)
    if getattr(function, "__module__", "").startswith("hsm."):
        inspect.signature(function).bind(*call.args, **{each.arg: None for each in call.keywords if each.arg})


def test_links_between_pages_lead_somewhere():
    pages = [ROOT / page for page in PAGES]
    links = [(page, link) for page in pages for link in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text())]
    assert links
    assert not [link for page, link in links if not (page.parent / link).exists()]
