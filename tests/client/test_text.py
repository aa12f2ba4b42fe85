"""Decoding and splitting scripts."""

import gzip

import pytest

from skewdb.client.decoding import decode_script
from skewdb.client.errors import ClientError, ScriptError
from skewdb.client.splitting import Splitter, split_statements

SCRIPT = "-- é\nSELECT '漢字😀\nx';\nSELECT 2\n"
DUMP = b"/*!40101 SET NAMES utf8mb4 */;\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_way_of_saving_gives_the_same_text(encoding, mark, newline):
    assert decode_script((mark + SCRIPT.replace("\n", newline)).encode(encoding)) == SCRIPT


def test_a_carriage_return_in_a_file_of_lf_lines_is_data():
    assert decode_script(b"SELECT\n'a\r\nb\rc'") == "SELECT\n'a\r\nb\rc'"


def test_a_code_page_is_named_and_never_guessed():
    data = "SELECT 1;\r\nSELECT 'é';".encode("cp1252")
    with pytest.raises(ScriptError, match=r"line 2: byte 0xE9 is not valid UTF-8.*--encoding"):
        decode_script(data)
    assert decode_script(data, "cp1252") == "SELECT 1;\nSELECT 'é';"


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (gzip.compress(b"SELECT 1", mtime=0), None, "gzip archive"),
        (b"SELECT 1", "klingon", "not a known text encoding"),
        (b"SELECT 1", "base64", "not a known text encoding"),
        ("a\nb".encode("utf-16-le")[:-1], None, "line 2: byte 0x62 is not valid UTF-16-LE"),
        (DUMP + b"SELECT `\xff`", None, "line 2: byte 0xFF"),
    ],
)
def test_what_cannot_be_decoded_says_why(data, encoding, message):
    with pytest.raises(ClientError, match=message):
        decode_script(data, encoding)


def test_raw_bytes_in_a_string_known_to_be_binary_become_hex():
    assert decode_script(b"SELECT _binary '\xff\\0\\'''\\\\'") == "SELECT  X'ff0027275c'"
    assert decode_script(DUMP + b"-- it's\n('a','\xfe\\n')").endswith("('a', X'fe0a')")


@pytest.mark.parametrize(
    ("text", "statements"),
    [
        ("a; b;; c", ["a", "b", "c"]),
        ("""a ';' ";" `;`; b""", ["""a ';' ";" `;`""", "b"]),
        (r"a '\';' 'it''s;' `\`; b", [r"a '\';' 'it''s;' `\`", "b"]),
        ("-- it's;\n# so;\n/* x; */ a /* ; */ b -- c;\n d; -- end", ["a /* ; */ b \n d"]),
        ("SELECT 1--1; --\nb", ["SELECT 1--1", "b"]),
        ("-- old Mac\ra;\nb", ["a", "b"]),
        ("/*!40101 SET a='*/;' */; /*M!1 b */", ["/*!40101 SET a='*/;' */", "/*M!1 b */"]),
        ("/*M!999999\\- enable the sandbox mode */ \n-- x\na", ["a"]),
        ("/*!999999\\- enable the sandbox mode */ \na", ["a"]),
        ("DELIMITER $$\na; b$$\ndelimiter ;\nc; d", ["a; b", "c", "d"]),
        ("SELECT a,\ndelimiter FROM t", ["SELECT a,\ndelimiter FROM t"]),
        ("use shop\nSELECT 1", ["use shop", "SELECT 1"]),
        ("a\\g b\\c c\\G", ["a", "c"]),
        ("a;\n\ufeffb\n\x1a", ["a", "b"]),
    ],
)
def test_splitting(text, statements):
    assert [statement.text for statement in split_statements(text)] == statements


def test_a_statement_knows_the_line_where_its_code_starts():
    found = split_statements("\n/* a\nb */ one 'x\ny';\n-- c\ntwo; three\\G")
    assert [(each.line, each.vertical) for each in found] == [(3, False), (6, False), (6, True)]


@pytest.mark.parametrize("opening", ["'", '"', "`", "/*"])
def test_an_unclosed_quote_or_comment_does_not_swallow_the_rest(opening):
    with pytest.raises(ScriptError, match=r"line 2: .* never closed"):
        split_statements(f"a;\n{opening} b;\nc;")


def test_completeness_leaves_the_delimiter_alone():
    splitter = Splitter()
    assert all(map(splitter.is_complete, ["", "DELIMITER //", "a; -- b", "a\\G"]))
    assert not any(map(splitter.is_complete, ["a", "a; b", "a ';", "a /* ;", "a -- ;"]))
