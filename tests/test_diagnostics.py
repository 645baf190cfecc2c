"""Warnings and errors have documented codes, and only the command line names its flags."""

import ast
import copy
import json
import pickle
import re
import shlex
from functools import cache
from pathlib import Path
from typing import get_args

import pytest
import typer

import kstool
from comparisons import find_wave
from comparisons.cli import app, main
from comparisons.cli.advice import TRANSLATIONS, for_command_line
from fullrd import load_model
from kstool.geometric.limits import Kind

ROOT = Path(__file__).parents[1]


@cache
def nodes(in_cli):
    files = [
        f for package in ("kstool", "fullrd", "comparisons") for f in (ROOT / package).rglob("*.py")
    ]
    trees = [ast.parse(f.read_bytes()) for f in files if (f.parent.name == "cli") == in_cli]
    return [node for tree in trees for node in ast.walk(tree)]


def library_strings():
    """All but the docstrings, with 1 in place of each inserted value; and the models' hints."""
    docstrings = {id(node.value) for node in nodes(False) if isinstance(node, ast.Expr)}
    for node in nodes(False):
        if isinstance(node, ast.JoinedStr):
            yield "".join(p.value if isinstance(p, ast.Constant) else "1" for p in node.values)
        elif isinstance(node, ast.Constant) and id(node) not in docstrings:
            yield str(node.value)
    yield from (file.read_text("utf-8") for file in (ROOT / "fullrd").rglob("*.toml"))


def test_a_diagnostic_is_its_message():
    warning = kstool.Diagnostic("coarse_grid", "Lower dx.")
    assert (warning, json.dumps([warning]), {warning}) == (
        "Lower dx.",
        '["Lower dx."]',
        {"Lower dx."},
    )
    for twin in (pickle.loads(pickle.dumps(warning)), copy.deepcopy(warning)):
        assert (twin, twin.code, type(twin.message)) == (warning, "coarse_grid", str)


def test_the_manual_lists_exactly_the_codes_in_use():
    calls = [n for n in nodes(False) + nodes(True) if isinstance(n, ast.Call) and len(n.args) > 1]
    makers = [
        c
        for c in calls
        if re.search(r"^Diagnostic$|^fail$|\.add$|\.warn$|^coded$", ast.unparse(c.func))
    ]
    used = {call.args[0].value for call in makers if isinstance(call.args[0], ast.Constant)}
    used |= {kind.replace(" ", "_") for kind in get_args(Kind)} | {"stored_warning"}
    public = [getattr(kstool, name) for name in kstool.__all__ if name != "KstoolError"]
    used |= {item.code for item in public if isinstance(getattr(item, "code", None), str)}
    page = (ROOT / "docs" / "diagnostics.md").read_text("utf-8").partition("## Errors")[2]
    assert set(re.findall(r"`(\w+)`", page)) == used


def test_the_library_names_no_flag_and_no_command():
    named = re.compile(r"(^|[\s`(])--[a-z]|`kstool [a-z]")
    assert [text for text in library_strings() if named.search(text)] == []


def test_each_translation_is_used_and_gives_flags_that_exist():
    quoted = {q for text in library_strings() for q in re.findall(r"`([^`]*)`", text)}
    quoted |= {"dark=False", "dark=True"}
    assert [p for p in TRANSLATIONS if not any(re.fullmatch(p, q) for q in quoted)] == []
    options = [o for c in typer.main.get_command(app).commands.values() for o in c.params]
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    advised = {f for q in quoted for f in re.findall(r"--[\w-]+", for_command_line(f"`{q}`"))}
    assert len(advised) > 20
    assert advised <= flags


def run(capsys, line):
    with pytest.raises(SystemExit) as stop:
        main([*shlex.split(line), "--json"])
    out, err = capsys.readouterr()
    return stop.value.code, json.loads(out), err


@pytest.mark.parametrize(
    ("line", "status", "code", "text"),
    [
        ("coefficients oregonater", 2, "invalid_input", "Did you mean"),
        ("coefficients oregonator --out /dev/null/x", 2, "invalid_input", "writable"),
        ("front --c 1", 2, "invalid_input", "--nu"),
        ("frnot", 2, "invalid_input", "frnot"),
        ("threshold --nu 1 --lam -1", 2, "ill_posed", "ill-posed"),
        ("simulate bent-pulse --resume", 2, "invalid_input", "--resume needs the folder"),
        ("coefficients oregonator --set phi=0.003", 1, "no_wave", "`kstool trains MODEL`"),
    ],
)
def test_a_failure_prints_json_and_keeps_its_status(capsys, line, status, code, text):
    found, printed, err = run(capsys, line)
    assert (found, list(printed), printed["error"]["code"]) == (status, ["error"], code)
    assert text in printed["error"]["message"]
    assert text in err


def test_the_library_gives_the_same_advice_in_its_own_terms():
    with pytest.raises(kstool.NoWaveError, match=r"`follow_trains\(model\)`") as caught:
        find_wave(load_model("oregonator", phi=0.003))
    assert caught.value.code == "no_wave"


def test_a_partial_result_and_its_failure_are_one_json_object(capsys, tmp_path):
    model = 'level = 0.5\n[species.u]\ndiffusion = 1\nrate = "u^2*(u - 0.1)"\nahead = 0\nbehind = 1'
    (tmp_path / "m.toml").write_text(model)
    (tmp_path / "run.toml").write_text(
        'model = "m.toml"\nt_end = 5\ndt = 0.01\n[domain]\nlength = 40\nwidth = 1\ndx = 1\n'
        '[initial]\nkind = "box"\nbox_width = 10'
    )
    status, printed, _ = run(capsys, f"simulate {tmp_path / 'run.toml'} --engine numpy")
    assert (status, printed["status"], printed["error"]["code"]) == (1, "blow-up", "blow_up")


def test_the_json_has_each_warning_with_its_code(capsys):
    _, printed, _ = run(
        capsys,
        "front --equation eikonal --c 1 --nu 1 --lam 1 --width 5 --t-end 0.1 --engine etdrk4",
    )
    assert printed["diagnostics"] == [{"code": "option_unused", "message": printed["warnings"][0]}]
