"""A system's structure as rows."""

import json

import pandas as pd
from pandera.typing import DataFrame

from ...schemas.structure import System
from ...schemas.system_inputs import SystemEvents, SystemGates
from ..graph import analysis


@analysis(step="systems")
def tabulate_structure(system: System) -> tuple[DataFrame[SystemGates], DataFrame[SystemEvents]]:
    """The gates, the top first, and the events."""
    links = [
        {
            "gate": name,
            "kind": gate.kind,
            "k": gate.k or None,
            "dormancy": gate.dormancy if gate.kind == "standby" else None,
            "is_top": name == system.top,
            "label": system.labels.get(name),
            "position": position,
            "input": child,
        }
        for name, gate in reversed(list(system.gates.items()))
        for position, child in enumerate(gate.inputs, 1)
    ]
    events = [
        {
            "event": name,
            "is_top": name == system.top,
            "label": system.labels.get(name),
            "probability": event.probability,
            "family": event.family,
            "parameters": json.dumps(dict(event.parameters)) if event.family else None,
            "repair_rate": event.repair_rate or None,
            "fit_dataset": event.fitted and event.fitted.dataset,
            "fit_segment": event.fitted and event.fitted.segment,
            "fit_mode": event.fitted and event.fitted.mode,
        }
        for name, event in system.events.items()
    ]
    return pd.DataFrame(links).assign(system=system.name), pd.DataFrame(events).assign(system=system.name)
