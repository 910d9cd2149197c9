"""Small simulated files in other programs' formats."""

import json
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


BSTAC = """Simulated: a diprotic acid
20 2 4 0 1 0 0
Acid
H
35 2.4 11
0.1 0 0 0 0 0 0 0 0 0 1 0 0 0 0
-2 1
-13.78 (0.1) 0 0 0 0 -1 0 0 0 0 0
5.2 (0.0) 0.3 0 0 1 1 1 1 0 0 0
2.9 (0.1) 0 0 0 1 2 1 0 0 0 1 2
9.9 (0.1) 0 0 0 1 3 -1 0 0 0 0
First
1 0
0.002 0 0
0.009 -0.1 1
0.2 0.1 0.1
25 0.003
400 0.2 0 0 0 1 0 0 0
0.0 262.1 0
0.5 250.0 0
1.0 232.3 0
1.3 214.0 -1
1.5 196.2 0
1.7 160.8 0
1.9 115.5 0
2.1 78.1 0
2.4 -203.0 0
2.6 -225.4 1
"""


def pyes(**changes):
    """Simulated: an acid, with an ignored species, and H as the first component."""

    def table(**columns):
        return {key: {str(n): v for n, v in enumerate(cells)} for key, cells in columns.items()}

    species = table(Ignored=[0, True, 0], LogB=[4.6, 9.0, -13.8], H=[1, 2, -1], Ac=[1, 1, 0])
    species |= table(
        CGF=[0.2, 0, 0], DGF=[0, 0, 0], EGF=[0, 0, 0], **{"Ref. Ionic Str.": [0, 0, 0.5]}
    )
    volume = [0.1 * n for n in range(12)]
    emf = [250, 240, 225, 200, 170, 148, 133, 120, 105, 80, -150, -210]
    run = {"e0": 400, "slope": 59.1, "ja": 0, "jb": 2.0, "eSigma": 0.2, "vSigma": 0.002}
    run |= {"initialVolume": 25, "c0back": 0.2, "ctback": 0.1, "electroActiveComponent": 0.0}
    run |= {"pxRange": [[2.6, 10]], "concView": {"C0": {"H": 0.004, "Ac": 0.002}}}
    run["concView"]["CT"] = {"H": -0.1, "Ac": 0}
    run["titrationView"] = table(**{"0": [n == 4 for n in range(12)], "1": volume, "2": emf})
    fit = {"weightsMode": 1, "titrations": [run], "beta_refine_flags": [True, True, False]}
    fit |= {"conc_refine_flags": [[1], [0]], "electrode_refine_flags": [[0], [0], [0], [0]]}
    project = {"check": "PyES project file", "dmode": 2, "imode": 1, "ris": 0.1, "c1": 0.2}
    project |= {"compModel": table(Name=["H", "Ac"], Charge=[1, -1]), "speciesModel": species}
    return json.dumps(project | {"potentiometry_data": fit | changes}, indent=1)
