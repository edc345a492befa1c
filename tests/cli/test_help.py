"""What `--help` shows."""

import re

import pytest

from dsb_bulk.cli import flags

FLAGS = {name.replace(".", " "): its_flags for name, its_flags in flags.list_flags().items()}


def list_section(printed, heading):
    """Returns the commands or flags under a heading."""
    section = re.search(rf"(?ms)^{heading}[^\n]*:\n(.*?)(\n\n|\Z)", printed)[1]
    return re.findall(r"(?m)^  (\S+)", section)


def test_the_program_lists_each_command_once_and_by_job(run):
    status, printed, _ = run("--help")
    assert status == 0
    assert "Example: dsb-bulk migrate" in printed
    assert list_section(printed, "Find or check the UPIs of trades") == ["lookup", "identify", "verify"]
    listed = re.findall(r"(?m)^  ([a-z]+)  +[A-Z].*\.$", printed)
    assert sorted(listed) == sorted({name.split()[0] for name in FLAGS})


@pytest.mark.parametrize("name", FLAGS)
def test_a_command_lists_every_flag_and_has_an_example_on_one_line(run, name):
    status, printed, _ = run(*name.split(), "--help")
    assert status == 0
    listed = set(re.findall(r"(?m)^  (?:-\w, )?--([\w-]+)", printed))
    assert listed == {flag.replace("_", "-") for flag in FLAGS[name]} | {"config", "help"}
    example = re.search(rf"Example: dsb-bulk {name}(.*)\n\n", printed)[1]
    assert set(re.findall(r"--([\w-]+)", example)) <= listed


def test_flags_stand_under_their_topics(run):
    printed = run("verify", "--help")[1]
    assert list_section(printed, "Limits") == ["--max-disagreeing", "--max-unchecked", "--max-rejected"]
    assert "--level" in list_section(printed, "Reading tables")
    assert "--level" in list_section(run("export", "--help")[1], "Options")
