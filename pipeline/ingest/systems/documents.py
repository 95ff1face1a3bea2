"""What each Open-PSA file defines, and which definition a name means."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from ...core.errors import DataError
from ...core.phrases import listed
from ..sources.file_names import stem_of
from .draft import undefined
from .elements import Element

# Parameters have names of their own, apart from those of gates and events.
Kind = Literal["gate or event", "parameter"]
# XFTA names the root <open-psa>.
ROOTS = {"opsa-mef", "open-psa"}
_SCOPES = {"define-fault-tree", "define-component"}
_CONTAINERS = {*ROOTS, *_SCOPES, "model-data"}
_KINDS: dict[str, Kind] = {
    "define-gate": "gate or event",
    "define-basic-event": "gate or event",
    "define-house-event": "gate or event",
    "define-parameter": "parameter",
}
STRUCTURE = {*_CONTAINERS, *_KINDS, "define-CCF-group", "members", "distribution", "factors", "factor"}


@dataclass(slots=True, eq=False)
class Definition:
    """scope: the containers around it, as in "tree.component.". group: its common-cause group."""

    name: str
    element: Element
    document: "Document"
    scope: str
    private: bool
    group: "Group | None" = None

    @property
    def path(self) -> str:
        """The name by which it is known everywhere."""
        return self.scope + self.name

    @property
    def is_bare(self) -> bool:
        """Whether it is a basic event that is declared without a value."""
        return not (self.element.children or self.group) and self.element.tag == "define-basic-event"


@dataclass(eq=False)
class Group:
    """A common-cause group, which defines its members."""

    definition: Definition
    members: list[Definition] = field(default_factory=list)


class Names:
    """One file's definitions of one kind."""

    def __init__(self) -> None:
        self.paths: dict[str, Definition] = {}
        self.public: dict[str, Definition] = {}
        self.has_private = False

    def add(self, new: Definition) -> None:
        """Refuses a second definition of a name."""
        first = self.paths.setdefault(new.scope + new.name, new)
        self.has_private |= new.private
        if first is new and not new.private:
            first = self.public.setdefault(new.name, new)
        if first is not new:
            raise DataError(
                f'{new.document.place(new.element)}, "{new.name}": "{new.name}" is already defined '
                f"(line {first.element.line}). Rename one."
            )

    def find(self, name: str, scope: str) -> Definition | None:
        """A name of the container itself, or else a public one, or else one of the containers around it."""
        found = (self.has_private and self.paths.get(scope + name)) or self.public.get(name)
        found = found or self.paths.get(scope + name)
        while scope and not found:
            scope = scope[: scope.rfind(".", 0, -1) + 1]
            found = self.paths.get(scope + name)
        return found


class Document:
    """One file."""

    def __init__(self, file: str, root: Element) -> None:
        self.file = file
        self.names: dict[Kind, Names] = {"gate or event": Names(), "parameter": Names()}
        self.events = self.names["gate or event"]
        self._groups: list[Group] = []
        self._collect(root, "", False)
        for group in self._groups:
            self._enrol(group)
        self.has_gates = any(each.element.tag == "define-gate" for each in self.events.paths.values())

    def short_names(self) -> dict[Definition, str]:
        """Its gates and events as results name them: by its path where a private one has a namesake."""
        own = self.events.paths.values()
        if not self.events.has_private:
            return {each: each.name for each in own}
        counts = Counter([each.name for each in own])
        return {each: each.path if each.private and counts[each.name] > 1 else each.name for each in own}

    def attribute(self, element: Element, name: str) -> str:
        """An attribute that must be there."""
        if name not in element.attributes:
            raise self.fault(element, f'<{element.tag}> needs {name}="...".')
        return element.attributes[name].strip()

    def whole_number(self, element: Element, name: str) -> int:
        """An attribute that must be there and be a whole number."""
        text = self.attribute(element, name)
        try:
            return int(text)
        except ValueError:
            raise self.fault(element, f'{name}="{text}" is not a whole number.') from None

    def content(self, element: Element) -> Element:
        """The one formula or value inside an element."""
        if len(element.children) != 1:
            noun = "formula" if element.tag == "define-gate" else "value"
            owner = f'"{element.attributes["name"]}"' if "name" in element.attributes else f"<{element.tag}>"
            raise self.fault(element, f"{owner} needs one {noun}, and has {len(element.children)}.")
        return element.children[0]

    def part(self, element: Element, *tags: str) -> Element:
        """The one child that has any of these tags."""
        found = [child for child in element.children if child.tag in tags]
        if len(found) != 1:
            raise self.fault(element, f"<{element.tag}> needs one <{tags[0]}>, and has {len(found)}.")
        return found[0]

    def require_empty(self, element: Element) -> None:
        """Refuses children."""
        if element.children:
            raise self.fault(element, f"<{element.tag}> cannot hold other elements. Close it with />.")

    def place(self, element: Element) -> str:
        """As an error begins."""
        return f"{self.file}, line {element.line}"

    def fault(self, element: Element, words: str) -> DataError:
        """The error about an element."""
        return DataError(f"{self.place(element)}: {words}")

    def _collect(self, container: Element, scope: str, private: bool) -> None:
        for element in container.children:
            role = element.attributes.get("role")
            if role not in (None, "private", "public"):
                raise self.fault(element, f'role="{role}" is neither "private" nor "public".')
            hidden = role == "private" if role else private
            if kind := _KINDS.get(element.tag):
                self.names[kind].add(
                    Definition(self.attribute(element, "name"), element, self, scope, hidden)
                )
            elif element.tag in _CONTAINERS:
                name = element.attributes.get("name") if element.tag in _SCOPES else None
                self._collect(element, f"{scope}{name.strip()}." if name else scope, hidden)
            elif element.tag == "define-CCF-group":
                name = self.attribute(element, "name")
                self._groups.append(Group(Definition(name, element, self, scope, hidden)))
            else:
                raise self.fault(element, f"<{element.tag}> cannot stand directly in <{container.tag}>.")

    def _enrol(self, group: Group) -> None:
        """Some tools define a member as a basic event too. The group's distribution is then its value."""
        owner = group.definition
        for element in self.part(owner.element, "members").children:
            name = self.attribute(element, "name")
            member = self.events.find(name, owner.scope)
            if member is None or (owner.private and not member.private):
                declared = Element("define-basic-event", element.attributes, element.line, [])
                self.events.add(member := Definition(name, declared, self, owner.scope, owner.private))
            if element.tag not in ("basic-event", "event") or member.element.tag != "define-basic-event":
                raise self.fault(element, f'"{name}" is no basic event, so it cannot be a member.')
            if member.group:
                raise self.fault(
                    element, f'"{name}" is already in the group "{member.group.definition.name}". Remove one.'
                )
            member.group = group
            group.members.append(member)


class Lookup:
    """Finds the names that one model uses: in the file that uses them, and failing that in the others.

    lenders: the other files that have given a name. doubts: what the user should check.
    """

    def __init__(self, home: Document, others: Callable[[], Sequence[Document]]) -> None:
        self.home, self._others = home, others
        self.lenders: dict[str, None] = {}
        self.doubts: dict[str, None] = {}

    def find(self, kind: Kind, reference: Element, user: Definition) -> Definition:
        """What a reference inside a definition means."""
        document = user.document
        name = reference.attributes.get("name", "").strip() or document.attribute(reference, "name")
        own = document.names[kind].find(name, user.scope)
        if reference.children:
            document.require_empty(reference)
        if own and (own.element.children or not own.is_bare):
            return own
        place = document.place(reference) + (f', in "{user.name}"' if kind != "parameter" else "")
        found = self._elsewhere(kind, name, user, place) or own or self._private(kind, name, document, place)
        if found.document is not self.home:
            self.lenders[found.document.file] = None
        return found

    def _elsewhere(self, kind: Kind, name: str, user: Definition, place: str) -> Definition | None:
        def defined_in(documents: Sequence[Document]) -> list[Definition]:
            found = (each.names[kind].find(name, user.scope) for each in documents)
            return [each for each in found if each and not each.is_bare]

        rivals = defined_in([self.home]) or defined_in(self._others())
        if len(rivals) < 2:
            return rivals[0] if rivals else None
        files = listed([each.document.file for each in rivals])
        prefix = re.compile(re.escape(stem_of(self.home.file)) + r"[\W_]", re.IGNORECASE)
        chosen = [each for each in rivals if prefix.match(each.document.file)]
        if len(chosen) != 1:
            raise DataError(
                f'{place}: "{name}" is defined in {files}. Keep one of them in the folder, or give the '
                "others a [[source]] with skip = true."
            )
        file = chosen[0].document.file
        self.doubts[f"{files} define the same names. Those of {file} are taken, as it is named for it."] = (
            None
        )
        return chosen[0]

    def _private(self, kind: Kind, name: str, document: Document, place: str) -> Definition:
        """One fault tree may use another's private name, where nothing else in the file has that name."""
        own = document.names[kind].paths.values()
        hidden = [each for each in own if each.name == name]
        if not hidden:
            fault = undefined(place, name, [each.name for each in own], kind)
            raise DataError(f"{fault} If another file defines it, put that file in the same folder.")
        if len(hidden) > 1 or hidden[0].scope.count(".") > 1:
            paths = listed([each.path for each in hidden])
            raise DataError(f'{place}: "{name}" is private. Write its path, as in {paths}.')
        self.doubts[f'"{name}" is private, and is used outside its tree. Write "{hidden[0].path}".'] = None
        return hidden[0]
