import pytest

from calim.scenarios.input.limits import MAX_FILE_BYTES
from calim.scenarios.input.text import read_text
from support.inputs import refusal, write

WESTERN = "id;name\n1;Simulação em São João\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *(
            (WESTERN, name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        ("bus\nMünchen\nÉvora\n", "cp1252"),
        ("bus;name\n1;Подстанция Северная\n2;Нагрузка города Москва\n", "cp1251"),
    ],
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, text, encoding, ending):
    assert read_text(write(tmp_path / "f", text.replace("\n", ending).encode(encoding))) == text


def test_one_stray_byte_leaves_the_rest_of_utf8_alone(tmp_path):
    assert (
        read_text(write(tmp_path / "f", "Simulação em São ".encode() + b"Jo\xe3o")) == "Simulação em São João"
    )


def test_what_is_no_text_is_refused(tmp_path):
    assert "no such file" in refusal(read_text, tmp_path / "none")
    assert "folder" in refusal(read_text, tmp_path)
    assert "not a text file" in refusal(read_text, write(tmp_path / "f", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"))
    with (tmp_path / "big").open("wb") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    assert "256 MB" in refusal(read_text, tmp_path / "big")
