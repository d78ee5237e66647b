"""Writes the equations and their derivatives as straight-line Python for numba. CasADi differentiates."""

from collections.abc import Iterator, Sequence
from typing import Any

import casadi

from viarace.model.state import Condition, FullState, Target
from viarace.model.vehicle import equations
from viarace.model.vehicle.physics import Physics

_TEMPLATES = {
    casadi.OP_ADD: "{} + {}",
    casadi.OP_SUB: "{} - {}",
    casadi.OP_MUL: "{} * {}",
    casadi.OP_DIV: "{} / {}",
    casadi.OP_POW: "{} ** {}",
    casadi.OP_CONSTPOW: "{} ** {}",
    casadi.OP_NEG: "-{}",
    casadi.OP_INV: "1.0 / {}",
    casadi.OP_SQ: "{0} * {0}",
    casadi.OP_TWICE: "2.0 * {}",
    casadi.OP_LT: "1.0 * ({} < {})",
    casadi.OP_LE: "1.0 * ({} <= {})",
    casadi.OP_NOT: "1.0 - {}",
    casadi.OP_IF_ELSE_ZERO: "{} * {}",  # both branches are finite, and numba compiles jumps slowly
    casadi.OP_SIGN: "math.copysign(1.0, {})",
    casadi.OP_ATAN2: "math.atan2({}, {})",
    **{
        getattr(casadi, f"OP_{name.partition('.')[2].upper()}"): f"{name}({{}})"
        for name in ("math.fabs", "math.sqrt", "math.exp", "math.log", "trig.sin", "trig.cos", "trig.atan")
    },
}


def generate() -> str:
    """The source of the functions that `generated` declares."""
    kinds: dict[str, Any] = {"car": Physics, "state": FullState, "target": Target, "condition": Condition}
    symbols = {name: casadi.SX.sym(name, len(kind._fields)) for name, kind in kinds.items()}
    arguments = [kind(*casadi.vertsplit(symbols[name])) for name, kind in kinds.items()]
    state, rate, time = symbols["state"], casadi.SX.sym("rate", len(FullState._fields)), casadi.SX.sym("time")
    variables = casadi.vertcat(state, symbols["target"], symbols["condition"])
    lines = [
        *_function("as_vector", {"state": state}, [state]),
        *_function("as_condition", {"condition": symbols["condition"]}, [symbols["condition"]]),
        *_function("moved", {"state": state, "rate": rate, "time": time}, [state + time * rate]),
    ]
    for name in ("rates", "actuated"):
        result = casadi.vertcat(*getattr(equations, name)(*arguments, time))
        lines += _function(name, symbols | {"time": time}, [result])
        jacobian = casadi.jacobian(result, variables)
        lines += _function(f"{name}_linearised", symbols | {"time": time}, [result, jacobian])
    return "\n".join(lines)


def _function(name: str, arguments: dict[str, Any], results: Sequence[Any]) -> Iterator[str]:
    """It returns the first result as a tuple. The structural non-zeros of a second go into the array `out`."""
    function = casadi.Function(name, list(arguments.values()), list(results), {"cse": True})
    names, places = list(arguments), list(zip(*results[-1].sparsity().get_triplet(), strict=True))
    yield f"def {name}({', '.join(names + ['out'] * (len(results) - 1))}):"
    registers: dict[int, str] = {}
    returned = ["0.0"] * results[0].numel()
    for step in range(function.n_instructions()):
        operation = function.instruction_id(step)
        inputs, outputs = function.instruction_input(step), function.instruction_output(step)
        if operation == casadi.OP_OUTPUT and outputs[0] == 0:
            returned[outputs[1]] = registers[inputs[0]]
        elif operation == casadi.OP_OUTPUT:
            yield f"    out[{places[outputs[1]]}] = {registers[inputs[0]]}"
        elif operation == casadi.OP_CONST:
            registers[outputs[0]] = f"({function.instruction_constant(step)!r})"
        else:
            if operation == casadi.OP_INPUT:
                value = names[inputs[0]] + (f"[{inputs[1]}]" if function.numel_in(inputs[0]) > 1 else "")
            else:
                value = _TEMPLATES[operation].format(*(registers[each] for each in inputs))
            registers[outputs[0]] = f"v{step}"
            yield f"    v{step} = {value}"
    yield f"    return {', '.join(returned)}"
    # The derivatives are long, and inlining would compile them again in each caller.
    yield f"{name} = compiled({name}, fastmath=FUSING)" if len(results) > 1 else f"{name} = fused({name})"
