import pytest
from click.testing import CliRunner

from atpg import _kernel
from atpg.cli import commands


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail every test that would be skipped")


def _without_skips(report, config):
    if report.skipped and config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skipped under --no-skips: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _without_skips((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _without_skips((yield), collector.config)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run `atpg` with these arguments in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, status=0):
        result = CliRunner().invoke(
            commands, list(map(str, arguments)), prog_name="atpg", catch_exceptions=False
        )
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture(params=_kernel.vector_widths())
def vector_width(request, monkeypatch):
    """Repeat the test at each vector width that this processor runs."""
    monkeypatch.setenv("ATPG_VECTOR_WIDTH", str(request.param))
    return request.param
