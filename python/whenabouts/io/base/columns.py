"""The columns that tables have, and how they are found among a file's headers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import lru_cache
from typing import Literal
from unicodedata import normalize

from whenabouts._errors import InputError
from whenabouts._messages import Message
from whenabouts.io.base.notes import ReadNotes, some
from whenabouts.io.base.options import AFTERWARDS, Reading, known_too_late, suggestion

Kind = Literal["text", "number", "seconds", "share", "time", "date", "flag", "own"]

#: What stands before the name of a feature in a table, so that it is never one of ours.
OWN = "own:"
#: The columns of stops whose headers may name a unit.
DURATIONS = ("pause", "service")


@dataclass(frozen=True)
class Column:
    """A wanted column, with its other common names in order of preference."""

    name: str
    kind: Kind
    aliases: tuple[str, ...] = field(default=(), hash=False)
    required: bool = False

    def needed(self) -> "Column":
        return replace(self, required=True)


# Further names in German, French, Spanish, Portuguese, Italian and Dutch, without accents.
_ABROAD = {
    "run": "tournee ruta viaje rota viagem giro viaggio rit",
    "stop": "stopp halt haltestelle arret parada paragem fermata tappa adresse lieferadresse "
    "anschrift kunde kunden client direccion domicilio cliente endereco morada indirizzo adres "
    "afleveradres klant delivery_address customer_address street_address street site store",
    "arrival": "ankunft ankunftszeit ist_ankunft ankunft_ist arrivee heure_arrivee heure_d_arrivee "
    "arrivee_reelle llegada hora_llegada hora_de_llegada llegada_real chegada hora_de_chegada "
    "chegada_real arrivo ora_arrivo ora_di_arrivo arrivo_effettivo aankomst aankomsttijd "
    "werkelijke_aankomst",
    "departure": "abfahrt abfahrtszeit ist_abfahrt abfahrt_ist heure_depart heure_de_depart "
    "depart_reel salida hora_salida hora_de_salida salida_real saida partida hora_de_saida "
    "saida_real partenza ora_partenza ora_di_partenza partenza_effettiva vertrek vertrektijd "
    "werkelijk_vertrek",
    "planned": "geplant geplante_ankunft soll_ankunft ankunft_soll plan_ankunft ankunft_geplant "
    "planzeit sollzeit prevu heure_prevue arrivee_prevue previsto hora_prevista llegada_prevista "
    "llegada_planificada chegada_prevista arrivo_previsto ora_prevista gepland geplande_aankomst "
    "geplande_tijd",
    "planned_departure": "geplante_abfahrt soll_abfahrt abfahrt_soll plan_abfahrt abfahrt_geplant "
    "depart_prevu salida_prevista salida_planificada saida_prevista partida_prevista "
    "partenza_prevista gepland_vertrek geplande_vertrektijd",
    "seq": "reihenfolge secuencia sequencia sequenza volgorde volgnummer",
    "lat": "breitengrad latitud latitudine breedtegraad",
    "lon": "langengrad longitud longitudine lengtegraad",
    "driver": "fahrer chauffeur livreur conductor repartidor motorista autista bezorger",
    "pause": "pausenzeit pausendauer pausa descanso intervalo pauze",
    "service": "servicezeit standzeit servicedauer duree_service temps_de_service duree_de_service "
    "servicio tiempo_de_servicio tiempo_servicio servico tempo_de_servico servizio "
    "tempo_di_servizio servicetijd",
    "status": "statut etat estado situacao stato esito",
    "date": "datum lieferdatum fecha data",
}
_ENDINGS = {
    "text": ("", "id", "no", "nr", "number", "code", "name", "nummer", "num"),
    "time": ("", "time", "at"),
}
_STARTS = ("n", "no", "nr", "numero", "numerode")
_UNITS = {
    "milliseconds": "ms millis milliseconds",
    "seconds": "s sec secs second seconds sek sekunden secondes seg segundos secondi seconden",
    "minutes": "m mn min mins minute minutes minuten minutos minuti",
    "hours": "h hr hrs hour hours std stunden heures horas ore uur uren",
}
#: The unit that each word stands for.
UNIT_WORDS = {word: unit for unit, words in _UNITS.items() for word in words.split()}


def _column(name: str, kind: Kind, aliases: str = "") -> Column:
    stems = [name, *aliases.split(), *_ABROAD.get(name, "").split()]
    endings, starts = _ENDINGS.get(kind, ("",)), _STARTS if name == "stop" else ()
    forms = [*(f"{{}}{end}" for end in endings), *(f"{start}{{}}" for start in starts)]
    return Column(name, kind, tuple(form.format(stem) for stem in stems for form in forms))


COLUMNS = {
    column.name: column
    for column in (
        _column("run", "text", "trip tour journey route"),
        _column("stop", "text", "location place station customer order job delivery address"),
        _column("arrival", "time", "actual_arrival arrival_actual arrived arrive arr ata actual "
                "delivered timestamp datetime time"),
        _column("departure", "time", "actual_departure departure_actual departed depart dep atd "
                "left"),
        _column("planned", "time", "planned_arrival arrival_planned scheduled scheduled_arrival "
                "plan eta pta sta expected_arrival estimated_arrival"),
        _column("planned_departure", "time", "departure_planned scheduled_departure "
                "departure_scheduled expected_departure estimated_departure etd ptd"),
        _column("seq", "number", "sequence stop_sequence stop_seq stop_order sequence_number "
                "seq_no stop_index position"),
        _column("lat", "number", "latitude stop_lat"),
        _column("lon", "number", "lng long longitude stop_lon stop_lng"),
        _column("driver", "text", "courier rider"),
        _column("early", "share", "early_risk risk_early"),
        _column("late", "share", "late_risk risk_late"),
        _column("slot_start", "time", "slot_from window_start time_window_start tw_start"),
        _column("slot_end", "time", "slot_to window_end time_window_end tw_end"),
        _column("not_before", "time", "wait_until"),
        _column("pause", "seconds", "pause_s pause_seconds break break_seconds break_time "
                "break_duration pause_time pause_duration"),
        _column("service", "seconds", "service_s service_seconds service_time service_duration"),
        _column("status", "text", "stop_status delivery_status outcome"),
        _column("demand", "number"),
        _column("capacity", "number"),
        _column("date", "date", "service_date delivery_date run_date trip_date route_date day"),
        _column("sample", "text", "scenario observation timestamp"),
        _column("from", "text", "origin source from_node from_stop"),
        _column("to", "text", "destination target dest to_node to_stop"),
        _column("time", "seconds", "travel_time duration seconds time_s duration_s"),
        _column("event", "text"),
        _column("parcel", "text"),
        _column("eta", "time"),
        _column("earliest", "time"),
        _column("latest", "time"),
    )
}  # fmt: skip


def named(names: str) -> tuple[Column, ...]:
    """Columns by name. A trailing `!` marks one as required."""
    return tuple(
        COLUMNS[name[:-1]].needed() if name.endswith("!") else COLUMNS[name]
        for name in names.split()
    )


@lru_cache(maxsize=64)
def _date_of(column: Column) -> Column:
    return Column(f"{column.name}_date", "date", tuple(f"{name}_date" for name in column.aliases))


def with_dates(columns: Sequence[Column]) -> list[Column]:
    """Add the date columns that may stand beside columns of clock times."""
    dates = [_date_of(column) for column in columns if column.kind == "time"]
    return [*columns, COLUMNS["date"], *dates] if dates else list(columns)


@lru_cache(maxsize=4096)
def plain(header: str) -> str:
    """A header without its case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", normalize("NFKD", header)).casefold()


@lru_cache(maxsize=4096)
def unit_in(header: str) -> tuple[str, str | None]:
    """A header's plain name and its unit of time: `break` and minutes for `Break (in min)`."""
    header = re.sub(
        r"(?i)\b(?:h+:mm(:ss)?|(m)m?:ss)\b", lambda m: "s" * bool(m[1]) or m[2] or "h", header
    )
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", normalize("NFC", header))
    words = [plain(word) for word in re.findall(r"[^\W_]+", spaced)]
    for at, word in reversed(list(enumerate(words))):
        # A single letter is a unit only at the end, and not in `Driver's break`.
        if word in UNIT_WORDS and (len(word) > 1 or at == len(words) - 1):
            rest = [w for w in words[:at] + words[at + 1 :] if w not in ("in", "en", "em")]
            return "".join(rest[1:] if rest[:1] in (["de"], ["di"]) else rest), UNIT_WORDS[word]
    joined = re.fullmatch(r"(.+?)(minut(?:e[ns]|os|i)|mins|hours|stunden)", plain(header))
    return (joined[1], UNIT_WORDS[joined[2]]) if joined else (plain(header), None)


@lru_cache(maxsize=64)
def _vocabulary(
    wanted: tuple[Column, ...],
) -> tuple[list[Column], dict[str, dict[str, int]], set[str], set[str]]:
    """The columns with their dates; each one's plain names by rank; all those; all of ours."""
    columns = with_dates(wanted)
    names = {
        c.name: {key: n for n, key in enumerate(dict.fromkeys(map(plain, (c.name, *c.aliases))))}
        for c in columns
    }
    ours = {c.name for c in (*columns, *with_dates(list(COLUMNS.values())))}
    return columns, names, {key for keys in names.values() for key in keys}, ours


def _rank(name: str, header: str, names: Mapping[str, int]) -> int | None:
    """How good a name the header is for our column, 0 being the best."""
    rank = names.get(plain(header))
    if rank is None and name in DURATIONS and (stem := unit_in(header)[0]) in names:
        return len(names) + names[stem]
    return rank


def candidates(name: str, headers: Sequence[str]) -> list[str]:
    """The headers that are names for one of our columns, the best first."""
    names = _vocabulary((COLUMNS[name],))[1][name]
    ranks = {header: _rank(name, header, names) for header in headers}
    return sorted((h for h in ranks if ranks[h] is not None), key=lambda h: ranks[h] or 0)


def hint_for(names: Sequence[str], notes: ReadNotes, spelt: str | None = None) -> str:
    """A sentence that offers an unused header for one of our columns, if its values could be it."""
    for name in names:
        possible = [header for header in notes.unused if notes.could_be(name, header) is not False]
        if hint := suggestion(spelt or name, possible):
            return hint
    times = [repr(header) for header in notes.unused if notes.could_be("arrival", header)]
    return f" There are times under {some(times)}." if times and "arrival" in names else ""


class Finder:
    """Finds the wanted columns among a source's headers."""

    def __init__(self, columns: Sequence[Column], reading: Reading, notes: ReadNotes) -> None:
        self.features = [c.name.removeprefix(OWN) for c in columns if c.kind == "own"]
        ours = tuple(column for column in columns if column.kind != "own")
        self.columns, self.names, self._all, known = _vocabulary(ours)
        self.mapped = reading.columns
        self.notes = notes
        for name in self.mapped.keys() - known:
            hint = suggestion(name, known) or " Our name comes first, as in run=Tour."
            raise InputError(
                Message(
                    "{@Reading.columns}: {name!r} is not one of our columns.{hint}",
                    name=name,
                    hint=hint,
                )
            )
        self._named = {plain(name) for name in (*self.mapped.values(), *self.features) if name}

    def score(self, cells: Sequence[str | None]) -> int:
        """How many known names a row holds: the header is the row with the most."""
        keys = {plain(cell) for cell in cells if cell and len(cell) < 200}
        return len((keys & self._all) | (keys & self._named))

    def find(self, headers: Sequence[str]) -> dict[str, int]:
        """The index of each wanted column that is there."""
        free = {index: plain(header) for index, header in enumerate(headers)}
        found: dict[str, int] = {}
        # Mapped names come first and exact ones next, so that neither is taken as an alias.
        for name, header in self.mapped.items():
            if not header:
                continue
            if name in self.names and header in headers:
                found[name] = headers.index(header)
                free.pop(found[name], None)
            elif name in self.names:
                self._take(name, {plain(header): 0}, headers, free, found)
        sought = [name for name in self.names if self.mapped.get(name) != ""]
        for name in sought:
            if plain(name) in free.values():
                self._take(name, {plain(name): 0}, headers, free, found)
        for name in sought if free else ():
            self._take(name, self.names[name], headers, free, found)
        self.notes.columns = {name: headers[found[name]] for name in self.names if name in found}
        own = {name: self._feature(name, headers, found) for name in self.features}
        taken = set(own.values())
        self.notes.unused = [headers[i] for i, name in free.items() if name and i not in taken]
        for column in self.columns:
            if column.name not in found:
                self._miss(column, headers)
        for name, index in own.items():
            if index is None:
                self.notes.refuse(
                    Message(
                        "there is no column {name!r} among {headers}.{hint} It is one of the "
                        "{@Reading.features}, which the log and the plan both need. A column that "
                        "is known only after the arrival cannot be one.",
                        name=name,
                        headers=some(headers, 20),
                        hint=suggestion(name, self.notes.unused),
                    ),
                    kind="missing",
                )
            found[OWN + name], self.notes.columns[OWN + name] = index, headers[index]
        return found

    def _feature(self, name: str, headers: Sequence[str], found: dict[str, int]) -> int | None:
        """A feature's index: by its header, or else by our name for its column."""
        alike = [i for i, header in enumerate(headers) if header == name] or [
            i for i, header in enumerate(headers) if plain(header) == plain(name)
        ]
        if len(alike) > 1:
            first, second = (headers[index] for index in alike[:2])
            self.notes.refuse(
                f"the columns {first!r} and {second!r} are both {name!r}", kind="ambiguous"
            )
        index = alike[0] if alike else found.get(name)
        ours = next(
            (column for column in self.columns if found.get(column.name, -1) == index), None
        )
        if ours and ours.name in AFTERWARDS:
            self.notes.refuse(known_too_late(name), kind="contradictory")
        if ours and ours.kind == "time":
            self.notes.refuse(
                Message(
                    "{name!r} holds times, but {@Reading.features} are numbers or categories",
                    name=name,
                )
            )
        return index

    def lacking(self, name: str, headers: Sequence[str]) -> Message:
        """The message for a needed column that is not there."""
        wanted = self.mapped.get(name) or name
        return Message(
            "there is no column {wanted!r} among {headers}.{hint} "
            "Name it as {name}=HEADER with {@Reading.columns}.",
            wanted=wanted,
            headers=some(headers, 20),
            hint=hint_for([name], self.notes, wanted),
            name=name,
        )

    def _take(
        self,
        name: str,
        names: Mapping[str, int],
        headers: Sequence[str],
        free: dict[int, str],
        found: dict[str, int],
    ) -> None:
        if name in found:
            return
        ranks = ((_rank(name, headers[index], names), index) for index in free)
        hits = sorted((rank, index) for rank, index in ranks if rank is not None)
        if len(hits) > 1:
            first, second = (headers[index] for _, index in hits[:2])
            if hits[0][0] == hits[1][0]:
                self.notes.refuse(
                    f"the columns {first!r} and {second!r} are both {name!r}", kind="ambiguous"
                )
            self.notes.add_warning(
                Message(
                    "took the column {first!r} as {name!r}, not {second!r}. Choose with "
                    "{@Reading.columns}.",
                    first=first,
                    name=name,
                    second=second,
                )
            )
        if hits:
            found[name] = hits[0][1]
            del free[found[name]]

    def _miss(self, column: Column, headers: Sequence[str]) -> None:
        if column.required:
            self.notes.refuse(self.lacking(column.name, headers), kind="missing")
        if column.name in self.mapped:
            if self.mapped[column.name]:
                self.notes.add_warning(self.lacking(column.name, headers))
        elif column.kind != "date" and self.notes.unused:
            # A misspelt optional column would otherwise change the result in silence.
            ours = {plain(name) for name in COLUMNS}
            unused = {plain(h): h for h in self.notes.unused if plain(h) not in ours}
            alike = get_close_matches(plain(column.name), unused, cutoff=0.78)
            fitting = [h for h in alike if self.notes.could_be(column.name, unused[h]) is not False]
            for close in fitting[:1]:
                self.notes.add_warning(
                    Message(
                        "the column {unused!r} is not used. If it is {name!r}, say so with "
                        "{@Reading.columns}.",
                        unused=unused[close],
                        name=column.name,
                    )
                )
