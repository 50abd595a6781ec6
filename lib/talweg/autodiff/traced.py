"""What a function receives in place of its array: a value that sees each operation made on it."""

import operator
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from inspect import signature
from typing import Any, NoReturn

import numpy as np

from talweg.autodiff import rules
from talweg.autodiff.partials import Entry, Partial, Scale, View

#: The NumPy functions that accept traced values; ``functions`` fills the table.
FUNCTIONS: dict[Any, Callable[..., Any]] = {}

#: The traced operands of an operation, each with the partial derivative in it.
Links = list[tuple[Any, Partial]]


class NotDifferentiable(TypeError):
    """An operation whose derivative is unknown, or that would lose track of it."""


#: The refusals of the evaluation under way, which an ``except`` in the function must not hide.
REFUSALS: ContextVar[list[NotDifferentiable]] = ContextVar("refusals")


def refuse(operation: str, advice: str = "") -> NoReturn:
    error = NotDifferentiable(f"cannot differentiate {operation}" + (advice and f": {advice}"))
    REFUSALS.get([]).append(error)
    raise error


def operand(a: Any) -> Any:
    """A traced value, or a private copy of a constant, which its owner may change afterwards.

    A list or an array of objects that holds traced numbers becomes one traced array.
    """
    if isinstance(a, Traced):
        return a
    if type(a) is float or type(a) is int:
        return np.float64(a)
    if isinstance(a, np.matrix | np.ma.MaskedArray):
        refuse(f"an operation with a {type(a).__name__}", "use an ordinary array")
    if isinstance(a, list | tuple) and any(isinstance(item, Traced) for item in a):
        items = [operand(item) for item in a]
        if any(item.ndim for item in items):
            return FUNCTIONS[np.stack](items)
        return apply(rules.pack, *items)
    array = np.array(a)
    if array.dtype == object and any(isinstance(item, Traced) for item in array.flat):
        return operand(list(array.flat)).reshape(array.shape)
    if array.dtype == object:
        array = np.array(array.tolist())
    if array.dtype.kind not in "biuf":
        refuse(
            f"an operation with {type(a).__name__} of dtype {array.dtype}", "use real, dense arrays"
        )
    return array.astype(float, copy=False)[()]


def plain(a: Any) -> Any:
    return a.value if isinstance(a, Traced) else a


def apply(rule: Callable[..., rules.Linearised], *operands: Any, **options: Any) -> Any:
    """Carry out an operation by its rule, and hand its partial derivatives to the mode."""
    given = [operand(a) for a in operands]
    value, partials = rule(*map(plain, given), **options)
    links = [(a, p) for a, p in zip(given, partials, strict=True) if isinstance(a, Traced)]
    if not links:
        return value
    first = links[0][0]
    for other, _ in links[1:]:
        first.check(other)
    result = first.derive(value, links)
    if isinstance(partials[0], View):
        first.shared = result.shared = True
    return result


def _unary(ufunc: np.ufunc) -> Callable[[Any], Any]:
    (slope,) = rules.SLOPES[ufunc]

    def method(a: Any) -> Any:
        y = ufunc(a.value)
        return a.derive(y, [(a, Scale(slope(y, a.value)))])

    return method


def _binary(ufunc: np.ufunc, compute: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    left, right = rules.SLOPES[ufunc]
    selects = ufunc in (np.maximum, np.minimum)
    flat = selects or ufunc in (np.multiply, np.divide)  # With a constant: 0 × x, 0 / x.

    def method(a: Any, b: Any) -> Any:
        a = a if isinstance(a, Traced) else operand(a)
        b = b if isinstance(b, Traced) else operand(b)
        if not isinstance(b, Traced):
            y = compute(a.value, b)
            return a.derive(y, [(a, Scale(left(y, a.value, b), flat))])
        if not isinstance(a, Traced):
            y = compute(a, b.value)
            return b.derive(y, [(b, Scale(right(y, a, b.value), flat))])
        a.check(b)
        u, v = a.value, b.value
        y = compute(u, v)
        return a.derive(
            y, [(a, Scale(left(y, u, v), selects)), (b, Scale(right(y, u, v), selects))]
        )

    return method


def _step(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    return function(*map(plain, args), **{name: plain(a) for name, a in options.items()})


def _holds_objects(a: Any) -> bool:
    return type(a) is np.ndarray and a.dtype == object


class Traced:
    """A number or an array that depends on x. Each mode says, in ``derive``, what goes with it.

    ``origin`` is common to the values of one evaluation. ``value`` is never written to.
    """

    #: Whether NumPy would let another array see this one's memory.
    shared = False
    #: An array made with ``dtype=x.dtype`` can hold traced numbers.
    dtype = np.dtype(object)
    __array_priority__ = 100

    value: Any
    origin: Any

    def derive(self, value: Any, links: Links) -> "Traced":
        """The result of an operation, from its value and its partial derivatives."""
        raise NotImplementedError

    def check(self, other: "Traced") -> None:
        if other.origin is not self.origin:
            refuse("a nested differentiation, or a traced value kept from another call by a cache")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if method == "reduce" and ufunc.reduce in FUNCTIONS:
            return self.__array_function__(ufunc.reduce, (), args, {"axis": 0} | options)
        if method != "__call__":
            refuse(f"{name}.{method}")
        if list(options) == ["out"] and _holds_objects(out := options["out"][0]):
            out[...] = np.array(ufunc(*args))  # As in r += x, after r = np.zeros_like(x).
            return out
        if options:
            advice = "for an ordinary array a, write a = a + b, not a += b" * ("out" in options)
            refuse(f"{name} with {'=, '.join(options)}=", advice)
        if ufunc in rules.STEPS:
            return _step(ufunc, *args)
        return _UFUNCS[ufunc](*args) if ufunc in _UFUNCS else refuse(name)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        owner = function.__module__ or function.__self__.__name__  # A ufunc, for its reduce.
        name = f"{owner}.{function.__name__}"
        if function in rules.STEPS:
            if signature(function).bind(*args, **options).arguments.get("out") is not None:
                refuse(f"{name} with out=")
            return _step(function, *args, **options)
        if function not in FUNCTIONS:
            refuse(name)
        try:
            return FUNCTIONS[function](*args, **options)
        except TypeError as error:
            if error.__traceback__ and error.__traceback__.tb_next:
                raise
            refuse(f"{name} with these arguments", str(error).partition("() ")[2])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        """An array of traced numbers, read-only where NumPy would have shared the memory."""
        if dtype is not None and np.dtype(dtype).kind != "O":
            refuse(
                f"a conversion to an array of {np.dtype(dtype)}, by np.asarray(x, float), "
                "np.array(x, float) or an assignment into an ordinary array",
                "leave out the dtype; build arrays with np.array([a, b]) or np.zeros_like(x)",
            )
        array = np.empty(self.shape, dtype=object)
        for index in np.ndindex(self.shape):
            array[index] = self[index] if index else self
        if self.ndim and not copy:
            self.shared, array.flags.writeable = True, False
        return array

    def __float__(self) -> NoReturn:
        refuse(
            "a conversion to a Python number, by float(x), int(x), a function of math such as "
            "math.sin, np.array([a, b], float) or an assignment into an ordinary array",
            "use np.sin and the like; build arrays with np.array([a, b]) or np.zeros_like(x)",
        )

    __int__ = __complex__ = __float__

    def __getitem__(self, index: Any) -> Any:
        if type(index) is int and self.value.ndim == 1:  # The common case of a loop.
            return self.derive(self.value[index], [(self, Entry(index))])
        return apply(rules.getitem, self, index=index)

    def __setitem__(self, index: Any, value: Any) -> NoReturn:
        refuse("an assignment x[i] = … in place", "use np.where, np.concatenate or np.array(x)")

    def _update(self, compute: Callable[[Any, Any], Any], other: Any) -> Any:
        """``self += other`` and its like. As in NumPy, a number is replaced, an array changed."""
        result = compute(self, other)
        if not isinstance(self.value, np.ndarray):
            return result
        if self.shared or not self.ndim or result.shape != self.shape:
            refuse(f"{compute.__name__} in place on this array", "write a = a + b, not a += b")
        vars(self).update(vars(result))
        return self

    shape = property(lambda self: self.value.shape)
    ndim = property(lambda self: self.value.ndim)
    size = property(lambda self: self.value.size)
    T = property(lambda self: np.transpose(self))

    def reshape(self, *shape: Any, order: str = "C") -> Any:
        return FUNCTIONS[np.reshape](self, shape[0] if len(shape) == 1 else shape, order)

    def transpose(self, *axes: Any) -> Any:
        return FUNCTIONS[np.transpose](self, axes[0] if len(axes) == 1 else axes or None)

    def flatten(self, order: str = "C") -> Any:
        return FUNCTIONS[np.copy](self).ravel(order).copy()

    def astype(self, dtype: Any) -> Any:
        return (
            FUNCTIONS[np.copy](self)
            if np.dtype(dtype) == float
            else refuse(f"astype({np.dtype(dtype)})")
        )

    def __deepcopy__(self, memo: Any) -> Any:
        return FUNCTIONS[np.copy](self)

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return bool(self.value)

    def __round__(self, digits: int | None = None) -> Any:
        return round(self.value, digits)

    def __rfloordiv__(self, other: Any) -> Any:
        return other // self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec)

    def __repr__(self) -> str:
        return f"Traced({self.value})"

    __hash__ = None  # type: ignore[assignment]


class _NoMethod(NotDifferentiable, AttributeError):
    """A refusal that ``hasattr`` understands."""


_METHODS = {"sum", "mean", "var", "std", "prod", "cumsum", "max", "min", "clip", "dot", "copy"}
_METHODS |= {"ravel", "squeeze", "swapaxes", "repeat", "take", "diagonal", "trace"}
_METHODS |= {"argmax", "argmin", "argsort", "any", "all", "round"}

OPERATORS = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "truediv": np.divide}
OPERATORS |= {"pow": np.power, "mod": np.remainder, "matmul": np.matmul}  # type: ignore[dict-item]

_UFUNCS: dict[Any, Callable[..., Any]] = {
    ufunc: _unary(ufunc) if ufunc.nin == 1 else _binary(ufunc, ufunc) for ufunc in rules.SLOPES
}
_UFUNCS[np.matmul] = lambda a, b: apply(rules.matmul, a, b)


def _install_operators() -> None:
    """On numbers, Python's operators are ten times faster than the ufuncs that they stand for."""
    for name, ufunc in OPERATORS.items():
        compute = getattr(operator, name)
        method = _binary(ufunc, compute) if ufunc in rules.SLOPES else _UFUNCS[ufunc]
        setattr(Traced, f"__{name}__", method)
        setattr(Traced, f"__r{name}__", lambda a, b, f=method: f(b, a))
        setattr(Traced, f"__i{name}__", lambda a, b, f=compute: a._update(f, b))
    for name, unary in {"neg": np.negative, "pos": np.positive, "abs": np.absolute}.items():
        setattr(Traced, f"__{name}__", _UFUNCS[unary])
    for name in ("lt", "le", "gt", "ge", "eq", "ne", "floordiv"):
        step = getattr(operator, name)
        setattr(Traced, f"__{name}__", lambda a, b, f=step: f(a.value, plain(b)))


def _install_methods() -> None:
    """NumPy's functions as methods, which is also how an array of objects looks for them."""

    def missing(name: str) -> NoReturn:
        raise _NoMethod(f"cannot differentiate ndarray.{name}")

    for name, function in vars(np).items():
        if name in _METHODS or (isinstance(function, np.ufunc) and function in _UFUNCS):
            setattr(Traced, name, lambda *args, f=function, **options: f(*args, **options))
    for name in set(dir(np.ndarray)) - set(dir(Traced)):
        if name[0] != "_":
            setattr(Traced, name, property(lambda _, name=name: missing(name)))  # type: ignore[misc]


_install_operators()
_install_methods()
