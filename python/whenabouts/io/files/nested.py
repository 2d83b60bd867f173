"""JSON as rows: the records of its innermost fitting list, with the fields of those around them."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from itertools import chain
from types import NoneType
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from whenabouts.io.base.columns import Finder, named, plain
from whenabouts.io.base.notes import ReadNotes
from whenabouts.io.base.options import Reading

Keys = tuple[str, ...]
#: For each header, how many levels up its field is, and the field. No field is a count.
_Places = dict[str, tuple[int, Keys]]
#: Tells which of our columns a header is, if any.
Meaning = Callable[[str], str | None]

# The field under which a record gets the key that it stood under.
_KEY = "(key)"
_OWN_NAMES = ("id", "name", "code", "ref", "reference", "nr", "no", "number", "naam", "nom",
              "nombre", "nome", _KEY)  # fmt: skip
_REAL = {"arrival", "departure"}
_TIMES = {*_REAL, "planned"}
# The meaning of a header that is wanted, but is none of those probed for.
_OTHER = "other"
_DEPOT = r"(depot|deposito|hub|warehouse|start(location|place|address))(id|name)?"
_LEAVES = (
    r"(planned|scheduled)?(actual)?(start(ed)?|departure|departed|abfahrt|depart|salida|vertrek)"
    r"(time|at|zeit|tijd)?"
)
_LEG_END = r"(?i)(from|to|origin|destination|source|von|nach|origen|destino|van|naar)(\b|_)"
# What a run's own field can say about each of its stops.
_INHERITED = {"run", "driver", "date"}
_PROBED = "run stop arrival departure planned seq lat lon driver status date slot_start slot_end"
_SAMPLE = 50
# In years that hold no placeholder.
_LOCAL_TIME = re.compile(r"20[0-8]\d-\d\d-\d\dT\d\d:\d\d:[0-5]\d(?:\.\d{1,6})?", re.ASCII)


class _Level(NamedTuple):
    """The records of all lists at one path, and for each the index of the one around it."""

    path: Keys
    records: list[dict[Keys, Any]]
    parents: list[int]
    above: "_Level | None"

    def chain(self) -> list["_Level"]:
        """This level, and those around it from the inside out."""
        return [self, *(self.above.chain() if self.above else ())]

    def fields(self) -> list[Keys]:
        """The fields that hold single values."""
        single = (k for r in self.records for k, value in r.items() if not isinstance(value, list))
        return list(dict.fromkeys(single))


def records(
    document: Any, finder: Finder, reading: Reading, *, typed: bool = False
) -> pl.DataFrame:
    """The wanted fields as text, a row for each record.

    With `typed`, plain numbers and times in a flat list get their types, as in a caller's table,
    which is much quicker for a few rows.
    """
    notes, customers = finder.notes, reading.first_row == "customer"
    notes.from_zero = True
    if _is_flat(document):
        keys = list(dict.fromkeys(chain.from_iterable(document)))
        found = finder.find([str(key) for key in keys])
        cells = {n: [record.get(keys[i]) for record in document] for n, i in found.items()}
        return _frame(cells, {column.name: column.kind for column in finder.columns if typed})
    meaning = _meanings(finder)
    level = _table(document, meaning)
    if level is None:
        notes.refuse("expected a list with one object for each row")
    level = level if customers else _with_depots(level, meaning, notes)
    columns = _headers(level, finder, meaning)
    if level.path:
        notes.facts["layout"] = f"a row for each entry of {'.'.join(level.path)}"
    places = [list(range(len(level.records)))]
    for inner in level.chain()[:-1]:
        places.append([inner.parents[index] for index in places[-1]])

    def values(depth: int, field: Keys) -> list[Any]:
        held = level.chain()[depth].records
        return [held[index].get(field) if field else index + 1 for index in places[depth]]

    sources = list(columns.values())
    return _frame({n: values(*sources[i]) for n, i in finder.find(list(columns)).items()}, {})


def _is_flat(document: Any) -> bool:
    if not (isinstance(document, list) and all(isinstance(record, dict) for record in document)):
        return False
    return {dict, list}.isdisjoint(map(type, chain.from_iterable(map(dict.values, document))))


def _frame(columns: dict[str, list[Any]], kinds: Mapping[str, str]) -> pl.DataFrame:
    made = [_column(name, values, kinds.get(name)) for name, values in columns.items()]
    return pl.DataFrame([*made, pl.Series("row", np.arange(len(made[0]) if made else 0), pl.Int64)])


def _column(name: str, values: list[Any], kind: str | None) -> pl.Series:
    types = set(map(type, values)) - {NoneType}
    if kind == "number" and types == {float}:
        return pl.Series(name, values, pl.Float64)
    if kind == "time" and types == {str} and all(map(_LOCAL_TIME.fullmatch, set(values) - {None})):
        with suppress(ValueError):
            return pl.Series(name, np.array(values, "datetime64[us]"))
    if not (types <= {str} and all(map(str.isascii, filter(None, values)))):
        values = list(map(_text, values))
    return pl.Series(name, values, pl.String)


def _text(value: object) -> str | None:
    # JSON can spell half a surrogate pair, which no UTF-8 string holds.
    return None if value is None else str(value).encode(errors="replace").decode()


def _meanings(finder: Finder) -> Meaning:
    parts = {
        plain(part): name
        for name, header in finder.mapped.items()
        for part in (header, *header.split("+"))
    }
    ours = _meaning_of(parts | {plain(name): _OTHER for name in finder.features})
    return cache(lambda header: ours(header) or (_OTHER if finder.score([header]) else None))


def _meaning_of(mapped: dict[str, str]) -> Meaning:
    @cache
    def meaning(header: str) -> str | None:
        probe = Finder(named(_PROBED), Reading(), ReadNotes(""))
        return mapped.get(plain(header)) or next(iter(probe.find([header])), None)

    return meaning


def _levels(document: Any, known: Callable[[str], bool]) -> Iterator[_Level]:
    listed = document if isinstance(document, list) else _keyed(document, known) or [document]
    if all(isinstance(record, dict) for record in listed):
        yield from _below(_Level((), [_flat(r, known) for r in listed], [], None), known)


def _below(level: _Level, known: Callable[[str], bool]) -> Iterator[_Level]:
    yield level
    inner: dict[Keys, _Level] = {}
    for index, record in enumerate(level.records):
        for keys, value in record.items():
            if isinstance(value, list) and value and all(isinstance(v, dict) for v in value):
                below = inner.setdefault(keys, _Level((*level.path, *keys), [], [], level))
                below.records.extend(_flat(entry, known) for entry in value)
                below.parents.extend([index] * len(value))
    for below in inner.values():
        yield from _below(below, known)


def _flat(record: dict[Any, Any], known: Callable[[str], bool]) -> dict[Keys, Any]:
    """A record's fields by their paths, with those of the objects in it."""
    fields: dict[Keys, Any] = {}
    for key, value in record.items():
        if not isinstance(value, dict):
            fields[str(key),] = value
        elif listed := _keyed(value, known):
            fields[str(key),] = listed
        else:
            fields |= {(str(key), *keys): inner for keys, inner in _flat(value, known).items()}
    return fields


def _keyed(value: Any, known: Callable[[str], bool]) -> list[dict[str, Any]] | None:
    """An object's entries as records, if its keys are names such as `Route 7` and no fields."""
    if not isinstance(value, dict) or not value:
        return None
    if not all(isinstance(entry, dict | list) for entry in value.values()):
        return None
    keys = [str(key) for key in list(value)[:_SAMPLE]]
    firsts = [e[0] if isinstance(e, list) else e for e in list(value.values())[:_SAMPLE] if e]
    if not firsts or not all(isinstance(first, dict) for first in firsts):
        return None
    numbered = all(re.search(r"\d", key) for key in keys)
    alike = len(firsts) > 1 and all(first.keys() == firsts[0].keys() for first in firsts)
    worded = all(re.fullmatch(r"[a-z][a-zA-Z_]*", key) for key in keys) and len(keys) < 4
    lists = all(isinstance(entry, list) for entry in value.values())
    if not (numbered or (alike and (lists or not worded) and not all(map(known, keys)))):
        return None
    return [
        {
            _KEY: key,
            **(
                entry
                if isinstance(entry, dict) and not _keyed(entry, known)
                else {"entries": entry}
            ),
        }
        for key, entry in value.items()
    ]


def _spellings(level: _Level, field: Keys) -> list[str]:
    """The headers that a field may have, from the fullest to the shortest."""
    owner = re.sub(r"(?<=[a-z]{3})(?:s|en)$", "", level.path[-1].lower()) if level.path else ""
    if field[-1] == _KEY:
        return [f"{owner}_id"]
    if re.match(_LEG_END, field[0]):
        return [".".join(field)]
    tails = [".".join(field[start:]) for start in range(len(field))]
    if len(field) > 1 and field[-1].lower() in ("value", "timestamp", "time", "at", "$date"):
        tails.insert(-1, field[-2])
    return [*tails, f"{owner}_{tails[0]}"]


def _table(document: Any, meaning: Meaning) -> _Level | None:
    """The level whose own fields are most like a stop's. Of equals, the one with more records."""

    def fit(level: _Level) -> tuple[bool, int]:
        own = _means(level, meaning)
        return bool(own & _TIMES), len(level.records) * (1 + len(own))

    levels = list(_levels(document, lambda key: bool(meaning(key))))
    if not isinstance(document, list) and len(levels) == 1 and len(levels[0].records) == 1:
        return None
    best = max(levels, key=fit, default=None)
    if best is None or _means(best, meaning) & _REAL:
        return best
    # A stop's real times may be in its list of events or parcels.
    inner = (level for level in levels if level.above is best)
    return next((level for level in inner if _means(level, meaning) & _REAL), best)


def _with_depots(level: _Level, meaning: Meaning, notes: ReadNotes) -> _Level:
    """Stops with their start first, where it is the run that has a depot and a time to leave."""
    if level.above is None:
        return level
    given = {plain("".join(field)): field for field in level.above.fields()}
    depot = next((field for name, field in given.items() if re.fullmatch(_DEPOT, name)), None)
    own = {meaning(s): f for f in reversed(level.fields()) for s in _spellings(level, f)}
    stop = own.get("stop") or next((f for f in level.fields() if f[0] in _OWN_NAMES), None)
    real = not _REAL.isdisjoint(own)
    times = {
        (own.get("departure", ("departure",)) if real and not found[1] else own.get("planned")): f
        for name, f in given.items()
        if (found := re.fullmatch(_LEAVES, name))
    }
    if depot is None or stop is None or not any(times):
        return level
    rows: list[tuple[dict[Keys, Any], int]] = []
    for record, parent in zip(level.records, level.parents, strict=True):
        run = level.above.records[parent]
        if (not rows or rows[-1][1] != parent) and run.get(depot) not in (None, record.get(stop)):
            start = {ours: run.get(field) for ours, field in times.items() if ours}
            first = {own["seq"]: -1} if "seq" in own else {}
            rows.append(({stop: run[depot]} | start | first, parent))
            notes.decide(f"each run starts at its {'.'.join(depot)!r}", first_row="customer")
        rows.append((record, parent))
    return level._replace(records=[row for row, _ in rows], parents=[run for _, run in rows])


def _headers(level: _Level, finder: Finder, meaning: Meaning) -> _Places:
    """The shortest header under which each field is known. The innermost field has first choice."""
    columns: _Places = {}
    depths: dict[str | None, int] = {}
    asked = {plain(p) for header in finder.mapped.values() for p in (header, *header.split("+"))}
    for depth, at in enumerate(level.chain()):
        fields = sorted(at.fields(), key=len)
        # A run's own start or state is not that of each of its stops.
        of_run = depth > 0 and (depth > 1 or "stop" in depths or "run" in _means(at, meaning))
        # A plain `id` is the stop's only if no field says where it is.
        plainly = {meaning(s) for field in fields for s in _spellings(at, field)[:-1]}
        for field in fields:
            full = ".".join((*((at.path[-1:] or ("top",)) if depth else ()), *field))
            spellings = [full] * (plain(full) in asked) + _spellings(at, field)
            if field == (_KEY,) and _are_days(at):
                spellings = ["date"]
            elif "stop" in plainly and meaning(spellings[-1]) == "stop" and len(spellings) > 1:
                spellings.pop()
            known = {s: name for s in spellings if (name := meaning(s))}
            fitting = (
                spelt
                for spelt, name in known.items()
                if plain(spelt) not in map(plain, columns)
                if plain(spelt) in asked
                or name == _OTHER
                or (depths.get(name, depth) == depth and (not of_run or name in _INHERITED))
            )
            if header := next(fitting, None):
                depths.setdefault(known[header], depth)
            elif known and depth:
                continue
            columns[header or full] = depth, field
    _name_by_place(columns, depths, level, finder)
    return columns


def _name_by_place(
    columns: _Places, depths: dict[str | None, int], level: _Level, finder: Finder
) -> None:
    """A record's plain `id` or `name` is its stop, and that of the one around it the run."""
    levels, wanted = level.chain(), {column.name for column in finder.columns}
    if any(re.match(_LEG_END, header) for header in columns):
        wanted.discard("stop")
    for name, depth in (("stop", 0), ("run", depths.get("stop", 0) + 1)):
        if name in depths or name not in wanted or len(levels) < 2 or depth >= len(levels):
            continue
        own = {
            field[0].lower(): header
            for header, (at, field) in columns.items()
            if at == depth and len(field) == 1
        }
        if header := next((own[key] for key in _OWN_NAMES if key in own), None):
            columns[name] = columns.pop(header)
            finder.notes.decide(f"took {header!r} as {name!r}", columns={name: "HEADER"})
        elif name == "run" and len(levels[depth].records) > 1 and "driver" not in depths:
            columns[name] = depth, ()
            finder.notes.decide("its lists of stops are runs, from 1", columns={name: "HEADER"})


def _means(level: _Level, meaning: Meaning) -> set[str | None]:
    """Those of our columns that a level's own fields may be."""
    return {meaning(s) for field in level.fields() for s in _spellings(level, field)} - {None}


def _are_days(level: _Level) -> bool:
    return all(re.fullmatch(r"\d{4}-\d\d-\d\d", str(r.get((_KEY,)))) for r in level.records)
