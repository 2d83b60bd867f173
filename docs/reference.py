"""Writes reference.md from the docstrings and the commands' help: `python docs/reference.py`."""

import inspect
import re
import textwrap
from pathlib import Path

import click

import whenabouts as wa
from whenabouts.cli import main
from whenabouts.cli._files import reading_options
from whenabouts.cli._windows import risk_options, shape_options

PAGE = Path(__file__).with_suffix(".md")
TOPICS = {
    "Arrays": "design evaluate Risk Samples Moments Normal LogNormal Waiting Windows Evaluation",
    "Tables": "assign update backtest fit reorder offer read_plan write_vroom Shape Reading "
    "Model Backtest",
    "Routing": "solve tradeoff read_network generate_network generate_times Network Solution "
    "Tradeoff",
    "Reports": "write_report plot",
    "Errors": "InputError InputWarning",
}
GUIDES = {
    "Arrays": "[windows from arrays](arrays.md)",
    "Tables": "[formats](formats.md), [assign](assign.md), [methods](methods.md), "
    "[shapes](shapes.md),\n[updates](updates.md), [backtests](backtest.md), "
    "[dispatch](dispatch.md) and [large batches](large-batches.md)",
    "Routing": "[routing](routing.md) and [networks](networks.md)",
    "Reports": "[backtests and reports](backtest.md)",
}
SHARED = {
    "Risk flags": risk_options,
    "Shape flags": shape_options,
    "Reading flags": reading_options,
}
#: Only the library makes these, so their constructors are not public.
RESULTS = {
    "Backtest", "Evaluation", "InputError", "InputWarning", "Model", "Solution", "Tradeoff",
    "Windows",
}  # fmt: skip


def sections(value):
    """The sections of a NumPy-style docstring by heading. What comes before them is under ""."""
    text = inspect.cleandoc(value.__doc__ or "")
    parts = ["", *re.split(r"^(\w+)\n-{3,}\n", text, flags=re.MULTILINE)]
    return {name: body.strip() for name, body in zip(parts[::2], parts[1::2], strict=True)}


def entries(section):
    """Each unindented line of a section, with the indented text below it."""
    found = re.findall(r"^(\S.*)((?:\n .*)*)", section, re.MULTILINE)
    return [(head, textwrap.dedent(text).strip()) for head, text in found]


def members(value, test):
    """The public members of a class that pass the test, but not those from Python's own bases."""
    bases = reversed(getattr(value, "__mro__", ()))
    ours = (base for base in bases if base.__module__.startswith("whenabouts"))
    found = {name: getattr(value, name) for base in ours for name in vars(base) if name[0] != "_"}
    return {name: member for name, member in found.items() if test(member)}


def methods(value):
    return members(value, inspect.isroutine)


def properties(value):
    return members(value, lambda member: isinstance(member, property))


def parameters(name, value):
    if name in RESULTS:
        return []
    return [p for p in inspect.signature(value).parameters.values() if p.name != "self"]


def signature(name, value):
    bare = [p.replace(annotation=p.empty) for p in parameters(name, value)]
    # The one default that a dataclass makes by a factory is an empty mapping.
    text = str(inspect.Signature(bare)).replace("<factory>", "{}").replace("'", '"')
    return textwrap.fill(name + text, 96, subsequent_indent=" " * (len(name) + 1))


def prose(text):
    return text.replace("``", "`")


def table(head, rows):
    def line(cells):
        return "| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in cells) + " |"

    return "\n".join([line(head), "|---" * len(head) + "|", *map(line, rows)])


def named(title, pairs):
    """A table of arguments or attributes. A list in a cell gets a line for each item."""
    rows = [
        (
            ", ".join(f"`{name}`" for name in head.partition(" : ")[0].split(", ")),
            prose(text).removeprefix("- ").replace("\n- ", "<br>"),
        )
        for head, text in pairs
    ]
    return table((title, "Meaning"), rows)


def heading_of(name):
    """Anchors ignore case, so a class that is named like a function needs another word."""
    return f"`{name}`" + " (the result)" * (name in RESULTS and name.lower() in wa.__all__)


def link(name, label=None):
    anchor = re.sub(r"[^\w -]", "", heading_of(name)).lower().replace(" ", "-")
    return f"[{label or f'`{name}`'}](#{anchor})"


def described(name, value):
    """The blocks of one function, class or method."""
    parts = sections(value)
    if name not in RESULTS:
        yield f"```text\n{signature(name, value)}\n```"
    yield prose(parts.pop(""))
    if "Parameters" in parts:
        yield named("Argument", entries(parts.pop("Parameters")))
    attributes = entries(parts.pop("Attributes", ""))
    attributes += [(name, member.__doc__) for name, member in properties(value).items()]
    if attributes:
        yield named("Attribute", attributes)
    for heading, body in parts.items():
        if heading == "Examples":
            yield f"```pycon\n{body}\n```"
        elif heading in ("Returns", "Raises", "Warns"):
            for kind, text in entries(body):
                label = link(kind) if kind in wa.__all__ else f"`{kind}`"
                gap = "\n\n" if text.startswith("- ") else "\n"
                yield f"**{heading}** {label}:{gap}{prose(text)}"
        else:
            yield prose(body)


def python_blocks():
    shown = {}
    for topic, names in TOPICS.items():
        yield f"## {topic}"
        if topic in GUIDES:
            yield f"See {GUIDES[topic]}."
        for name in names.split():
            yield f"### {heading_of(name)}"
            yield from described(name, getattr(wa, name))
            for member, method in methods(getattr(wa, name)).items():
                full = f"{name}.{member}"
                yield f"#### `{full}`"
                first = shown.setdefault(getattr(method, "__func__", method), full)
                yield from described(full, method) if first == full else [f"As {link(first)}."]


def help_text(text):
    """Help as Markdown, with the flags that it names as code."""
    flag = r"`[^`]*`|(?<![\w-])(--[a-z][a-z-]*|-o\b)"
    return re.sub(flag, lambda m: f"`{m[1]}`" if m[1] else m[0], inspect.cleandoc(text))


def flag_row(option):
    context = click.Context(main)
    flags = ", ".join(f"`{flag}`" for flag in option.opts + option.secondary_opts)
    if choices := getattr(option.type, "choices", ()):
        value = ", ".join(f"`{choice}`" for choice in choices)
    else:
        value = "" if option.is_flag else option.make_metavar(context)
    text = re.sub(r"\[default: (.*)\]", r"The default is \1.", help_text(option.help))
    text += f" The default is `{option.default}`." * bool(option.show_default)
    return flags, value, text + " Required." * option.required


def flag_rows(command):
    return [flag_row(p) for p in command.params if isinstance(p, click.Option) and not p.hidden]


def command_blocks(commands):
    head, context = ("Flag", "Value", "Meaning"), click.Context(main)
    shared = {title: flag_rows(click.command()(add(lambda: None))) for title, add in SHARED.items()}
    users = {title: [] for title in shared}
    yield "## Commands"
    yield help_text(main.help).partition("\n\n")[2]
    yield "`-h` or `--help` describes any command, and `whenabouts --version` prints the release."
    for name, command in commands.items():
        rows = flag_rows(command)
        groups = [title for title, group in shared.items() if set(group) <= set(rows)]
        usage = " ".join(command.collect_usage_pieces(context))
        yield f"### `whenabouts {name}`"
        yield f"```text\nwhenabouts {name} {usage}\n```"
        yield help_text(command.help)
        yield table(head, [row for row in rows if not any(row in shared[g] for g in groups)])
        if groups:
            yield f"It also takes: {', '.join(link(title, title.lower()) for title in groups)}."
        for title in groups:
            users[title].append(link(f"whenabouts {name}", f"`{name}`"))
    for title, rows in shared.items():
        yield f"### {title}"
        yield f"For {', '.join(users[title])}."
        yield table(head, rows)


def page():
    context = click.Context(main)
    commands = {name: main.get_command(context, name) for name in main.list_commands(context)}
    index = {topic: map(link, names.split()) for topic, names in TOPICS.items()}
    index["Commands"] = [link(f"whenabouts {name}", f"`{name}`") for name in commands]
    index["Commands"] += [link(title, title.lower()) for title in SHARED]
    blocks = [
        "<!-- Written by `python docs/reference.py`. Edit the docstrings and the help texts. -->",
        "# Reference",
        table(("Topic", "Names"), [(link(t, t), ", ".join(links)) for t, links in index.items()]),
        sections(wa)[""].partition("\n\n")[2],
        "The examples take `whenabouts` as `wa`, NumPy as `np` and Polars as `pl`, and run among "
        "the files\nthat `whenabouts demo --save .` writes.",
        *python_blocks(),
        *command_blocks(commands),
    ]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
