"""Turn one Pyomo stage into matrices, refusing whatever is not linear or convex quadratic."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.expression import NamedExpressionData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.var import VarData
from pyomo.core.expr import NegationExpression, SumExpression, is_fixed
from pyomo.repn import generate_standard_repn
from scipy import sparse

from decomp.base.arrays import Bools, Floats, Ints, sum_by
from decomp.base.errors import InputError
from decomp.chain.bounds import inward
from decomp.chain.chain import Stage, is_list
from decomp.chain.convexity import wrong_curvature
from decomp.chain.statement import ROLES, Statement
from decomp.chain.variables import catalogue, units_of
from decomp.engine.solvers.program import Program, Sparse

INFINITE = 1e20  # solvers read a limit of this size as none
RELAXATION = "_is_relaxation"  # set on a battery day whose solutions must be checked by replay
UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


def read(
    stage: Any, where: str, tracked: Sequence[Any] = (), rows: Sequence[Any] = ()
) -> Statement:
    """The stage as matrices, with the places of any `tracked` variables and `rows`.

    A battery day that is a relaxation is refused unless variables are tracked, to refine it by.
    """
    try:
        return _read(stage, where, tracked, rows)
    except InputError as error:
        raise error.reworded(f"{where}: {error}") from None


def _read(stage: Any, where: str, tracked: Sequence[Any], rows: Sequence[Any]) -> Statement:
    _check_model(stage, may_be_relaxed=bool(tracked))
    roles = [members_of(role, getattr(stage, role)) for role in ROLES]
    if len(roles[0]) != len(roles[1]):
        start, end = (", ".join(each.name for each in role) or "nothing" for role in roles[:2])
        raise InputError(f"start lists {start}, but end lists {end}. List each state in both.")
    for start, end in zip(*roles[:2], strict=True):
        if (units := units_of(start)) != units_of(end) and "1" not in (units, units_of(end)):
            raise InputError(
                f"{start.name} is in {units}, but is linked to {end.name}, in {units_of(end)}. "
                "Give them the same units."
            )
    links = [link for role in roles for link in role]
    variables, members = catalogue(stage.model)
    objective = _objective(stage.model)
    columns = _Columns(members)
    linked = columns.of(links, "a link")

    # A fixed link needs its coefficients to have a dual. Only if that spoils the model's form
    # is it read as a constant, like any other fixed variable.
    fixed = [link for link in links if link.fixed]
    bounds = np.array([_bounds(member) for member in members]).reshape(-1, 2).T
    whole = np.array([not (member.fixed or member.is_continuous()) for member in members], bool)
    try:
        for link in fixed:
            link.unfix()
        terms = _terms(stage.model, objective, columns)
    except InputError:
        if not fixed:
            raise
        terms = None
    finally:
        for link in fixed:
            link.fixed = True
    c, Q, constant, A, (low, high, constants) = terms or _terms(stage.model, objective, columns)

    used = c != 0
    used[np.concatenate([A.col, Q.col, linked])] = True
    whole &= used
    bounds[:, whole] = inward(bounds[:, whole])
    for column in np.flatnonzero(~used & (bounds[0] < bounds[1])):
        bounds[:, column] = np.clip(members[column].value or 0, *bounds[:, column])

    spacing = _spacing(members, whole & (bounds[0] != bounds[1]))
    program = Program(c, Q, A, low, high, bounds[0], bounds[1], constant, spacing=spacing)
    program, linked = _separate(program, linked)
    active = constraints_of(stage.model) if rows else ()
    numbers = {id(row): k for k, row in enumerate(active)}
    return Statement(
        where,
        program,
        len(constants),
        np.append(constants, np.zeros(len(program.row_lower) - len(constants))),
        _sense(objective),
        objective.name,
        variables,
        linked,
        tuple(tuple(link.name for link in role) for role in roles),
        np.array([link.value for link in links], dtype=float),
        columns.of(tracked, "the battery"),
        np.array([numbers.get(id(row), -1) for row in rows], dtype=np.int64),
    )


class _Columns:
    def __init__(self, members: list[Any]) -> None:
        self.members = members
        self.numbers = {id(member): column for column, member in enumerate(members)}

    def list(self, variables: Iterable[Any], user: Any) -> list[int]:
        try:
            return [self.numbers[id(variable)] for variable in variables]
        except KeyError:
            stray = next(each for each in variables if id(each) not in self.numbers)
            raise InputError(
                f"{user} uses {stray.name}, which is not a variable of this stage's model. "
                "Declare it there, and link it through start, end or shared."
            ) from None

    def of(self, variables: Iterable[Any], user: Any) -> Ints:
        return np.array(self.list(variables, user), dtype=np.int64)


def _check_model(stage: Any, may_be_relaxed: bool) -> None:
    if not isinstance(stage, Stage):
        raise InputError(
            f"the function returned a {type(stage).__name__}. "
            "Return decomp.Stage(model, start=[...], end=[...], shared=[...])."
        )
    if not isinstance(stage.model, BlockData) or not stage.model.is_constructed():
        raise InputError(
            f"the stage's model is of type {type(stage.model).__name__}. Give a ConcreteModel, "
            "which create_instance makes from an abstract one."
        )
    for block in stage.model.block_data_objects(active=True):
        if getattr(block, RELAXATION, False) and not may_be_relaxed:
            raise InputError(
                "this battery day is a relaxation, which only Chain.from_case tightens. Add to it "
                'with extend there, or use a case with soc_check = "interval", losses = "gross" '
                "and no site."
            )
        for part in block.component_objects(active=True, descend_into=False):
            unknown = isinstance(part, ActiveComponent) and part.ctype not in UNDERSTOOD
            if unknown and any(member.active for member in part.values()):
                raise InputError(
                    f"{part.name} is of type {part.ctype.__name__}, which a chain cannot solve. "
                    "State it with linear constraints, or deactivate it."
                )


def members_of(role: str, given: Any) -> list[Any]:
    if isinstance(given, VarData):
        return [given]
    if isinstance(given, pyo.Var):
        return list(given.values())
    if given is None:
        return []
    # A slice answers to any attribute. Whatever else has keys would be read by position.
    if isinstance(given, IndexedComponent_slice) or (is_list(given) and not hasattr(given, "keys")):
        return [member for each in given for member in members_of(role, each)]
    raise InputError(
        f"{role} holds {given}, which is not a variable. "
        "List variables; a constraint can tie one to an expression."
    )


def constraints_of(model: Any) -> Iterable[Any]:
    """In the order of the program's rows."""
    return model.component_data_objects(pyo.Constraint, active=True)


def _objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not objectives:
        raise InputError("the model has no active Objective. Add one, even if it is a constant.")
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise InputError(f"the model has several objectives: {names}. Deactivate all but one.")
    return objectives[0]


def _sense(objective: Any) -> int:
    return 1 if objective.sense == pyo.maximize else -1


def _bounds(variable: Any) -> tuple[float, float]:
    try:
        if variable.fixed:
            if variable.value is None or not math.isfinite(variable.value):
                raise ValueError(f"it is fixed at {variable.value}")
            return float(variable.value), float(variable.value)
        return _limits(*variable.bounds)
    except (ValueError, ArithmeticError) as error:
        _no_number(variable, error)


def _limits(lower: float | None, upper: float | None) -> tuple[float, float]:
    lower = -math.inf if lower is None or lower <= -INFINITE else float(lower)
    upper = math.inf if upper is None or upper >= INFINITE else float(upper)
    if not (lower < math.inf and upper > -math.inf):
        raise ValueError(f"its limits are {lower} and {upper}")
    return lower, upper


def _spacing(members: list[Any], whole: Bools) -> Floats | None:
    for column in np.flatnonzero(whole):
        if not members[column].is_integer():
            raise InputError(
                f"variable {members[column].name} has a domain that is neither a range nor the "
                "integers in one. Choose among its values with binary variables."
            )
    return whole.astype(float) if whole.any() else None


def _no_number(component: Any, cause: object) -> NoReturn:
    raise InputError(
        f"{component.name} lacks a number ({str(cause).splitlines()[0].rstrip('.')}). "
        "Look for missing or infinite values in its data."
    )


def _expand(component: Any, expression: Any, quadratic: bool) -> Any:
    form = generate_standard_repn(expression, quadratic=quadratic)
    if form.nonlinear_expr is not None:
        names = ", ".join(variable.name for variable in form.nonlinear_vars[:3])
        raise InputError(
            f"{'objective' if quadratic else 'constraint'} {component.name} is nonlinear in "
            f"{names}. Constraints must be linear, and the objective linear or convex quadratic: "
            "state it piecewise linearly."
        )
    if not math.isfinite(sum(form.linear_coefs) + sum(form.quadratic_coefs) + form.constant):
        raise ValueError("a coefficient is not finite")
    return form


def _terms(
    model: Any, objective: Any, columns: _Columns
) -> tuple[Floats, Sparse, float, Sparse, Floats]:
    """The objective to maximise (c, Q and constant), then the rows and three numbers for each.

    These are its two limits, and the size of the constants that went into them.
    """
    width, sense = len(columns.members), _sense(objective)
    counts, places, values, limits = [], [], [], []
    part, any_fixed = objective, any(member.fixed for member in columns.members)
    try:
        profit = _expand(objective, objective.expr, quadratic=True)
        for part in constraints_of(model):
            lower, body, upper = part.to_bounded_expression(evaluate_bounds=True)
            row = _expand(part, body, quadratic=False)
            counts.append(len(row.linear_vars))
            places += columns.list(row.linear_vars, part)
            values += row.linear_coefs
            size = _constants(body) if any_fixed else abs(row.constant)
            limits.append([*(limit - row.constant for limit in _limits(lower, upper)), size])
    except InputError:
        raise
    except (ValueError, ArithmeticError) as error:
        _no_number(part, error)
    rows = np.repeat(np.arange(len(counts)), counts)
    A = sparse.coo_array((values, (rows, places)), (len(counts), width), dtype=float)
    A.eliminate_zeros()

    linear = sense * np.array(profit.linear_coefs, dtype=float)
    c = sum_by(columns.of(profit.linear_vars, objective), linear, width)
    i, j = (columns.of([pair[k] for pair in profit.quadratic_vars], objective) for k in (0, 1))
    half = sparse.coo_array((profit.quadratic_coefs, (i, j)), (width, width), dtype=float)
    Q = (-sense * (half + half.T)).tocoo()
    if (column := wrong_curvature(Q)) is not None:
        verb, shape = ("maximised", "concave") if sense > 0 else ("minimised", "convex")
        raise InputError(
            f"objective {objective.name} is {verb}, but is not {shape} in "
            f"{columns.members[column].name}, so the model is non-convex. "
            "Check the signs of its squares and products."
        )
    return c, Q, sense * float(profit.constant), A, np.reshape(limits, (-1, 3)).T


def _constants(expression: Any) -> float:
    """The summed sizes of the terms that are fixed, however they cancel."""
    if isinstance(expression, SumExpression | NegationExpression | NamedExpressionData):
        return sum(map(_constants, expression.args))
    return abs(pyo.value(expression)) if is_fixed(expression) else 0.0


def _separate(program: Program, links: Ints) -> tuple[Program, Ints]:
    """Give each link a column of its own: a variable listed again gets a copy, tied by a row."""
    again = np.setdiff1d(np.arange(len(links)), np.unique(links, return_index=True)[1])
    if not len(again):
        return program, links
    (height, width), count, A, Q = program.A.shape, len(again), program.A, program.Q
    originals, copies, zeros = links[again], width + np.arange(count), np.zeros(count)
    ties = height + np.arange(count)
    at = np.concatenate([A.row, ties, ties]), np.concatenate([A.col, originals, copies])
    values = np.concatenate([A.data, zeros + 1, zeros - 1])
    links = links.copy()
    links[again] = copies
    columns = np.append(np.arange(width), originals)
    return Program(
        np.append(program.c, zeros),
        sparse.coo_array((Q.data, Q.coords), (width + count, width + count)),
        sparse.coo_array((values, at), (height + count, width + count)),
        np.append(program.row_lower, zeros),
        np.append(program.row_upper, zeros),
        program.lower[columns],
        program.upper[columns],
        program.constant,
        spacing=None if program.spacing is None else program.spacing[columns],
    ), links
