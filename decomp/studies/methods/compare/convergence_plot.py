"""The curves of `results.convergence` for each method, as a still picture.

After Vejdan, "Service Revenue Evaluation Methodologies to Maximize the Benefits of Energy
Storage", figures 36 to 38.
"""

from decomp.results.convergence import CHARTS, curves
from decomp.studies.drawing import panels
from decomp.studies.study import Figure, Study

LINES = {"solid": "o-", "dash": "x--", "dot": ":"}
MANY_PASSES = 60  # beyond this, one slow method would squeeze the others off a linear axis


def draw(study: Study, figure: Figure) -> None:
    figure.set_size_inches(10, 7)
    history, titles = study.tables["history"], [title for title, _ in CHARTS.values()]
    drawn = dict(zip(CHARTS, panels(figure, *titles, rows=2, sharex=True), strict=True))
    for chart, axes in drawn.items():
        for k, (method, own) in enumerate(history.groupby("method", sort=False)):
            for _, dash, passes, values in curves(own, chart):
                # The first lies on top, since a published rule starts as the default one does.
                look = {"color": f"C{k}", "markevery": [-1], "zorder": 3 - k / 100}
                axes.plot(passes, values, LINES[dash], label=method * (dash == "solid"), **look)
                if dash == "dot":
                    figure.suptitle("Dotted lines are estimates, not yet made feasible.")
        axes.set(xlabel="Pass", yscale="log" if axes.lines and chart != "profit" else "linear")
        axes.grid(alpha=0.25)
    profit, found = drawn["profit"], study.table["profit"].median()
    if (history["pass"] > MANY_PASSES).any():
        profit.set_xscale("log")
    # Early bounds can be many times the optimum, and would flatten all the rest.
    if (reach := 1.1 * abs(history["estimate"] - found).max()) > 0:
        low, high = profit.get_ylim()
        profit.set_ylim(max(low, found - reach), min(high, found + reach))
