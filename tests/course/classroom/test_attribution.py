from pathlib import Path

import pytest

from talweg.course.classroom.assignment import Student
from talweg.course.classroom.attribution import Register

REGISTER = Register(
    [
        Student("Zoé Martin", 1, 101),
        Student("Zoé Martin Roy", 2, 102),
        Student("Léa Dubois", 3),
        Student("Léa Dubois (2)", 4),
        Student("Hugo Roux", 5),
    ]
)


@pytest.mark.parametrize(
    ("path", "borne", "owner"),
    [
        ("r.zip/Hugo Roux_101_assignsubmission_file/a.ipynb", 5, 1),
        ("r.zip/Z_101_assignsubmission_file_/b.zip/Y_102_assignsubmission_file/a.ipynb", 2, 1),
        ("r.zip/Zoé Martin_101_assignsubmission_file_a.ipynb", None, 1),
        ("r.zip/Hugo Roux_9_assignsubmission_file/a.ipynb", 1, 5),
        ("r.zip/Zoé Martin_9_assignsubmission_file/a.ipynb", 1, None),
        ("rendus/ROUX Hugo/copie de Zoé Martin.ipynb", 1, 5),
        ("rendus/td_martin_zoe.ipynb", 5, 1),
        ("rendus/td_martin-roy_zoe.ipynb", None, 2),
        ("rendus/Léa Dubois (2)/a.ipynb", 3, 4),
        ("rendus/Léa Dubois/a.ipynb", None, 3),
        ("rendus/dubois-lea.ipynb", 4, 4),
        ("rendus/dubois-lea.ipynb", 5, None),
        ("rendus/a.ipynb", 5, 5),
        ("rendus/a.ipynb", 0, None),
    ],
)
def test_a_file_goes_by_moodles_number_then_by_a_name_then_by_its_seed(path, borne, owner):
    assert REGISTER.owner(Path(path), borne) == REGISTER.by_seed.get(owner)
