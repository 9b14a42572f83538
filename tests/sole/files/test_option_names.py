"""The library's messages name Python's arguments, unless a caller spells them another way."""

import ast
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import sole
from sole import Graph, InvalidInputError
from sole.errors import option, options_spelled
from sole.files.errors import FileError
from sole.files.facilities import read_facilities


def shouted(name, value):
    return name.upper()


def test_no_string_in_the_library_names_a_flag():
    flag = re.compile(r"(?<![\w-])--([a-z{%]|$)")  # An f-string's part may end in the dashes.
    found = [
        f"{path}:{node.lineno}"
        for path in Path(sole.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        if flag.search(node.value)
    ]
    assert found == []


@pytest.mark.parametrize(
    ("text", "options", "hint"),
    [
        ("u,v,min\n1,2,3", {}, "Name one with `length_column='COLUMN'`"),
        ('u,v,len\na,b,"1,234"', {}, "give `decimal='.'` or `decimal=','`"),
        ("1,2,3\nu,v,len\n4,5,6", {}, "give `header=False`"),
        ("u,v,len\n1,2,3", {"crs": "EPSG:3067"}, "for `crs`; give them with `nodes`"),
    ],
)
def test_an_error_names_the_argument_and_pickles(tmp_path, text, options, hint):
    (path := tmp_path / "roads.csv").write_text(text)
    with pytest.raises(FileError) as caught:
        Graph.read(path, **options)
    assert str(caught.value).endswith(hint)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy), vars(copy)) == (
        caught.type,
        str(caught.value),
        vars(caught.value),
    )


def test_a_warning_and_a_skipped_row_name_the_argument(tmp_path, caplog):
    (path := tmp_path / "places.csv").write_text("x,y\n385000,6672000")
    skipped = []
    read_facilities(path, weight=1, radius=1, skipped=skipped)
    assert caplog.messages[0].endswith("give `columns={'facility': 'COLUMN'}`.")
    assert str(skipped[0]).endswith("as in `crs='EPSG:3067'`")


def test_a_spelling_ends_with_its_block():
    with pytest.raises(InvalidInputError, match=r"^WEIGHT must"), options_spelled(shouted):
        read_facilities("unread.csv", weight=float("nan"))
    assert option("crs") == "`crs`"


def test_a_spelling_stays_in_its_thread():
    with ThreadPoolExecutor(1) as other_thread:
        other_thread.submit(int).result()  # Some builds let a new thread inherit the context.
        with options_spelled(shouted):
            assert other_thread.submit(option, "crs").result() == "`crs`"
