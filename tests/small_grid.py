"""A grid of five buses, written as RAW of any version and as a MATPOWER case."""

from pathlib import Path

DYR = """\
1 'GENROU' 1 8 0.03 0.4 0.05 6.5 1 1.8 1.7 0.3 0.55 0.25 0.2 0.05 0.3 /
1 'SEXS' 1 0.1 10 100 0.1 -5 5 /
1 'TGOV1' 1 0.05 0.5 1 0 2.1 7 0 /
2 'GENSAL' 1 5 0.05 0.1 3 1 1.1 0.7 0.3 0.25 0.15
    0.1 0.3 /
2 'SEXS' 1 0.1 10 100 0.1 -5 5 /
2 'HYGOV' 1 0.05 0.4 5 0.05 0.5 0.2 1 0 1 1.2 0.5 0.08 /
"""
MATPOWER = """\
function mpc = small
%% The same grid as the RAW file
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	20	1	1.1	0.9;
	2	2	0	0	0	0	1	1	0	20	1	1.1	0.9;
	3	1	120	30	0	15	1	1	0	230	1	1.1	0.9;
	4	1	90	20	0	10	1	1	0	230	1	1.1	0.9;	% a comment
	5	1	-10	0	0	0	1	1	0	230	1	1.1	0.9;
];
mpc.gen = [
	1	120	0	999	-999	1.02	300	1	250	0;
	2	80	0	999	-999	1.01	150	1	130	0;
	4	50	0	999	-999	1	100	0	90	0;
];
mpc.branch = [
	3	4	0.01	0.1	0.05	0	0	0	0	0	1	-360	360;
	3	4	0.01	0.12	0.05	0	0	0	0	0	1	-360	360;
	4	5	0	-0.02	0	0	0	0	0	0	1	-360	360;
	3	5	0.01	0.1	0	0	0	0	0	0	0	-360	360;
	1	3	0.002	0.04	0	0	0	0	0.975	0	1	-360	360;
	2	4	0	0.06	0	0	0	0	1	5	1	-360	360;
];
mpc.bus_name = { 'A; 1'; 'B % 2'; 'C'; 'D'; 'E' };
"""


def transformer(ends, impedances, *windings, codes="1,1,1", magnetising="0,0", status=1):
    return [f"{ends},'1 ',{codes},{magnetising},2,'T',{status},1,1", impedances, *windings]


FIRST = transformer("1,3,0", "0.002,0.04,100", "0.975,0,0", "1,0")


def raw(version=33, first=FIRST, **more):
    """`first` is the transformer at bus 1. `more` adds lines to sections."""
    named, ratings = ("'L',", "0," * 12) if version >= 34 else ("", "0," * 3)
    remote = "0,0" if version >= 35 else "0"
    shunt = "4,'1',0,0,1,1.1,0.9,0,0,100,'',10" if version >= 35 else "4,0,0,1,1.1,0.9,0,100,'',10"
    sections = {
        "bus": [
            "1,'NORD, 1/A',20,3",
            "2,'S\xdcD',20,2",
            "3,'O'HARE',230,1",
            "4,'D',230,1",
            "5,'E',230,1",
        ],
        "load": [
            "3,'1',1,1,1,120,30",
            "4,'1',1,1,1,90,20",
            "5,'1',1,1,1,-10,0",
            "5,'2',0,1,1,500,0",
        ],
        "shunt": ["3,'1',1,0,15"],
        "generator": [
            f"1,'1',120,0,999,-999,1.02,{remote},300,0,0.25,0,0,1,1,100,250,0",
            f"2,'1',80,0,999,-999,1.01,{remote},150,0,0.25,0,0,1,1,100,130,0",
            f"4,'1',50,0,999,-999,1,{remote},100,0,0.25,0,0,1,0,100,90,0",
        ],
        "branch": [
            f"3,4,'1',0.01,0.1,0.05,{named}{ratings}0,0,0,0,1",
            f"3,-4,'2',0.01,0.12,0.05,{named}{ratings}0,0,0,0,1",
            f"4,5,'1',0,-0.02,0,{named}{ratings}0,0,0,0,1",
            f"3,5,'1',0.01,0.1,0,{named}{ratings}0,0,0,0,0",
        ],
        **({"switch": []} if version >= 34 else {}),
        "transformer": [*first, *transformer("2,4,0", "0,0.06,100", "1,0,5", "1,0")],
        **{name: [] for name in ("area", "dc", "vsc", "table", "multi", "sections", "zone")},
        **{name: [] for name in ("transfer", "owner", "facts")},
        "switched": [shunt],
    }
    lines = [f"0, 100.0, {version}, 0, 1, 50.0 / a remark", "A title", ""]
    if version >= 35:
        lines += ["GENERAL, THRSHZ=0.0001", "0 / END OF SYSTEM-WIDE DATA", "@! I,'NAME'"]
    for name, records in sections.items():
        lines += [*records, *more.get(name, ()), f"0 / END OF {name}"]
    return "\n".join([*lines, "Q", ""])


def written(text=None, dyr=DYR, name="small.raw", encoding="latin-1"):
    """The keys of a [grid] with these files."""
    Path(name).write_bytes((raw() if text is None else text).encode(encoding))
    if dyr is None:
        return {"file": name}
    Path("small.dyr").write_bytes(dyr.encode(encoding))
    return {"file": name, "dynamics": "small.dyr"}
