import tempfile

import pytest


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty home and an empty temporary folder, for this process and those that it starts."""
    for variable, name in (("HOME", "home"), ("TMPDIR", "temporary")):
        (tmp_path / name).mkdir()
        monkeypatch.setenv(variable, str(tmp_path / name))
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "NUMBA_BOUNDSCHECK"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return tmp_path / "home"


@pytest.fixture
def compilations(home, monkeypatch):
    """The names of the kernels that this process compiles from here on."""
    from pbwt_tunnels._kernels import compiler, jit

    def noted(function, *rest):
        names.append(function.__name__)
        return machine_code(function, *rest)

    names, machine_code = [], compiler.machine_code
    monkeypatch.setattr(compiler, "machine_code", noted)
    jit._say_once.cache_clear()
    return names
