import gzip
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow
import pytest

from navops import InputError
from navops.core.time import parse_epoch
from navops.formats.models.density_table import parse_density_table
from navops.formats.models.gravity import parse_gravity
from navops.formats.table import parse_table, series_in_pieces
from navops.formats.telemetry.pulses import Pulse, format_pulses, parse_pulses
from navops.formats.text import decode, read_content

PATH = Path("sample.csv")
CLEAN = (
    "epoch_utc,kind,dvx_m_s,dvy_m_s,dvz_m_s\n"
    "2017-11-15T05:57:18.915,attitude,-0.000579,0.000719,0.000048\n"
    "2017-11-15T09:42:21.781,desaturation,,,\n"
)
WANTED = [
    Pulse(parse_epoch("2017-11-15T05:57:18.915"), "attitude", (-0.000579, 0.000719, 0.000048)),
    Pulse(parse_epoch("2017-11-15T09:42:21.781"), "desaturation", (0, 0, 0)),
]
FORMS = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows title": ("Impulsions, révisées\n\n" + CLEAN).replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()).encode(),
    "capitals": CLEAN.upper().encode(),
    "reordered": "\n".join(",".join(["note", *line.split(",")[::-1]]) for line in CLEAN.splitlines()).encode(),
    "empty rows": (CLEAN + ",,,,\n\n").encode(),
    "twice over": (CLEAN + CLEAN).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_pulses_as_people_save_them(form):
    assert parse_pulses(decode(FORMS[form]), PATH) == WANTED


def parse_series(*arguments):
    (whole,) = series_in_pieces(*arguments)
    return whole


def test_pulses_round_trip():
    assert parse_pulses(format_pulses(WANTED), PATH) == WANTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("attitude", "burn", "line 2: kind: 'burn'"),
        ("0.000719", "", "line 2: this attitude pulse lacks"),
        ("0.000719", "0,000719", "line 2: the row has 6 cells"),
        ("0.000719", "inf", "line 2: dvy_m_s: 'inf' is not a number"),
        ("2017-11-15T09", "11/12/2017 09", "line 3: epoch_utc.*year first"),
        ("dvz_m_s", "dvz_km_s", "line 1: the column dvz_m_s is missing"),
    ],
)
def test_bad_pulses_name_the_line(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_pulses(CLEAN.replace(old, new), PATH)


def test_the_quick_reader_gives_the_careful_one_s_values():
    text = "epoch_utc,a,b\n2016-12-31T23:59:59.5,1e-3,-2\n2017-01-01T00:00:00.123456789,0.1,+3.\n"
    quick, careful = parse_series(text, PATH, "ab"), parse_series(text.replace(",", ", "), PATH, "ab")
    assert np.array_equal(quick[0], careful[0])
    assert np.array_equal(quick[1], careful[1])
    with pytest.raises(InputError, match="line 3: b"):
        parse_series(text.replace("+3.", "3..1"), PATH, "ab")


def test_gzip_is_known_by_content_and_a_cut_one_is_refused(tmp_path):
    packed = gzip.compress(CLEAN.encode())
    (tmp_path / "a").write_bytes(packed)
    assert read_content(tmp_path / "a") == CLEAN.encode()
    (tmp_path / "a").write_bytes(packed[:-12])
    with pytest.raises(InputError, match="cut short"):
        read_content(tmp_path / "a")


ROWS = "2, 0, -8.75D-04, 0\n2, 1, 0, 0\n2, 2, -8.4e-5, 4.9e-5\n"


@pytest.mark.parametrize("header", ["4.2828e13 3396000", "3396.0, 42828.0, 1e-4, 2, 2, 1, 0, 0"])
def test_both_gravity_headers(header):
    field = parse_gravity(f"{header}\n{ROWS}", PATH)
    assert (field.gm_m3_s2, field.radius_m, field.cosine[2, 0], field.sine[2, 2]) == (
        4.2828e13,
        3396e3,
        -8.75e-4,
        4.9e-5,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"3396.0, 42828.0, 1e-4, 3, 3, 1, 0, 0\n{ROWS}", "degree 3, order 0 is missing"),
        (f"3.986e14 6378137\n{ROWS}", "GM and radius of Mars"),
        (f"4.2828e13 3396000\n{ROWS.replace('8.75D-04', '1.96e-3')}", "not fully normalised"),
    ],
)
def test_bad_gravity_files(text, message):
    with pytest.raises(InputError, match=message):
        parse_gravity(text, PATH)


def test_a_spreadsheet_error_in_the_first_column_is_no_comment():
    text = "height_km,density_kg_m3\n# a comment\n90,5e-7\n#DIV/0!,1e-7\n110,3e-8\n"
    with pytest.raises(InputError, match="line 4"):
        parse_table(text, Path("a.csv"), ["height_km"]).numbers("height_km")
    with pytest.raises(InputError, match="line 4"):
        parse_density_table(text, Path("a.csv"))


def test_no_cut_or_changed_byte_of_a_gzip_file_changes_its_content(tmp_path):
    content = CLEAN.encode() * 20
    packed, path = gzip.compress(content), tmp_path / "a.gz"
    spoilt = [packed[:end] for end in range(2, len(packed))] + [packed + b"more"]
    spoilt += [packed[:k] + bytes([packed[k] ^ bit]) + packed[k + 1 :] for k in range(2, len(packed)) for bit in (1, 8)]
    read = set()
    for one in spoilt:
        path.write_bytes(one)
        with suppress(InputError):
            read.add((len(one), read_content(path)))
    assert read == {(len(packed), content)}  # The header's date and flags say nothing of the content.


def test_gzip_members_are_joined_and_padding_is_passed_over(tmp_path):
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(b"one\n") + gzip.compress(b"two\n") + bytes(512))
    assert read_content(path) == b"one\ntwo\n"


def test_a_long_table_takes_nothing_from_the_pool_that_reserves_a_gigabyte():
    rows = "".join(f"2017-11-15T05:57:18.{k:06},{k}\n" for k in range(5000))
    usual = pyarrow.default_memory_pool()
    pyarrow.set_memory_pool(watched := pyarrow.proxy_memory_pool(usual))
    try:
        _, values = parse_series(f"epoch_utc,x\n{rows}", PATH, ["x"])
    finally:
        pyarrow.set_memory_pool(usual)
    assert values[:, 0].tolist() == list(range(5000))
    assert watched.max_memory() == 0
