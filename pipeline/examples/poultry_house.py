"""A poultry module's heating and ventilation: the fault tree of Shcherbovskykh and others (2016)."""

_CONFIG = 'time_unit = "h"\n'

_MODULE = """\
# The heating and ventilation of one module of a poultry house. The tree and its failure rates
# (per hour) are from Shcherbovskykh, Spodyniuk, Stefanovych, Zhelykh and Shepitchak (2016),
# doi:10.15587/1729-4061.2016.73354. The comments give the paper's number for each event.
top = "climate_lost"
times = [1000, 5000, 10000, 20000, 30000, 40000]

[gates]
climate_lost = { or = ["too_cold", "no_ventilation"] }
too_cold = { or = ["air_leak", "no_heat"] }
air_leak = { or = ["box", "pressure_chamber", "supply_duct"] }
no_heat = { and = ["infrared_heater", "air_heater"] }
no_ventilation = { or = ["recuperator", "no_supply", "no_exhaust"] }
no_supply = { or = ["supply_filter", "no_inflow"] }
no_inflow = { and = ["supply_fan", "exhaust_damper"] }
no_exhaust = { or = ["exhaust_filter", "no_outflow"] }
no_outflow = { and = ["exhaust_fan", "supply_damper"] }

[events]
box = { family = "exponential", rate = 0.025e-6 }              # 1
pressure_chamber = { family = "exponential", rate = 0.02e-6 }  # 2
supply_duct = { family = "exponential", rate = 0.015e-6 }      # 3
infrared_heater = { family = "exponential", rate = 2e-6 }      # 4
air_heater = { family = "exponential", rate = 3e-6 }           # 5
recuperator = { family = "exponential", rate = 0.005e-6 }      # 6
supply_fan = { family = "exponential", rate = 3e-6 }           # 7
exhaust_damper = { family = "exponential", rate = 1e-6 }       # 8
supply_filter = { family = "exponential", rate = 0.03e-6 }     # 9
exhaust_fan = { family = "exponential", rate = 4e-6 }          # 10
supply_damper = { family = "exponential", rate = 1e-6 }        # 11
exhaust_filter = { family = "exponential", rate = 0.04e-6 }    # 12
"""


def files() -> dict[str, str]:
    """The dataset's text, by file name."""
    return {"module.system.toml": _MODULE, "wearout.toml": _CONFIG}
