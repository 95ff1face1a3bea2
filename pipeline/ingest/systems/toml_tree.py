"""Reads a `*.system.toml` file, and writes out each copy of its modules."""

import re
from collections import ChainMap
from dataclasses import dataclass, field

from ...core.errors import ConfigError, DataError
from ...core.phrases import counted, listed
from ...schemas.structure import Event, FitReference, Gate
from ...schemas.system_file import CommonCauseKeys, EventKeys, GateKeys, SystemFile, TreeKeys
from ..account import Account
from ..sources import limits
from ..sources.config_file import parse_toml
from .common_causes import add_group, lift_out_of_standby, shares
from .draft import Draft, undefined

# A name as a tree writes it, and the gates or events that it stands for.
_Scope = ChainMap[str, tuple[str, ...]]


def read_toml_tree(data: bytes, file: str, dataset: str, account: Account) -> Draft:
    """The file's gates and events. Those of a module's copy are named `use.name` or `use[3].name`."""
    try:
        keys = parse_toml(data, SystemFile, file)
    except ConfigError as error:
        # A system is one dataset's input, so its faults must not stop the other datasets.
        raise DataError(str(error)) from None
    if len(keys.times) > limits.SYSTEM_TIMES:
        raise DataError(f"{file}: times: has {len(keys.times):,}, and the limit is {limits.SYSTEM_TIMES:,}.")
    draft = Draft(file, times=tuple(sorted(set(keys.times))))
    expansion = _Expansion(keys.modules, dataset, draft)
    draft.top = expansion.add(keys, "", ChainMap(), ())
    for name, members, group, place in expansion.groups:
        add_group(draft, name, members, shares(*group.model, len(members), place), place)
    lift_out_of_standby(draft)
    if unused := [name for name in keys.modules if name not in expansion.used]:
        account.notice(f"{file}: no gate uses {counted(len(unused), 'module')}, left out: {listed(unused)}.")
    return draft


@dataclass
class _Expansion:
    modules: dict[str, TreeKeys]
    dataset: str
    draft: Draft
    used: set[str] = field(default_factory=set)
    links: int = 0
    groups: list[tuple[str, list[str], CommonCauseKeys, str]] = field(default_factory=list)

    def add(self, tree: TreeKeys, prefix: str, outer: _Scope, within: tuple[str, ...]) -> str:
        """Adds one copy of a tree, inside the modules `within`, and returns the name of its top."""
        section = f"{self.draft.file}: modules.{within[-1]}." if within else f"{self.draft.file}: "
        scope = outer.new_child()
        for name, event in tree.events.items():
            self.draft.declare(prefix + name, f"{section}events.{name}", event.label)
            self.draft.events[prefix + name] = self._event(event)
            scope[name] = (prefix + name,)
        for name, gate in tree.gates.items():
            copies = []
            for copy in (f"{name}[{n + 1}]" for n in range(gate.copies)) if gate.copies else [name]:
                self.draft.declare(prefix + copy, f"{section}gates.{name}", gate.label)
                scope[copy] = (prefix + copy,)
                copies.append(prefix + copy)
            scope[name] = tuple(copies)
        for name, gate in tree.gates.items():
            place = f"{section}gates.{name}"
            if gate.module is None:
                self.draft.gates[prefix + name] = self._gate(gate, scope, place)
                continue
            module = self._module(gate.module, within, place)
            for copy in scope[name]:
                top = self.add(module, f"{copy}.", scope, (*within, gate.module))
                self.draft.gates[copy] = Gate("or", (top,))
        for name, group in tree.common_causes.items():
            place = f"{section}common_causes.{name}"
            members = [each for event in group.events for each in self._members(event, prefix, scope, place)]
            self.groups.append((prefix + name, members, group, place))
        tops = self._resolve([tree.top], scope, f"{section}top")
        if len(tops) > 1:
            raise DataError(
                f'{section}top: "{tree.top}" is {len(tops):,} copies. Add a gate that says how many must '
                f'fail, such as {{ or = ["{tree.top}"] }}, and make that the top.'
            )
        return tops[0]

    def _members(self, name: str, prefix: str, scope: _Scope, place: str) -> tuple[str, ...]:
        """`bay.fan` is the fan of every copy of `bay`, and `bay[3].fan` that of one."""
        if name not in scope:
            path = re.compile(re.escape(prefix) + r"(\[\d+\])?\.".join(map(re.escape, name.split("."))))
            if found := tuple(filter(path.fullmatch, self.draft.events)):
                return found
        return self._resolve([name], scope, place)

    def _module(self, name: str, within: tuple[str, ...], place: str) -> TreeKeys:
        if name not in self.modules:
            raise undefined(place, name, self.modules, "module")
        if name in within:
            loop = " -> ".join([*within[within.index(name) :], name])
            raise DataError(f"{place}: is in a cycle of modules: {loop}. A module cannot hold itself.")
        if len(within) >= limits.NESTING:
            raise DataError(f"{place}: modules are nested past the limit of {limits.NESTING} levels.")
        self.used.add(name)
        return self.modules[name]

    def _resolve(self, names: list[str], scope: _Scope, place: str) -> tuple[str, ...]:
        found: list[str] = []
        for name in names:
            if name not in scope:
                raise undefined(place, name, scope)
            found += scope[name]
            self.links += len(scope[name])
            if self.links > limits.SYSTEM_LINKS:
                raise DataError(
                    f"{place}: the gates pass the limit of {limits.SYSTEM_LINKS:,} inputs in all. "
                    "Split the system."
                )
        return tuple(found)

    def _gate(self, keys: GateKeys, scope: _Scope, place: str) -> Gate:
        inputs = self._resolve(keys.or_ or keys.and_ or keys.of or keys.standby or [], scope, place)
        if keys.atleast:
            return Gate("atleast", inputs, keys.atleast)
        if not keys.standby:
            return Gate("or" if keys.or_ else "and", inputs)
        if keys.needed > len(inputs):
            raise DataError(f"{place}: needed is {keys.needed}, but standby has only {len(inputs)}.")
        return Gate("standby", inputs, len(inputs) - keys.needed + 1, keys.dormancy)

    def _event(self, keys: EventKeys) -> Event:
        fit = keys.fitted
        fitted = FitReference(fit.dataset or self.dataset, fit.segment, fit.mode, fit.family) if fit else None
        return Event(keys.probability, keys.family, keys.parameters, fitted, keys.repair_rate)
