"""The manual's commands and snippets run, page by page, and its links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from drivers.bench_file import BenchConfig, parse_toml
from labcs.cli import main
from labcs.cli.entry import _parsed, _with_mode_lists_joined

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(<!-- (?:needs hardware|slow) -->\n)?```(\w*)\n(.*?)^```", re.M | re.S)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("labcs ")]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("^(```python|labcs )", text_of(page), re.M)],
    ids=lambda page: page.name,
)
def test_commands_and_snippets_run_in_order(page, tmp_path, monkeypatch, no_calibration_picture):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for skipped, language, block in BLOCK.findall(text_of(page)):
        if language == "python":
            code = compile(block, page.name, "exec")
            if not skipped:
                exec(code, namespace)
        for arguments in commands(block) if language == "sh" else ():
            _parsed(_with_mode_lists_joined(arguments))
            assert skipped or main(arguments) == 0, arguments


@each_page
def test_links_lead_to_files_and_headings(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", text_of(page))):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked).lower(), re.M)
            anchors = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
            assert anchor in anchors, target


def test_the_bench_page_has_a_valid_file_and_names_every_key_of_the_simulator_and_the_arms():
    text = text_of(ROOT / "docs" / "bench.md")
    (example,) = (block for _, language, block in BLOCK.findall(text) if language == "toml")
    config = BenchConfig.checked(parse_toml(example, "bench.md"))
    assert config.counter.driver == "abacus"
    keys = [*dict(config.simulation), *dict(config.slm.signal)]
    assert [key for key in keys if f"`{key}`" not in text] == []


def test_the_reference_is_up_to_date():
    maker = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
    assert maker["page_text"]() == text_of(maker["PAGE"]), "run python docs/make_reference.py"


def test_the_headless_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    result = runpy.run_path(str(ROOT / "examples" / "headless.py"))["result"]
    assert "95 % interval" in capsys.readouterr().out
    assert result.purity == pytest.approx(0.95**2, abs=0.05)
    assert {path.suffix for path in tmp_path.iterdir()} == {".labcs", ".npz", ".png"}
