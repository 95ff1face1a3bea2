"""XML as elements that know their line. Nothing outside the file is ever read."""

from collections.abc import Container
from dataclasses import dataclass
from xml.parsers import expat

from ...core.errors import DataError
from ..sources import limits


@dataclass(slots=True)
class Element:
    """`children` leaves out a <label>, whose text is `label`, and <attributes>, which bear on no result."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"]
    label: str = ""


def parse_elements(
    data: bytes, file: str, roots: Container[str], known: Container[str], advice: str
) -> Element:
    """The root, which is one of `roots`. An element that is not `known` is refused with the `advice`."""
    parser = expat.ParserCreate()
    document = Element("", {}, 0, [])
    path = [document]
    words: list[str] = []

    def refusal(words: str) -> DataError:
        return DataError(f"{file}, line {parser.CurrentLineNumber}: {words}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        parent = path[-1]
        if parent is document and tag not in roots:
            raise refusal(
                f"begins with <{tag}>, so it is no Open-PSA fault tree. If it holds records, export them as "
                "CSV."
            )
        if parent.tag == "label":
            raise refusal(f"<{tag}> cannot stand in <label>, which holds only text.")
        if len(path) > limits.NESTING:
            raise refusal(
                f"elements are nested past the limit of {limits.NESTING} levels. "
                "Define the inner formulas as gates."
            )
        element = Element(tag, attributes, parser.CurrentLineNumber, [])
        if tag == "label":
            parser.CharacterDataHandler = words.append
        elif tag in known:
            parent.children.append(element)
        elif tag != "attributes" and (tag, parent.tag) != ("attribute", "attributes"):
            raise refusal(f"the element <{tag}> is not supported. {advice}")
        path.append(element)

    def end(tag: str) -> None:
        path.pop()
        if tag == "label":
            path[-1].label = " ".join("".join(words).split())
            words.clear()
            parser.CharacterDataHandler = None

    def doctype(_: str, system: str | None, public: str | None, has_subset: int) -> None:
        if system or public or has_subset:
            raise refusal(
                "has a DOCTYPE with declarations. Its entities could read other files or grow without "
                "bound, so none is accepted. Remove it, and write out any entity."
            )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        raise DataError(
            f"{file}, line {error.lineno}: is not well-formed XML ({expat.ErrorString(error.code)})."
        ) from None
    except (ValueError, LookupError) as error:
        raise DataError(f"{file}: its encoding cannot be read ({error}). Save it as UTF-8.") from None
    return document.children[0]
