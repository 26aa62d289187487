import gzip
import io

import numpy as np
import pandas as pd
import pytest

from lmm_moments import InputError, fit
from tests.oracles import figures

MODEL = "y ~ x + kind + (1 | g)"


@pytest.fixture
def fit_file(tmp_path):
    def run(content, formula=MODEL, **options):
        path = tmp_path / "data.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return fit(formula, path, **options)

    return run


def csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def binary(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def workbook(frame, buffer):
    with pd.ExcelWriter(buffer, engine="openpyxl") as book:
        pd.DataFrame({"About": ["The data are on the next sheet"]}).to_excel(book, sheet_name="A")
        frame.to_excel(book, sheet_name="B", index=False, startrow=2)


FORMS = {
    "comma": csv,
    "semicolon": lambda d: csv(d, sep=";"),
    "tab": lambda d: csv(d, sep="\t"),
    "bar": lambda d: csv(d, sep="|"),
    "decimal comma": lambda d: csv(d, sep=";", decimal=","),
    "quoted decimal comma": lambda d: csv(d, decimal=","),
    "marked utf-8": lambda d: csv(d).encode("utf-8-sig"),
    "utf-16": lambda d: csv(d).encode("utf-16"),
    "unmarked utf-16": lambda d: csv(d).encode("utf-16-be"),
    "windows-1252": lambda d: csv(d).encode("cp1252"),
    "crlf": lambda d: csv(d).replace("\n", "\r\n"),
    "cr": lambda d: csv(d).replace("\n", "\r"),
    "blank rows": lambda d: csv(d).replace("\n", "\n\n,,,,\n  \n", 3),
    "title": lambda d: "Study of y, x, by g; 2020\n\n" + csv(d, sep=";"),
    "spaces": lambda d: csv(d).replace(",", " , "),
    "upper-case header": lambda d: csv(d.rename(columns=str.upper)),
    "trailing separators": lambda d: csv(d).replace("\n", ",\n").replace(",\n", "\n", 1),
    **{f"missing as {x}": lambda d, x=x: csv(d, na_rep=x) for x in ("NA", "N/A", "NaN", ".")},
    "gzip": lambda d: gzip.compress(csv(d).encode()),
    "parquet": lambda d: binary(d.to_parquet),
    "stata": lambda d: binary(lambda file: d.to_stata(file, version=118)),
    "xlsx": lambda d: binary(lambda file: workbook(d, file)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(frame, fit_file, form):
    if form == "xlsx":
        frame = frame.round(10)  # openpyxl writes 16 digits
    frame.loc[3, "x"] = frame.loc[8, "kind"] = None
    result, expected = fit_file(FORMS[form](frame)), fit(MODEL, frame)
    np.testing.assert_array_equal(figures(result), figures(expected))
    assert (list(result.coefficients), result.n_dropped) == (list(expected.coefficients), 2)


def test_groups_are_read_as_text(frame, fit_file):
    labels = frame.g.mod(4).map({0: "01", 1: "1", 2: "1.10", 3: "1.1"})
    assert fit_file(csv(frame.assign(g=labels))).n_groups == 4


def test_a_guessed_encoding_and_lookalike_labels_are_noted(frame, fit_file):
    frame.loc[5, "kind"] = "C."
    encoding, labels, *_ = fit_file(csv(frame).encode("cp1252")).notes
    assert "Windows-1252" in encoding
    assert "'C.'" in labels


def test_an_ambiguous_comma_is_settled_by_the_flag(fit_file):
    text = "y;g\n1,234;a\n2,000;a\n950;b\n4,500;b\n"
    with pytest.raises(InputError, match=r"'1,234' in line 2.*--decimal"):
        fit_file(text, "y ~ (1|g)")
    for decimal, mean in ((".", 2171), (",", 239.4335)):
        found = fit_file(text, "y ~ (1|g)", decimal=decimal).coefficients["Intercept"]
        assert found.value == pytest.approx(mean)


def test_flags_for_what_cannot_be_detected(frame, fit_file):
    content = csv(frame.replace("bé", "bř"), sep=":").encode("cp1250")
    assert "kind[T.bř]" in fit_file(content, sep=":", encoding="cp1250").coefficients


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("y,g\n1,a\n\n2,5,a\n3,b\n", {}, "line 4 has 3 field"),
        ("y,g\n1,5,a\n2,5,a\n", {}, "line 2 has 3 field"),
        ("y,g\n1,a\n2\n3,b\n", {}, "line 3 has 1 field"),
        ("y,g\n1,a\nlost,a\n3,b\n", {}, "line 3 .*'lost'"),
        ("y,g\n1,a\n-inf,a\n3,b\n", {}, "infinite value in line 3"),
        ("y;g\n1.5;a\n2,5;a\n3;b\n", {}, "must be numeric"),
        ("y;g\n1.5;a\n2;a\n", {"decimal": ","}, "'1.5' in line 2"),
        ('y,g\n1,a\n2,"a\n3,b\n4,b', {}, "line 3.*quotation mark"),
        ('y,g,note\n1,a,"odd\n2,a,\n3,b,5"\n4,b,', {}, "line 2.*quotation mark"),
        ("y;g;unused\n987;a;0,5\n1.185;a;2\n", {}, "ambiguous"),
        ("y,g\n,a\nNA,a\n", {}, "every value of column 'y'"),
        ("y:g\n1:a\n", {}, "--sep"),
        ("y,y,g\n1,2,a\n", {}, "more than one column"),
        ("Y,Y,g\n1,2,a\n", {}, "more than one column"),
        ("y,g\n", {}, "no rows"),
        ("", {}, "empty"),
        (b"y,g\n1,\x81\n", {}, "--encoding"),
        ("y,g\n1,a\n", {"encoding": "klingon"}, "not a known"),
        ("y,g\n1,a\n", {"sep": ";;"}, "one character"),
        (b"PAR1 and no more", {}, "as a Parquet file"),
        (b"PK\x03\x04 and no more", {}, "as a spreadsheet"),
        (b"\xd0\xcf\x11\xe0", {}, "old Excel"),
    ],
)
def test_a_bad_file_says_what_is_wrong(fit_file, content, options, message):
    with pytest.raises(InputError, match=message):
        fit_file(content, "y ~ (1|g)", **options)


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="cannot read"):
            fit(MODEL, path)


def test_a_quoted_line_break_and_logical_columns(frame, fit_file):
    frame = frame.assign(x=frame.x > 0, note="one,\ntwo")
    np.testing.assert_array_equal(figures(fit_file(csv(frame))), figures(fit(MODEL, frame)))


def test_hidden_sheets_are_skipped_and_a_choice_of_sheet_is_noted(frame, fit_file):
    def write(buffer):
        with pd.ExcelWriter(buffer, engine="openpyxl") as book:
            for name, rows in (("old", 50), ("final", 100), ("copy", 150)):
                frame[:rows].round(3).to_excel(book, sheet_name=name)
            book.sheets["old"].sheet_state = "hidden"

    result = fit_file(binary(write), decimal=",")
    np.testing.assert_array_equal(figures(result), figures(fit(MODEL, frame[:100].round(3))))
    assert "'final' was read" in result.notes[0]


def test_stata_value_labels_make_categories_only_if_complete(frame, fit_file):
    frame = frame.assign(x=frame.index % 5, kind=frame.index % 2)
    labels = {"x": {4: "4 or more"}, "kind": {0: "no", 1: "yes"}}
    result = fit_file(binary(lambda file: frame.to_stata(file, version=118, value_labels=labels)))
    assert list(result.coefficients) == ["Intercept", "x", "kind[T.yes]"]
