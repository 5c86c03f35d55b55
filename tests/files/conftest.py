import pytest

from labcs.cli import main
from tests.files.samples import loaded, saved


@pytest.fixture
def read(tmp_path):
    """Save a text or bytes, and read the file."""
    return lambda content, **options: loaded(saved(tmp_path / "data.csv", content), **options)


@pytest.fixture
def refusal(tmp_path, capsys):
    """The one line with which the command line refuses a file, or a text saved as one."""

    def run(file, *flags):
        path = saved(tmp_path / "data.csv", file) if isinstance(file, str | bytes) else file
        status = main(["reconstruct", str(path), "--json", *flags])
        output = capsys.readouterr()
        assert (status, output.out) == (2, "")
        (line,) = output.err.splitlines()
        assert path.name in line
        return line

    return run
