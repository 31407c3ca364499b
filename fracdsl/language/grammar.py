"""The lexer and the LALR(1) parser that grammars/frac.lark describes."""

import functools
import io
import re
from collections.abc import Iterator

import lark
from lark import Lark, Token
from lark.lark import PostLex

from fracdsl import cache
from fracdsl.language.ast_builder import AstBuilder
from fracdsl.resources import GRAMMAR


class _KeepUnusedTerminals(PostLex):
    """Stops Lark from dropping from its lexer the terminals that no rule has."""

    always_accept = ("NEWLINE", "SEMICOLON", "STRAY")

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        return stream


@functools.cache
def lalr_parser() -> Lark:
    """The parser. It is kept in the cache, as its tables take longer to build than most models."""
    grammar = GRAMMAR.read_text(encoding="utf-8")
    own_code = cache.fingerprint("language/grammar.py", "language/ast_builder.py")
    key = cache.key("parser", grammar, lark.__version__, own_code)
    stored = cache.read(key)
    if stored:
        return Lark.load(io.BytesIO(stored))

    parser = Lark(
        grammar,
        parser="lalr",
        lexer="basic",
        transformer=AstBuilder(),
        postlex=_KeepUnusedTerminals(),
    )
    saved = io.BytesIO()
    parser.save(saved)
    cache.write(key, saved.getvalue())
    return parser


def lex(text: str) -> list[Token]:
    """The tokens of a text, with offsets but no lines. Lark's own lexer takes twice as long."""
    ignored = set(lalr_parser().lexer_conf.ignore)
    tokens = []
    for match in _any_terminal().finditer(text):
        terminal = match.lastgroup
        if terminal and terminal not in ignored:
            token = Token(terminal, match[0], match.start())
            token.end_pos = match.end()
            tokens.append(token)
    return tokens


@functools.cache
def _any_terminal() -> re.Pattern[str]:
    """A pattern with a named group for each terminal. Those of one priority must not overlap."""
    terminals = sorted(lalr_parser().terminals, key=lambda terminal: -terminal.priority)
    return re.compile("|".join(f"(?P<{one.name}>{one.pattern.to_regexp()})" for one in terminals))
