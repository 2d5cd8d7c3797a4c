"""Formats that are not read. Knowing them gives a refusal that says what the file is."""

import re
from typing import NoReturn

from commsched._errors import CommschedError
from commsched._formats.reading import Reading
from commsched._formats.registry import suffix_of
from commsched._formats.sources.files import File
from commsched._formats.syntax.markup import root_tag

_AS_TABLE = "write its jobs and their parents as CSV"
_BY_NETWORKX = "load the graph with NetworkX, and pass that to read"
_EXPORT = "export its tasks as CSV or .xlsx"
_YAML = rb"""(?x) \A
    (?: (?: [#%].* | ---.* | KEY [ ]+ [^\s\[{\#].* | [ \t]* ) \n )*+  # comments and plain values
    (?: - [ ]+ KEY \s                                               # then a list of mappings,
      | KEY [ ]* [\[{]                                              # a value in brackets,
      | KEY (?: [ ]* (?:\#.*)? \n )++ (?: [ ]* - [ ] | [ ]+ KEY \s )  # or one on further lines
    )""".replace(b"KEY", rb"[\w\"'./-]++:")
# What it is, what to do instead, and a line that gives it away.
_SIGNS = (
    ("TGFF (Task Graphs For Free)", _AS_TABLE, rb"^\s*@(HYPERPERIOD\b|\w+\s+\d+\s*\{)"),
    ("a PSPLIB project", _AS_TABLE, rb"^\s*(PRECEDENCE RELATIONS\s*:?\s*$|file with basedata\s*:)"),
    ("daggen's own format", "run daggen with --dot", rb"^NODE_COUNT \d+\s+NODE "),
    ("a workflow of HTCondor's DAGMan", _AS_TABLE, rb"(?i)^PARENT[ \t]+\S.*[ \t]CHILD[ \t]+\S"),
    ("a Pegasus workflow in YAML", _AS_TABLE, rb"^(x-)?pegasus:\s"),
    ("a CWL workflow", "draw it with cwltool --print-dot", rb"^cwlVersion:\s"),
    (
        "a Mermaid chart",
        "write it as DOT",
        rb"^\s*(flowchart|graph)[ \t]+(TB|TD|BT|LR|RL)[ \t]*(;|$)(?!\s*\{)",
    ),
    ("GML", _BY_NETWORKX, rb"^graph\s*\[\s*\w+\s"),
    ("a Pajek network", _BY_NETWORKX, rb"(?i)^\*vertices[ \t]+\d+"),
    (
        "a DIMACS graph",
        "keep only the ends of its edges",
        rb"^p[ \t]+(edge|sp|max|min|col)[ \t]+\d+[ \t]+\d+",
    ),
    ("a Primavera export (XER)", _EXPORT, rb"\AERMHDR\t"),
    ("YAML", _AS_TABLE, _YAML),
)
_BY_SUFFIX = {
    **dict.fromkeys((".yaml", ".yml"), ("YAML", _AS_TABLE)),
    ".rcp": ("a project in Patterson's format, as in PSPLIB", _AS_TABLE),
    ".sch": ("a project in ProGen/max's format, as in PSPLIB", _AS_TABLE),
}
_BY_ROOT = {
    "gexf": ("GEXF", _BY_NETWORKX),
    "gxl": ("GXL", "turn it into DOT with Graphviz's gxl2gv"),
    "Project": ("Microsoft Project's XML", _EXPORT),
    "Workbook": ("an XML spreadsheet", "save it as .xlsx"),
    "sdf3": ("an SDF3 dataflow graph", _AS_TABLE),
}


def _kind(file: File) -> tuple[str, str] | None:
    if (tag := root_tag(file)) and re.search(rb"<\?xml|</|/>", file.head):
        return _BY_ROOT.get(tag, (f"XML with the root <{tag}>", "write it as GraphML or DAX"))
    for kind, advice, sign in _SIGNS:
        if re.search(sign, file.head, re.MULTILINE):
            return kind, advice
    return _BY_SUFFIX.get(suffix_of(file.name))


def recognises(file: File) -> bool:
    return _kind(file) is not None


def read(file: File, reading: Reading) -> NoReturn:
    kind, advice = _kind(file) or ("unknown", _AS_TABLE)
    raise CommschedError(f"the file is {kind}, which is not read: {advice}")
