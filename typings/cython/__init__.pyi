# Cython's pure-Python syntax as mypy should see it. Cython's own `cython` module is not marked as typed.
import builtins
from typing import Any, Generic, Self, TypeAlias, TypeVar, overload

_T = TypeVar("_T")

char: TypeAlias = builtins.int
schar: TypeAlias = builtins.int
uchar: TypeAlias = builtins.int
short: TypeAlias = builtins.int
ushort: TypeAlias = builtins.int
int: TypeAlias = builtins.int
uint: TypeAlias = builtins.int
long: TypeAlias = builtins.int
ulong: TypeAlias = builtins.int
longlong: TypeAlias = builtins.int
ulonglong: TypeAlias = builtins.int
size_t: TypeAlias = builtins.int
Py_ssize_t: TypeAlias = builtins.int
float: TypeAlias = builtins.float
double: TypeAlias = builtins.float
floatcomplex: TypeAlias = builtins.complex
doublecomplex: TypeAlias = builtins.complex
bint: TypeAlias = builtins.bool | builtins.int
void: TypeAlias = None
const: TypeAlias = _T

class pointer(Generic[_T]):
    def __getitem__(self, index: builtins.int | slice) -> Any: ...
    def __setitem__(self, index: builtins.int | slice, value: Any) -> None: ...
    def __add__(self, offset: builtins.int) -> Self: ...
    @overload
    def __sub__(self, other: builtins.int) -> Self: ...
    @overload
    def __sub__(self, other: pointer[_T]) -> builtins.int: ...
    def __lt__(self, other: pointer[_T]) -> bool: ...
    def __le__(self, other: pointer[_T]) -> bool: ...
    def __getattr__(self, member: str) -> Any: ...
    def __setattr__(self, member: str, value: Any) -> None: ...

# Bytes convert to character pointers on assignment.
p_char: TypeAlias = Any
p_const_char: TypeAlias = Any
p_uchar: TypeAlias = Any
p_const_uchar: TypeAlias = Any
p_void: TypeAlias = Any
p_const_void: TypeAlias = Any
p_schar: TypeAlias = pointer[schar]
p_const_schar: TypeAlias = pointer[schar]
p_short: TypeAlias = pointer[short]
p_const_short: TypeAlias = pointer[short]
p_ushort: TypeAlias = pointer[ushort]
p_const_ushort: TypeAlias = pointer[ushort]
p_int: TypeAlias = pointer[int]
p_const_int: TypeAlias = pointer[int]
p_uint: TypeAlias = pointer[uint]
p_const_uint: TypeAlias = pointer[uint]
p_longlong: TypeAlias = pointer[longlong]
p_const_longlong: TypeAlias = pointer[longlong]
p_ulonglong: TypeAlias = pointer[ulonglong]
p_const_ulonglong: TypeAlias = pointer[ulonglong]
p_float: TypeAlias = pointer[float]
p_const_float: TypeAlias = pointer[float]
p_double: TypeAlias = pointer[double]
p_const_double: TypeAlias = pointer[double]

NULL: Any
compiled: bool

class _Directive:
    def __call__(self, target: _T, /) -> _T: ...
    def __enter__(self) -> None: ...
    def __exit__(self, *exception: object) -> None: ...

cclass: _Directive
cfunc: _Directive
ccall: _Directive
final: _Directive
inline: _Directive
nogil: _Directive
gil: _Directive
no_gc: _Directive

def boundscheck(on: bool, /) -> _Directive: ...
def wraparound(on: bool, /) -> _Directive: ...
def cdivision(on: bool, /) -> _Directive: ...
def initializedcheck(on: bool, /) -> _Directive: ...
def exceptval(value: object = ..., /, *, check: bool = ...) -> _Directive: ...
def cast(kind: object, value: object, /) -> Any: ...
def declare(kind: object, value: object = ..., /, *, visibility: str = ...) -> Any: ...
def struct(**members: object) -> Any: ...
def address(target: object, /) -> Any: ...
def sizeof(target: object, /) -> builtins.int: ...
def likely(condition: _T, /) -> _T: ...
def unlikely(condition: _T, /) -> _T: ...
