"""Each layout holds the same bins: 10, 40, 40 and 10 % between 1, 2, 4, 8 and 16 µm."""

import pytest

from analysis.common.errors import InputError
from analysis.tables.core.source import TableFile
from analysis.tables.sizes.reader import read_sizes

CAMSIZER = """sand.rdf\tsand.afg\txc_min\t28.07.2026\t10:00\t19 s
x [mm] at Q3 = 50.0 %\t0.004

Size class\t[mm]\tp3 [%]\tQ3 [%]\tq3 [%/mm]\tSPHT3
0.0000\t0.0010\t0.0\t0.0\t0\t
0.0010\t0.0020\t10.0\t10.0\t10000\t0.9
0.0020\t0.0040\t40.0\t50.0\t20000\t0.9
0.0040\t0.0080\t40.0\t90.0\t10000\t0.9
0.0080\t0.0160\t10.0\t100.0\t1250\t0.9
0.0160\t1000000.0\t0.0\t100.0\t0\t

Shape class\t\tQ3_SPHT\tQ3_Symm
0.0\t0.5\t1\t2
0.5\t1.0\t100\t100
"""
ACROSS = "Record Number,Sample Name,Dx (50),1,2,4,8,16,32\n"
LAYOUTS = {
    "Camsizer": CAMSIZER,
    "Camsizer without Q3": CAMSIZER.replace("\tQ3 [%]", "\tQ0 [%]"),
    "Mastersizer 3000 across": ACROSS + "1,clay,4.00,10,40,40,10,0,0\n",
    "Mastersizer 2000": "Name,Result Between User Sizes (Sizes in um),,,,\n,1,2,4,8,16\nA,,10,40,40,10\n",
    "cumulative across": "Sample,1 µm,2 µm,4 µm,8 µm,16 µm\nA,0,10,50,90,100\n",
    "both edges": "from (µm),to (µm),volume (%)\n1,2,10\n2,4,40\n4,8,40\n8,16,10\n",
    "edges in the title": "Channel Diameter (Lower),Diff. Volume\num,%\n1,10\n2,40\n4,40\n8,10\n16,0\n",
    "sieves": "sieve (µm),mass retained (g)\n16,0\n8,25\n4,100\n2,100\npan,25\n",
    "oversize": "size (µm),cumulative retained (%)\n16,0\n8,10\n4,50\n2,90\n1,100\n",
}


def read(text, record=None, **how):
    return read_sizes(TableFile("t", text=text, **how), record)


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_curve(text):
    found = read(text)
    assert (found.d50, found.d85) == pytest.approx((4e-6, 4e-6 * 2**0.875))
    assert not [note for note in found.warnings if note.subject == "edges" and note.code == "assumed"]


@pytest.mark.parametrize(
    "text",
    [
        "size (µm),A,B\n1,0,0\n2,10,0\n4,50,10\n8,90,50\n16,100,100\n",
        "Sample,size (µm),finer (%)\nA,2,10\nA,4,50\nA,8,90\nB,2,1\nB,4,10\nB,8,50\n",
        "A\nsize (µm),finer (%)\n2,10\n4,50\n8,90\n\nB\nsize (µm),finer (%)\n4,10\n8,50\n16,90\n",
        ACROSS
        + "1,A,4,10,40,40,10,0,0\n2,A,4,12,38,38,12,0,0\n3,Average of 'A',4,11,39,39,11,0,0\n4,B,8,0,10,40,40,10,0\n",
    ],
    ids=["columns", "labels", "blocks", "records"],
)
def test_every_sample_is_read(text):
    assert [(each.name, round(1e6 * each.d50, 6)) for each in read(text).samples] == [("A", 4), ("B", 8)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("size (µm),volume (%)\n1,10\n2,50\n4,90\n", "add up to 150 %"),
        ("size (µm),Number Density (%)\n1,10\n2,50\n4,40\n", "not by volume"),
        ("size (µm),finer\n1,0.1\n2,0.5\n4,0.9\n", "no unit"),
    ],
)
def test_what_would_be_misread_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read(text)
