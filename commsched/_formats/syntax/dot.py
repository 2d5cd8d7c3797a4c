"""The grammar of Graphviz's DOT language, down to nodes and edges with their attributes."""

import re
from collections.abc import Iterator, Set
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from commsched._formats.reading import MAX_DEPTH, LineError
from commsched._model.checks import shown
from commsched._runtime.control import Run

# `{a b ...} -> {c d ...}` lets a short file ask for any number.
MAX_DOT_EDGES = 20_000_000

# DOT has no way to spell these in a name. Files that carry a format version use these escapes.
ESCAPES = {"\\": "\\\\", "\n": "\\n", "\r": "\\r", "\0": "\\0"}

_TOKEN = re.compile(
    r"""(?:\s+|//[^\n]*|\#[^\n]*|/\*.*?\*/)*+
    (?: (?P<word>[A-Za-z_\x80-\U0010ffff][\w\x80-\U0010ffff]*+)
      | (?P<number>-?(?:\.\d++|\d++(?:\.\d*+)?+)(?:[eE][-+]?\d++)?+(?![\w.]))
      | (?P<mark>->|--|[{}\[\];,=:+<])
      | "(?P<quoted>(?:[^"\\]++|\\.)*+)"
      | (?P<end>\Z)
      | (?P<other>\S{1,40}) )""",
    re.VERBOSE | re.DOTALL,
)
_BLANK = re.compile(r"(?:[\s;]+|//[^\n]*|#[^\n]*|/\*.*?\*/)*+", re.DOTALL)
_STATEMENT = re.compile(r"[{}]|->|\[\s*\w+\s*=")
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_ESCAPE = re.compile(r"\\.", re.DOTALL)
_ANGLE = re.compile("[<>]")

Attributes = dict[str, str]


class Token(NamedTuple):
    kind: str  # "id", "end", a keyword or a mark
    text: str
    position: int


class Edges(NamedTuple):
    """From each of `tails` to each of `heads`."""

    tails: tuple[int, ...]
    heads: tuple[int, ...]
    own: Attributes
    defaults: Attributes
    position: int


@dataclass
class _Scope:
    """A graph or subgraph. Its defaults are replaced, never changed, so edges can share them."""

    defaults: dict[str, Attributes]
    own_defaults: dict[str, Attributes] = field(default_factory=lambda: {"node": {}, "edge": {}})
    members: dict[int, None] = field(default_factory=dict)
    subgraphs: dict[str, "_Scope"] = field(default_factory=dict)


class DotFile:
    """Parses one digraph."""

    def __init__(self, text: str, run: Run) -> None:
        self.numbers: dict[str, int] = {}
        self.nodes: list[Attributes] = []
        self.node_positions: list[int] = []
        self.edges: list[Edges] = []
        self.attributes: Attributes = {}
        self.subgraphs: list[tuple[str, Set[int]]] = []  # those with a name, and their nodes
        self._text, self._run, self._n_edges = text, run, 0
        self._tokens = self._scan()
        self._next = next(self._tokens)
        self.strict = self._accept("strict")
        if self._next.kind == "graph":
            raise self.fault(self._next.position, "the graph is undirected: use digraph and ->")
        self._expect("digraph")
        self.title = self._id() if self._next.kind == "id" else ""
        self._block(_Scope({"node": {}, "edge": {}}), 0)
        after = _BLANK.match(text, self._next.position + 1)
        assert after is not None
        # Where a log follows the graph, as when a tool's two streams go to one file.
        self.log_position = after.end() if after.end() < len(text) else None
        if _STATEMENT.search(text, after.end()):
            found = shown(text[after.end() :].split(maxsplit=1)[0])
            raise self.fault(after.end(), f"expected the end of the file, but found {found}")

    def line(self, position: int) -> int:
        return self._text.count("\n", 0, min(position, len(self._text) - 1)) + 1

    def fault(self, position: int, problem: str) -> LineError:
        return LineError(self.line(position), problem)

    def _scan(self) -> Iterator[Token]:
        at = 0
        while True:
            match = _TOKEN.match(self._text, at)
            assert match is not None and match.lastgroup is not None
            kind, at = match.lastgroup, match.end()
            text, start = match[kind], match.start(kind)
            if kind == "other":
                unclosed = text.startswith(('"', "/*"))
                problem = "is never closed" if unclosed else "is not valid here: quote it"
                raise self.fault(start, f"{shown(text)} {problem}")
            if kind == "word":
                text = text.rstrip()  # a no-break space, which came with a paste
            if kind == "quoted" and "\\" in text:
                text = _ESCAPE.sub(
                    lambda pair: {'\\"': '"', "\\\n": ""}.get(pair[0], pair[0]), text
                )
            if kind == "mark" and text == "<":
                at = self._html_end(start)
                yield Token("id", self._text[start + 1 : at - 1], start)
            elif kind == "mark" or (kind == "word" and text.lower() in _KEYWORDS):
                yield Token(text.lower(), text, start)
            else:
                yield Token("end" if kind == "end" else "id", text, start)

    def _html_end(self, start: int) -> int:
        depth = 0
        for angle in _ANGLE.finditer(self._text, start):
            depth += 1 if angle[0] == "<" else -1
            if depth == 0:
                return angle.end()
        raise self.fault(start, "'<' is never closed")

    def _accept(self, kind: str) -> bool:
        if self._next.kind != kind:
            return False
        self._next = next(self._tokens)
        return True

    def _expect(self, kind: str) -> str:
        token = self._next
        if not self._accept(kind):
            wanted = {"id": "a name", "end": "the end of the file"}.get(kind, repr(kind))
            found = "the file ends" if token.kind == "end" else f"found {shown(token.text)}"
            raise self.fault(token.position, f"expected {wanted}, but {found}")
        return token.text

    def _id(self) -> str:
        parts = [self._expect("id")]
        while self._accept("+"):
            parts.append(self._expect("id"))
        return "".join(parts)

    def _attributes(self) -> Attributes:
        found = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._id()
                found[key] = self._id() if self._accept("=") else "true"
                if not self._accept(","):
                    self._accept(";")
                elif self._next.text.isdigit() and found[key].isdigit():
                    problem = f"{key}={found[key]},{self._next.text} needs a decimal point"
                    raise self.fault(self._next.position, problem)
        return found

    def _block(self, scope: _Scope, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self.fault(self._next.position, f"nesting is limited to {MAX_DEPTH} levels")
        self._expect("{")
        while self._next.kind != "}":  # the caller takes it: what follows the last may be no DOT
            self._run.check()
            if self._next.kind == "end":
                self._expect("}")
            if not self._accept(";"):
                self._statement(scope, depth)

    def _statement(self, scope: _Scope, depth: int) -> None:
        kind, _, position = self._next
        if kind in ("graph", "node", "edge"):
            self._accept(kind)
            if self._next.kind != "[":
                self._expect("[")
            given = self._attributes()
            if kind != "graph":
                scope.defaults[kind] = {**scope.defaults[kind], **given}
                scope.own_defaults[kind].update(given)
            elif depth == 0:
                self.attributes.update(given)
            return
        name = self._id() if kind == "id" else None
        if name is not None and self._accept("="):
            (self.attributes if depth == 0 else {})[name] = self._id()
            return
        chain = [self._end(scope, depth, name, position)]
        while self._accept("->"):
            chain.append(self._end(scope, depth, None, self._next.position))
        if self._next.kind == "--":
            raise self.fault(self._next.position, "an edge of a digraph is ->, not --")
        given = self._attributes()
        if len(chain) == 1 and name is not None and given:
            for node in chain[0]:
                self.nodes[node] = {**self.nodes[node], **given}
                self.node_positions[node] = position
        for tails, heads in pairwise(chain):
            self._n_edges += len(tails) * len(heads)
            if self._n_edges > MAX_DOT_EDGES:
                raise self.fault(position, f"DOT is limited to {MAX_DOT_EDGES:,} edges")
            edges = Edges(tuple(tails), tuple(heads), given, scope.defaults["edge"], position)
            self.edges.append(edges)

    def _end(self, scope: _Scope, depth: int, name: str | None, position: int) -> dict[int, None]:
        """One end of an edge: a subgraph, or a list of nodes that may begin with `name`."""
        if name is None and self._next.kind in ("subgraph", "{"):
            return self._subgraph(scope, depth)
        nodes = {self._node(scope, self._id() if name is None else name, position): None}
        while self._accept(","):
            nodes[self._node(scope, self._id(), position)] = None
        return nodes

    def _node(self, scope: _Scope, name: str, position: int) -> int:
        while self._accept(":"):  # a port only says where to draw the edge
            self._id()
        node = self.numbers.setdefault(name, len(self.nodes))
        if node == len(self.nodes):
            self.nodes.append(scope.defaults["node"])
            self.node_positions.append(position)
        scope.members[node] = None
        return node

    def _subgraph(self, scope: _Scope, depth: int) -> dict[int, None]:
        inner = _Scope({})
        if self._accept("subgraph") and self._next.kind == "id":
            if (name := self._id()) not in scope.subgraphs:
                self.subgraphs.append((name, inner.members.keys()))
            inner = scope.subgraphs.setdefault(name, inner)
            if self._next.kind != "{":
                return inner.members
        inner.defaults = {
            kind: {**outer, **inner.own_defaults[kind]} for kind, outer in scope.defaults.items()
        }
        self._block(inner, depth + 1)
        self._expect("}")
        scope.members.update(inner.members)
        return inner.members
