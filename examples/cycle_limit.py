"""What a daily cycle limit costs a fleet. Usage: python cycle_limit.py CASE.toml

`decomp example demo` writes a case to try it on.
"""

import sys

import decomp

CYCLES_A_DAY = 0.5


def limited(case):
    energy_mwh = {unit.name: unit.energy_mwh for unit in case.storage}

    def limit_cycles(m, day, scenario):
        @m.Constraint(m.storage)
        def cycles(m, unit):
            discharged = sum(m.interval_h * m.out_mw[unit, t] for t in m.interval)
            return discharged <= CYCLES_A_DAY * energy_mwh[unit]

    return decomp.Chain.from_case(case, limit_cycles)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    case = decomp.load_case(sys.argv[1])
    print("With no limit:", decomp.solve(case))
    print(f"With {CYCLES_A_DAY} cycles a day:", decomp.solve(limited(case)))
