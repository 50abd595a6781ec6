import csv
import gzip
import io
import unicodedata
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from talweg.problems import generate_ratings, read_ratings

BODY = "Zoé;Amélie;4,5\nZoé;Le Bon, la Brute;3\nJean Noël;Amélie;0\n"
HEADER = "Utilisateur;Film;Note\n"
FRENCH = {("Zoé", "Amélie"): 4.5, ("Zoé", "Le Bon, la Brute"): 3, ("Jean Noël", "Amélie"): 0}


def table(ratings):
    entries = zip(ratings.rows, ratings.columns, ratings.values, strict=True)
    return {(ratings.users[i], ratings.items[j]): value for i, j, value in entries}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("ratings") / "notes.csv"

    def write_and_read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_ratings(path, **options)

    return write_and_read


@pytest.mark.parametrize(
    ("separator", "header"), [("\t", ""), ("::", ""), (",", "userId,movieId,rating,timestamp\n")]
)
@pytest.mark.parametrize("time", ["964982703", "0"])
def test_movielens_layouts(read, separator, header, time):
    ratings = generate_ratings(12, 40, 400, 2, seed=0)
    lines = [separator.join([*pair, f"{r:g}", time]) for pair, r in table(ratings).items()]
    found = read(header + "\n".join(reversed(lines)))
    assert (found.users, found.items) == (ratings.users, ratings.items)
    assert table(found) == table(ratings)
    assert table(found.split()[1]) == table(ratings.split()[1])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("header", ["", HEADER])
def test_encodings_and_line_ends(read, encoding, newline, header):
    assert table(read((header + BODY).replace("\n", newline).encode(encoding))) == FRENCH


@pytest.mark.parametrize(
    "text",
    [
        "Ciné-club;;\n;;\n" + HEADER + BODY,
        "Ciné-club, saison 2\nExporté le;12/03/2024\n" + HEADER + BODY,
        "Notes du TP 4;;\n" + BODY,
        "Ciné-club\n\n" + BODY,
        "sep=;\n" + HEADER + BODY,
        '"sep=;"\n' + BODY,
        "N° d'abonné;Titre du film;Note (sur 5)\n" + BODY,
        "Qui;Quoi;Note /5\n" + BODY,
        "Élève;Film;Mon avis\n" + BODY,
        (HEADER + BODY).replace("\n", ";;\n\n;;;\n"),
        (HEADER + BODY).replace(";", " ; "),
        (HEADER + BODY).replace(";", "\t"),
        "".join(f";{line}\n" for line in BODY.splitlines()),
        BODY.replace("Zoé", unicodedata.normalize("NFD", "Zoé"), 1).replace(" ", "\xa0"),
        BODY.replace("\n", ";13/02/2024 10:00\n"),
        'Zoé,Amélie,"4,5"\n"Zoé","Le Bon, la Brute",3\nJean Noël,Amélie,0',
        'Note;Avis;Film;Abonné\n4,5;"bien;\nlong";Amélie;Zoé\n3;;Le Bon, la Brute;Zoé\n'
        "0;;Amélie;Jean Noël",
    ],
)
def test_spreadsheet_forms(read, text):
    assert table(read(text)) == FRENCH


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Alice;Death Note;4", {("Alice", "Death Note"): 4}),
        ("User 1;Film 1;4", {("User 1", "Film 1"): 4}),
        ("Alice;1917;4\nBob;300;-2,5", {("Alice", "1917"): 4, ("Bob", "300"): -2.5}),
        ("1.0,7.0,4.0\n2.0,7.0,3.125", {("1", "7"): 4, ("2", "7"): 3.125}),
        ("1;2\u202f200;4\n2;2200;3", {("1", "2200"): 4, ("2", "2200"): 3}),
        ("a;x;3,125\nb;x;2,5", {("a", "x"): 3.125, ("b", "x"): 2.5}),
        ("title,rating,movieId,userId\nUp,4,7,1", {("1", "7"): 4}),
        ("user,item,rating,age\na,x,4,25\nb,x,3,31", {("a", "x"): 4, ("b", "x"): 3}),
    ],
)
def test_rows_that_resemble_something_else(read, text, expected):
    assert table(read(text)) == expected


def test_skipped_lines_are_reported(read):
    assert read("Ciné-club;;\n" + HEADER + BODY).skipped == ("Ciné-club", HEADER.strip())
    assert read(BODY).skipped == ()


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("", 1, "empty"),
        ("\n" + HEADER, 2, "no rating"),
        (HEADER + BODY + "\nZoé;Amélie;2", 6, "duplicate.*line 2"),
        ("sep=;\n" + BODY + "Léa;Up;NaN", 5, "rating is missing"),
        (BODY + "Léa;Up;inf", 4, "not a number"),
        (BODY + "Léa;Up;4/5", 4, "not a number"),
        (BODY + "Léa;Up;1_0", 4, "not a number"),
        (BODY + "Léa;Up;04-mai", 4, "not a number"),
        (BODY + "Léa;Up;", 4, "rating is missing"),
        (BODY + "Moyenne;;2,5", 4, "item is missing"),
        (BODY + "#N/A;Up;2", 4, "user is missing"),
        (BODY + "zoé;Up;2", 4, "may or may not be 'Zoé' of line 1"),
        (BODY + 'Léa;"Up;2\nBob;Up;3', 4, "quoted"),
        (BODY + 'Léa;"Up;2\nBob;Up";3', 4, "several lines"),
        ("7;1;4\n007;2;3", 2, "may or may not"),
        ("user;item;rating\n1,23457E+15;1;4", 2, "rounded"),
        ("a;x;1,234\nb;x;3", 1, "ambiguous"),
        ("a;x;2,5\nb;x;1.234", 2, "ambiguous"),
        ("a,x,3\nb,x,3,5", 2, "ambiguous"),
        ("user,item,rating,comment\na,x,3\nb,x,3,7", 3, "ambiguous"),
        ("user,item,rating,timestamp\na,x,3,0\nb,x,3,5", 3, "ambiguous"),
        (HEADER + "Léa;Up;2;4", 2, "4 fields"),
        ("userId,movieId,rating,timestamp\n1,3.5,964982703", 2, "too large"),
        ("1;4,5;12\n2;3;12", 1, "decimal number"),
        ("Nom;Prénom;Film;Note\nRoy;Léa;Up;4", 1, "could each hold the user"),
        ("A;B;C\n" + BODY, 1, "header"),
        ("Léa;Up;4\n" + HEADER + BODY, 1, "above the header"),
        ("1 2 3\n1 3 4", 1, "separates"),
        ("Nom;Up;Amélie;Alien\nLéa;4;;2\nBob;1;2;3", 1, "grid"),
        (";Up;Amélie\nLéa;4;2\nBob;1;2", 1, "grid"),
        ("Léa;4;2\nBob;1;2\nZoé;3;3", 1, "grid"),
        ("1;4;2;5\n2;1;2;3", 1, "grid"),
        ("user;1;2\n1;4;2\n2;1;2", 1, "header"),
    ],
)
def test_refusals_give_the_line_and_the_cause(read, text, line, cause):
    with pytest.raises(ValueError, match=f"notes.csv: line {line}: .*{cause}"):
        read(text)


@pytest.mark.parametrize(
    "first",
    [
        "Léa;Up;quatre",
        "Léa;Up;NaN",
        "Léa;Up;",
        "Léa;Up",
        "Léa;;",
        "Zoé",
        "196",
        "Léa,Up,4",
        "Léa Up 4",
        "Léa;Death Note;bien",
        "Utilisateur 1;Film 1;?",
    ],
)
def test_a_damaged_first_row_is_not_taken_for_a_title(read, first):
    with pytest.raises(ValueError, match="line 1: "):
        read(f"{first}\n{BODY}")


@pytest.mark.parametrize("encoding", ["mac_roman", "cp850"])
def test_another_code_page_is_refused_unless_named(read, encoding):
    with pytest.raises(ValueError, match="line 1: .*encoding="):
        read(BODY.encode(encoding))
    assert table(read(BODY.encode(encoding), encoding=encoding)) == FRENCH


def test_mixed_encodings_are_refused(read):
    with pytest.raises(ValueError, match="line 4: .*UTF-8"):
        read(BODY.encode("cp1252") + "Zoé;Up;2".encode())


def test_binary_files_are_named(read):
    workbook = io.BytesIO()
    with zipfile.ZipFile(workbook, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    for content, kind in [(workbook.getvalue(), "xlsx"), (gzip.compress(b"1;2;3"), "gzip")]:
        with pytest.raises(ValueError, match=kind):
            read(content)


def test_options_settle_what_the_file_does_not(read):
    assert table(read("a;x;1,234", decimal=",")) == {("a", "x"): 1.234}
    assert table(read("C;B;A\n4;x;a", columns=("A", "B", "C"))) == {("a", "x"): 4}


@pytest.mark.parametrize(
    "option",
    [
        {"decimal": ";"},
        {"decimal": "."},
        {"columns": "abc"},
        {"columns": ("a", "b", "c")},
        {"encoding": "unheard-of"},
    ],
)
def test_a_bad_option_is_named(read, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        read(HEADER + BODY, **option)


NAMES = st.sampled_from(["Zoé", "Roy, Léa", 'dit "Bob"', "a;b", "L'Œuf", "12", "Death Note"])


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.dictionaries(st.tuples(NAMES, NAMES), st.integers(0, 10), min_size=1),
    st.sampled_from(";,\t"),
    st.sampled_from(",."),
    st.permutations(range(3)),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_a_csv_writer_saves_is_read_back(read, halves, separator, mark, order, quoting):
    rows = [("Abonné", "Film", "Note")]
    rows += [(*pair, f"{n / 2:g}".replace(".", mark)) for pair, n in halves.items()]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting)
    writer.writerows([row[k] for k in order] for row in rows)
    found = read(text.getvalue().encode("cp1252"))
    assert table(found) == {pair: n / 2 for pair, n in halves.items()}
