"""The records of a PSS/E case, by the names that RAWX gives their fields."""

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from calim.scenarios.input.faults import Fault, quoted


def _each(fields: str, marks: str) -> list[str]:
    return [fields.replace("*", mark) for mark in marks]


_OWNERS = " ".join(_each("o*# f*", "1234"))
_RATES = " ".join(f"rate{number}" for number in range(1, 13))
_WINDING = (
    f"windv* nomv* ang* {_RATES.replace('rate', 'wdg*rate')} "
    "cod*# cont*# node*# rma* rmi* vma* vmi* ntp*# tab*# cr* cx* cnxa*"
)
_LCC = "ip*# nb*# anmx* anmn* rc* xc* ebas* tr* tap* tmx* tmn* stp* ic*# nd*# if*# it*# id*$ xcap*"
_VSC = (
    "ibus*# type*# mode*# dcset* acset* aloss* bloss* minloss* smax* imax* pwf* maxq* minq* "
    "vsreg*# nreg*# rmpct*"
)
# Each line of a record in version 35. `#` marks a whole number and `$` text.
_LINES = {
    "case": ["ic# sbase rev xfrrat nxfrat basfrq"],
    "bus": ["ibus# name$ baskv ide# area# zone# owner# vm va nvhi nvlo evhi evlo"],
    "load": ["ibus# loadid$ stat# area# zone# pl ql ip iq yp yq owner# scale# intrpt# dgenp dgenq dgenm#"],
    "shunt": ["ibus# shntid$ stat# gl bl"],
    "generator": [
        "ibus# machid$ pg qg qt qb vs ireg# nreg# mbase zr zx rt xt gtap stat# rmpct pt pb baslod# "
        f"{_OWNERS} wmod# wpf"
    ],
    "branch": [f"ibus# jbus# ckt$ rpu xpu bpu name$ {_RATES} gi bi gj bj stat# met# len {_OWNERS}"],
    "switch": [f"ibus# jbus# ckt$ xpu {_RATES} stat#"],
    "transformer": [
        f"ibus# jbus# kbus# ckt$ cw# cz# cm# mag1 mag2 nmet# name$ stat# {_OWNERS} vecgrp$ zcod#",
        "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar",
        *_each(_WINDING, "123"),
    ],
    "area": ["iarea# isw# pdes ptol arname$"],
    "two-terminal DC": [
        "name$ mdc# rdc setvl vschd vcmod rcomp delti met$ dcvmin cccitmx# cccacc",
        *_each(_LCC, "ri"),
    ],
    "VSC": [f"name$ mdc# rdc {_OWNERS}", *_each(_VSC, "12")],
    "FACTS": [
        "name$ ibus# jbus# mode# pdes qdes vset shmx trmx vtmn vtmx vsmx imx linx rmpct owner# set1 set2 "
        "vsref# fcreg# nreg# mname$"
    ],
    "switched shunt": [
        "ibus# shntid$ modsw# adjm# stat# vswhi vswlo swreg# nreg# rmpct rmidnt$ binit "
        + " ".join(_each("s*# n*# b*", "12345678"))
    ],
}
# What older versions lack. Version 34 has some of these at the ends of lines, where they are not read.
_SINCE = {
    34: re.compile(r"branch name|.*rate([4-9]|1\d)|.* (dgen.|zcod)"),
    35: re.compile(r".* (nreg\d?|baslod|node\d|nd[ri])|switched shunt (shntid|s\d)"),
}
SECTIONS = (
    *("system", "bus", "load", "shunt", "generator", "branch", "switch", "transformer", "area"),
    *("two-terminal DC", "VSC", "impedance correction", "multi-terminal DC", "multi-section", "zone"),
    *("transfer", "owner", "FACTS", "switched shunt", "GNE device", "induction machine"),
)
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([DdEe][+-]?[0-9]+)?")


class Field(NamedTuple):
    name: str
    mark: str


@cache
def layout(kind: str, version: int = 35) -> list[list[Field]]:
    """The fields on each line of a record. A kind that is not read has one line of none."""
    absent = [pattern for since, pattern in _SINCE.items() if version < since]
    lines = [[Field(word.rstrip("#$"), word[-1]) for word in line.split()] for line in _LINES.get(kind, [""])]
    return [[f for f in line if not any(p.fullmatch(f"{kind} {f.name}") for p in absent)] for line in lines]


@dataclass(slots=True)
class Record:
    """Its cells are as PowSyBl reads them, and a blank one is absent. RAW has lines and RAWX rows."""

    kind: str
    cells: dict[str, str]
    line: int | None = None
    row: str | None = None

    def number(self, name: str, default: float = 0.0) -> float:
        return float(self.cells.get(name, default))

    def whole(self, name: str, default: int = 0) -> int:
        return int(self.cells.get(name, default))

    def fault(self, cause: str, file: str | None) -> Fault:
        return Fault(cause, file, self.line, self.row)

    def fill(self, fields: list[Field], written: list[str]) -> None:
        """Raises ValueError at the first cell that is not of its field's type."""
        for (name, mark), cell in zip(fields, written, strict=False):
            if mark == "$":
                if text := plain_text(cell):
                    self.cells[name] = text
            elif cell.isdigit() and cell.isascii() and len(cell) < 10:
                self.cells[name] = cell
            elif cell:
                self.cells[name] = _plain_number(cell, name, whole=mark == "#")

    def layout(self, version: int = 35) -> list[list[Field]]:
        lines = layout(self.kind, version)
        if self.kind == "transformer" and not self.whole("kbus"):
            return [lines[0], lines[1][:3], lines[2], lines[3][:2]]
        return lines


@dataclass
class RawCase:
    """`substations` are version 35's lines for them, ready for PowSyBl."""

    header: Record
    sections: dict[str, list[Record]]
    substations: list[str]
    substations_line: int | None = None


def plain_text(cell: str) -> str:
    """Without its quotes and padding. PowSyBl takes no apostrophe within."""
    if cell[:1] in ("'", '"'):
        cell = cell[1:].removesuffix(cell[0])
    return cell.rstrip().replace("'", "`")


def _plain_number(cell: str, name: str, *, whole: bool) -> str:
    cell = cell.strip("'\" ")
    plain = cell.upper().replace("D", "E")  # Fortran's exponent.
    if not _NUMBER.fullmatch(cell) or not math.isfinite(value := float(plain)):
        raise ValueError(f"{quoted(cell)} is not a number ({name.upper()})")
    if whole and not (value.is_integer() and abs(value) < 2**31):
        raise ValueError(f"{quoted(cell)} is not a whole number ({name.upper()})")
    return str(int(value)) if whole else plain
