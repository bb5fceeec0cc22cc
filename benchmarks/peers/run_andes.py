"""ANDES on a RAW and a DYR file, with one trip at 1 s and 20 s in all. It prints its loop's time.

Reads JSON from standard input: `file`, `dynamics`, and `machine` or `branch` as in a trip event.
With `step_s` and `trace`, it writes the machines' speeds and the buses' voltages to that file.
"""

import json
import sys
import time

import andes
import pandas as pd

job = json.load(sys.stdin)
system = andes.load(job["file"], addfile=job["dynamics"], setup=False, no_output=True)
names = {}
for model in (system.GENROU, system.GENCLS):
    for index, bus, static in zip(model.idx.v, model.bus.v, model.gen.v, strict=True):
        unit = str(system.StaticGen.get("subidx", static)).removesuffix(".0")
        names[f"gen{bus}-{unit}"] = model, index
if "machine" in job:
    tripped = {"model": "SynGen", "dev": names[job["machine"]][1]}
else:
    lines = zip(system.Line.idx.v, system.Line.bus1.v, system.Line.bus2.v, strict=True)
    tripped = {"model": "Line", "dev": next(i for i, *ends in lines if ends == job["branch"])}
system.add("Toggle", tripped | {"t": 1.0})
system.setup()
system.PFlow.run()
system.TDS.config.tf, system.TDS.config.no_tqdm = 20.0, 1
system.TDS.config.criteria = 0  # A tripped machine drifts away, and would end the run.
if "step_s" in job:
    system.TDS.config.tstep, system.TDS.config.tol = job["step_s"], 1e-6
system.TDS.init()
started_s = time.perf_counter()
assert system.TDS.run()
print(f"loop {time.perf_counter() - started_s}")

if "trace" in job:
    series, columns = system.dae.ts, {}
    for name, (model, index) in names.items():
        columns[f"{name}.f_hz"] = system.config.freq * series.x[:, model.get("omega", index, "a")]
    for bus, at in zip(system.Bus.idx.v, system.Bus.v.a, strict=True):
        columns[f"bus{bus}.v_pu"] = series.y[:, at]
    pd.DataFrame(columns, pd.Index(series.t, name="time_s")).to_csv(job["trace"])
