"""Small simulated files in other programs' formats."""

import tomllib

from labledger.formats import convert

SUPERQUAD = """\
 Simulated acetic acid
   20    6    2    0
ac-etate
PROTON
 25.00
4.5          1    1    1
-13.8        0   -1    0

  1 1  0.1    .0000     0
  0 2  0.1    -.100     0    0

       20.    0.0030
  1 2  400.0    0.3000     0

  0.1000      176.1
  0.3000      144.9
  0.5000      123.6
  0.7000      102.0
  0.9000       67.6

"""

DATA = """\
14,
Simulated acetic acid
9,1,
6,2,1,6,2,25.,
3, 0.005,0.005, -0.1,0, 20,1,
0.1,176.1, 0.5,123.6, 0.9,67.6,
3, 0.01,0.01, -0.1,0, 20,2,
0.6,145.3, 1.0,123.8, 1.4,102.1,
"""
CONSTANTS = """\
7,5,5,3,
0,0,0,0, 0,0,0,0, 0,0,0,0,
1.6,-14,-1,0,
4,4,1,1,
8,0,1,1, 400, 401,
0,
"""


def deck(commands="3,1,5,0.1,5,5"):
    return f"{DATA}{CONSTANTS}{commands},-1\n"


def study_of(text, source="file"):
    """The converted study, and the warnings as one text."""
    converted = convert(text.encode(), source)
    return tomllib.loads(converted.files["study.toml"]), "\n".join(converted.warnings)
