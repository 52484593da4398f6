import openpyxl
import pytest

from treerepo import InputError, read_names
from treerepo.formats.tables.lists import read_taxon_map

NAMES = ["Zea mays", "Aëgilops tauschii", "Poa annua"]
ROWS = [
    ["Site", "Species", "Cover"],
    ["north", "Zea mays", "1.5"],
    ["north", "Aëgilops tauschii", "2"],
    ["south", "Poa annua", "3"],
]


def joined(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        "Zea mays\nAëgilops tauschii\nPoa annua",
        " Zea\u00a0 mays \r\n\r\n# a note\r\nAëgilops tauschii\u200b\r\nZea mays\r\nPoa annua\r\n\x1a",
        'Scientific name\r"Zea mays"\r"Aëgilops tauschii"\r\'Poa annua\'\r',
        "Grasses of the valley\n\nTAXON\nZea mays,\nAëgilops tauschii,\nPoa annua\n",
        "Zea mays, Aëgilops tauschii, Poa annua\n",
        *(joined(ROWS, separator) for separator in (",", ";", "\t", "|", ", ")),
        *(joined(ROWS, "\t", "\r\n").encode(encoding) for encoding in ("utf-16", "utf-8-sig", "cp1252")),
        "sep=;\n" + joined(ROWS, ";"),
        "Species,,\nSurvey of 2020,,\n,,\n" + joined(ROWS),
        joined(ROWS[1:]),
        joined([["", *row, ""] for row in [*ROWS[:2], *ROWS]]),
        '"","x"\n"1","Zea mays"\n"2","Aëgilops tauschii"\n"3","Poa annua"\n',
        "genus,species\nZea,mays\nAëgilops,tauschii\nPoa,annua\n",
    ],
)
def test_a_list_however_it_was_saved(write, content):
    assert read_names(write("list", content)) == NAMES


def test_what_is_not_a_separator(write):
    for names in (["Homo sapiens Linnaeus, 1758", "Pan paniscus Schwarz, 1929"], ["sp|P1|A_HUMAN", "sp|P2|B_MOUSE"]):
        assert read_names(write("list", "\n".join(names))) == names


def test_a_workbook(write):
    book = openpyxl.Workbook()
    for row in [["Survey"], [], *ROWS, [None, 4577.0, None]]:
        book.active.append(row)
    book.save("list.xlsx")
    assert read_names("list.xlsx") == [*NAMES, "4577"]
    assert read_names("list.xlsx", "site") == ["north", "south"]


def test_columns_are_asked_for_and_never_guessed(write):
    write("list", "Host,Parasite\nZea mays,Ustilago maydis\nPoa annua,Puccinia poae\n")
    with pytest.raises(InputError, match=r"which column.*--column.*'Host', 'Parasite'"):
        read_names("list")
    assert read_names("list", "parasite") == ["Ustilago maydis", "Puccinia poae"]
    assert read_names("list", 1)[-2:] == ["Zea mays", "Poa annua"]
    with pytest.raises(InputError, match="no column 'Vector'"):
        read_names("list", "Vector")


@pytest.mark.parametrize(
    "content",
    [
        "s1\tZea mays\ns2\tPoa annua\n",
        "s1 Zea mays\ns2   Poa annua\n",
        "My map;\r\n;\r\nTip label;Species\r\ns1; Zea mays\r\ns2;Poa annua\r\ns1;Zea_mays\r\ns3;\r\n".encode("utf-16"),
        "species,site,accession\nZea mays,north,s1\nPoa annua,south,s2\n",
    ],
)
def test_a_taxon_map_however_it_was_saved(write, content):
    assert read_taxon_map(write("map", content)) == {"s1": "Zea mays", "s2": "Poa annua"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("s1,Zea\ns1,Poa\n", "row 2: 's1' is both 'Zea' and 'Poa'"),
        ("s1\ns2\n", "needs two columns"),
        ("s1,north,Zea\ns2,south,Poa\n", "which column has the taxa"),
        ('s1,"Zea\ns2,Poa\ns3,a\ns4,b\ns5,c\n', "a quote is never closed"),
        (b"\xd0\xcf\x11\xe0\0\0\1\2\3\4\5\6", "not text. Save it as CSV or xlsx"),
    ],
)
def test_a_bad_map(write, content, message):
    with pytest.raises(InputError, match=message):
        read_taxon_map(write("map", content))


def test_column_on_the_command_line(cli, write):
    write("map.csv", "s1,north,Zea\ns2,south,Poa\ns3,south,Avena\n")
    assert cli("ingest", "r.duckdb", write("t.nwk", "(s1,s2,s3);"), "--taxon-map", "map.csv", "--column", 3).status == 0
    assert cli("query", "r.duckdb", "-f", "map.csv", "--column", 3, "--format", "json").json["total_hits"] == 1
