"""Three-way merges, against git's where it has an answer."""

import random
import subprocess

import pytest

from lmsql.scaffold.upgrade.merging import merge


def text(*lines):
    return "".join(f"{line}\n" for line in lines)


@pytest.mark.parametrize(
    ("theirs", "ours", "merged"),
    [
        ("A b c d", "a b c D", "A b c D"),
        ("a B c d", "a b C d", "a B C d"),
        ("a c d", "a b c d e", "a c d e"),
        ("a B c d x", "a B c d", "a B c d x"),
        ("a B c d", "a X c d", None),
        ("a b x c d", "a Y Z d", None),
        ("a b c d x", "a b c D", None),
        ("a b x c d", "a b y c d", None),
        ("a B c d", "a d", None),
        ("--mine a b c d", "{#ours#} W X", "--mine {#ours#} W X"),
        ("a b c d --mine", "W X", "W X --mine"),
        ("a b c d --mine", "a b c d e", "a b c d e --mine"),
        ("a b --mine c d", "a Y Z d", "a --mine Y Z d"),
    ],
)
def test_merges_worked_out_by_hand(theirs, ours, merged):
    found = merge(text(*"abcd"), text(*theirs.split()), text(*ours.split()))
    assert found == (merged and text(*merged.split()))


def edited(lines, name, chance):
    result = []
    for number, line in enumerate(lines):
        new = f"{name} {number}"
        result += chance.choices([[line], [], [new], [line, new]], [30, 1, 1, 1])[0]
    return result


def test_random_edits_merge_as_in_git_and_lose_no_line(tmp_path):
    chance, base, clean = random.Random(1), [f"line {number}" for number in range(25)], 0
    for _ in range(150):
        versions = {"theirs": edited(base, "theirs", chance), "base": base}
        versions["ours"] = edited(base, "ours", chance)
        for name, lines in versions.items():
            (tmp_path / name).write_text(text(*lines))
        command = ["git", "merge-file", "--stdout", *versions]
        git = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        merged = merge(text(*base), text(*versions["theirs"]), text(*versions["ours"]))
        if git.returncode == 0:
            clean += 1
            assert merged == git.stdout
        if merged is not None:
            theirs, ours = set(versions["theirs"]), set(versions["ours"])
            assert set(merged.splitlines()) == (theirs | ours) - set(base) | theirs & ours
    assert clean > 50
