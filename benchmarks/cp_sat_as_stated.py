"""CP-SAT with one worker, on an XCSP3 file as CPMpy loads it: cp_sat_as_stated.py FILE SECONDS"""

import sys
import time

if __name__ == "__main__":
    path, deadline = sys.argv[1], time.monotonic() + float(sys.argv[2])
    # The loader's parser reads the command line as its own.
    del sys.argv[1:]
    from cpmpy import SolverLookup
    from cpmpy.tools.xcsp3 import load_xcsp3

    model = load_xcsp3(path)
    solver = SolverLookup.get("ortools", model)
    found = solver.solve(time_limit=max(deadline - time.monotonic() - 0.3, 0.1), num_workers=1)
    status = solver.status().exitstatus.name
    if found and model.has_objective():
        print(f"o {solver.objective_value()}")
    optimal = status == "OPTIMAL" and model.has_objective()
    print("s", "OPTIMUM FOUND" if optimal else "SATISFIABLE" if found else status, flush=True)
