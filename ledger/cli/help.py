"""Help in a user's words: verbs by who uses them, arguments as they are typed, and examples.

A command's `epilog` holds its examples, one a line, and its `rich_help_panel` its heading.
"""

import os
import re
import textwrap

from typer._click import Command, Context, HelpFormatter
from typer._click.core import Parameter
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

from ledger.cli import exit_codes

_CONNECTION = {"server", "data", "database", "ca", "client_cert", "client_key", "allow_plaintext"}


class Verb(TyperCommand):
    def collect_usage_pieces(self, ctx: Context) -> list[str]:
        pieces = [_typed(p) for p in self.params if isinstance(p, TyperArgument) and not p.hidden]
        pieces += [_flag(p, ctx) for p in self.params if isinstance(p, TyperOption) and p.required]
        return [*pieces, "[flags]"]

    def format_help(self, ctx: Context, formatter: HelpFormatter) -> None:
        self.format_usage(ctx, formatter)
        self.format_help_text(ctx, formatter)
        _write_examples(formatter, self.epilog or "")
        sections: dict[str, list[tuple[str, str]]] = {
            "Arguments": [],
            "Flags": [],
            "Connection": [],
        }
        for p in self.get_params(ctx):
            if isinstance(p, TyperOption) and not p.hidden:
                title = "Connection" if p.name in _CONNECTION else "Flags"
                sections[title].append((_flag(p, ctx), _meaning(p)))
            elif isinstance(p, TyperArgument) and not p.hidden:
                among = ", ".join(choices(p, ctx))
                meaning = f"{_meaning(p)} One of {among}." if among else _meaning(p)
                sections["Arguments"].append((_name(p), meaning.strip()))
        for title, rows in sections.items():
            _write_section(formatter, title, rows)


class Job(Verb):
    """Its usage bears the name of the script in scripts/, if it was run through that."""

    def format_usage(self, ctx: Context, formatter: HelpFormatter) -> None:
        if usage := os.environ.get("MARGIN_LEDGER_SCRIPT_USAGE"):
            formatter.write(f"{usage}\n")
        else:
            super().format_usage(ctx, formatter)


class Daily(Job):
    """`--bank` takes several files in a row, and only what follows `--` is passed on."""

    def collect_usage_pieces(self, ctx: Context) -> list[str]:
        return ["[flags] [-- FLAGS FOR EVERY IMPORT]"]

    def parse_args(self, ctx: Context, args: list[str]) -> list[str]:
        end = args.index("--") if "--" in args else len(args)
        spread: list[str] = []
        for word in args[:end]:
            if not word.startswith("-") and not _wants_value(spread):
                if spread[-2:-1] != ["--bank"]:
                    ctx.fail(f"{word!r} needs a flag before it, like --stress.")
                spread.append("--bank")
            elif word.startswith("--") and _wants_value(spread):
                break
            spread.append(word)
        if _wants_value(spread):
            ctx.fail(f"{spread[-1]} needs a value, or belongs after -- as a flag for the imports.")
        return super().parse_args(ctx, spread + args[end:])


class Verbs(TyperGroup):
    def format_usage(self, ctx: Context, formatter: HelpFormatter) -> None:
        formatter.write_usage(ctx.command_path, "VERB [flags]")

    def format_help(self, ctx: Context, formatter: HelpFormatter) -> None:
        self.format_usage(ctx, formatter)
        self.format_help_text(ctx, formatter)
        width = max(map(len, self.commands))
        sections: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            assert isinstance(command, TyperCommand | TyperGroup)
            rows = sections.setdefault(command.rich_help_panel or "", [])
            rows.append((name.ljust(width), summary(command)))
        for title, rows in sections.items():
            _write_section(formatter, title, rows)
        _write_examples(formatter, self.epilog or "")
        if not ctx.parent:
            _write_section(formatter, "Flags", [("--version", "Print the version.")])
            with formatter.section("Exit codes"):
                formatter.write_text(exit_codes.MEANINGS)
        formatter.write_paragraph()
        formatter.write_text(f"For a verb's flags and examples: {ctx.command_path} VERB --help")


def summary(command: Command) -> str:
    return command.short_help or " ".join((command.help or "").split("\n\n")[0].split())


def choices(parameter: TyperArgument | TyperOption, ctx: Context) -> list[str]:
    shown = parameter.metavar or parameter.display_type(ctx) or ""
    match = re.fullmatch(r"<?([a-z-]+(?:\|[a-z-]+)+)>?", shown)
    return match[1].split("|") if match else []


def _wants_value(words: list[str]) -> bool:
    return bool(words and re.fullmatch(r"--(?!help)[a-z-]+", words[-1]))


def _name(parameter: Parameter) -> str:
    return (parameter.name or "").removesuffix("_id").upper()


def _typed(argument: TyperArgument) -> str:
    name = _name(argument) + "..." * (argument.nargs < 0)
    return name if argument.required else f"[{name}]"


def _flag(option: TyperOption, ctx: Context) -> str:
    names = ", ".join([*sorted(option.opts, key=len), *option.secondary_opts])
    if option.is_flag:
        return names
    value = "N" if option.min is not None else _name(option)
    return f"{names} {option.metavar or '|'.join(choices(option, ctx)) or value}"


def _meaning(parameter: TyperArgument | TyperOption) -> str:
    sentences = ["Show this help." if parameter.name == "help" else parameter.help or ""]
    if isinstance(parameter, TyperOption):
        if parameter.required:
            sentences.append("Required.")
        elif parameter.default and not parameter.is_flag:
            sentences.append(f"By default, {parameter.default}.")
        if parameter.envvar:
            sentences.append(f"Or set {parameter.envvar}.")
    return " ".join(sentences).strip()


def _write_section(formatter: HelpFormatter, title: str, rows: list[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(title):
            formatter.write_dl(rows, col_max=24)


def _write_examples(formatter: HelpFormatter, examples: str) -> None:
    with formatter.section("Examples"):
        for example in examples.splitlines():
            # A line breaks only before a flag, so that it can be pasted.
            words = re.sub(r" (?!--)", "\0", f"margin-ledger {example}")
            lines = textwrap.wrap(
                words, formatter.width - 6, break_long_words=False, break_on_hyphens=False
            )
            formatter.write("  " + " \\\n    ".join(lines).replace("\0", " ") + "\n")
