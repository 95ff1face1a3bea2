"""How rows stay traceable where one line of a file becomes several."""

import json
from typing import Any

import pandas as pd

from ...core.database import Connection, identifier

# The column that carries a row's line through a query.
LINE = "wearout_line"
# A sheet's index must not repeat, so each further row from a line is labelled this much higher.
STRIDE = 1 << 32


def distinct_labels(lines: pd.Series) -> pd.Index:
    """An index for rows that came from these lines. `label % STRIDE` is the line again."""
    return pd.Index(lines + STRIDE * lines.groupby(lines).cumcount(), dtype="int64").rename(None)


def carrying_lines(sql: str, connection: Connection) -> str:
    """The query with `LINE` passed up through each SELECT. A group takes the first of its lines.

    That can change what a query means, as under DISTINCT, so the caller compares the two results.
    """

    def parsed(text: str) -> Any:
        [(tree,)] = connection.execute("SELECT json_serialize_sql(?)", [text]).fetchall()
        return json.loads(tree)

    def carry(node: Any) -> None:
        if isinstance(node, dict):
            if node.get("class") == "SUBQUERY":
                return
            if node.get("class") == "STAR" and node["columns"] and not node.get("expr"):
                node["exclude_list"].append(LINE)
        for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
            carry(child)
        if isinstance(node, dict) and node.get("type") == "SELECT_NODE" and (line := _line_of(node)):
            node["select_list"] += parsed(f"SELECT {line} AS {LINE}")["statements"][0]["node"]["select_list"]

    carry(tree := parsed(sql))
    [(text,)] = connection.execute("SELECT json_deserialize_sql(?)", [json.dumps(tree)]).fetchall()
    return str(text)


def _line_of(select: dict[str, Any]) -> str | None:
    """The expression for the line of a SELECT's rows, where it has one and does not pass it on already."""
    table = select["from_table"]
    while table["type"] == "JOIN":
        table = table["left"]
    starred = any(each["class"] == "STAR" and not each["columns"] for each in select["select_list"])
    if starred or table["type"] not in ("BASE_TABLE", "SUBQUERY", "PIVOT"):
        return None
    name = table["alias"] or table.get("table_name")
    line = f"{identifier(name)}.{LINE}" if name else LINE
    grouped = select["group_expressions"] or select["aggregate_handling"] == "FORCE_AGGREGATES"
    return f"min({line})" if grouped else line
