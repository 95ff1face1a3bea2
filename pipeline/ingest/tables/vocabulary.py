"""The spellings that need no config. Within a list of headers, the earlier name wins."""

import re
import unicodedata

from ...core.time_units import standard_unit

_USAGE = (
    "hours hrs operating_hours running_hours run_hours service_hours engine_hours machine_hours "
    "days weeks months years km kilometres kilometers miles mileage distance cycles cycle"
)
_LIFE = "time life lifetime ttf time_to_failure failure_time survival_time time_in_service duration"
_HEADERS = {
    "unit": "unit unit_id unit_no unit_number asset asset_id asset_no asset_number assetnum machine "
    "machine_id equipment equipment_id equipment_no equipment_number serial serial_number serial_no sn "
    "engine engine_id vehicle vehicle_id device device_id tag",
    "time": f"{_LIFE} upper time_upper age_at_failure age {_USAGE}",
    "age": f"age unit_age current_age age_at_failure {_USAGE} time odometer",
    "status": "status failed failure event dead died censored suspended suspension censoring censor "
    "is_failed is_censored outcome state",
    "count": "count quantity qty n frequency freq number_in_state",
    "entry": "entry entry_age entry_time age_at_entry left_truncation",
    "time_lower": "time_lower lower last_ok last_good",
    "start_date": "start_date install_date installed installation_date in_service start",
    "end_date": "end_date removal_date removed failure_date end",
    "mode": "mode failure_mode component comp major_system subsystem system part failure failure_type "
    "failure_code cause",
    "start": "start t_start from interval_start age_from lower",
    "end": "end t_end to interval_end age_to upper",
    "failures": "failures n_failures number_of_failures failed n_failed",
    "at_risk": "at_risk n_at_risk units_at_risk population",
    "withdrawn": "withdrawn withdrawals censored suspended suspensions removed",
    "date": "date datetime timestamp event_date failure_date order_date reading_date inspection_date "
    "report_date reported start_date bsc_start_date basic_start_date actual_start start created "
    "created_on time",
    "action": "action order_type pm_type work_type maintenance_type event_type wo_type event type",
    "severity": "severity",
    "operating_mode": "operating_mode operation_mode duty",
    "mechanism": "mechanism wear_mechanism failure_mechanism",
    "cost": "cost total_cost actual_cost costs repair_cost",
    "text": "text description short_text original_short_text comment comments notes",
    "id": "id order_id work_order work_order_id order order_no order_number wo wo_number wonum event_id",
    "in_service": "in_service in_service_date commissioned commissioning_date installed install_date "
    "installation_date start_up_date",
    "retired": "retired retired_date retirement_date decommissioned scrapped disposed out_of_service",
    "reading": "reading meter meter_reading odometer hour_meter counter smu",
    "cohort": "cohort",
    "since": "since",
    "restored": "restored restored_at restored_date back_in_service returned_to_service",
    "downtime": "downtime outage_duration",
    "size": "size",
    "cover_end": "cover_end warranty_end warranty_end_date warranty_expiry warranty_until",
}
DATES = frozenset({"date", "start_date", "end_date", "in_service", "retired", "restored"})
AGES = frozenset({"time", "time_lower", "entry", "age", "start", "end", "reading"})
NUMBERS = AGES | {"count", "failures", "at_risk", "withdrawn", "cost", "downtime", "size"}


def plain(text: str) -> str:
    """A header or code without its case, spaces, punctuation and bracketed unit."""
    text = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w)\s*[(\[].*[)\]]\s*$", "", text))


def _plain_words(words: str) -> list[str]:
    return [plain(word) for word in words.split()]


SPELLINGS = {name: words.split() for name, words in _HEADERS.items()}
HEADERS = {name: _plain_words(words) for name, words in _HEADERS.items()}
KNOWN_HEADERS = frozenset(header for headers in HEADERS.values() for header in headers)
# In a log, `quantity` may count bolts.
LOG_COUNTS = _plain_words("count failures n_failures number_of_failures failure_count")
# Headers that can only be a life's length, never a unit's present age.
LIFE_HEADERS = frozenset(_plain_words(f"{_LIFE} age_at_failure"))
# What 1 means under each header. Under any other, such as `censor`, conventions differ.
ONE_IS_FAILURE = frozenset(_plain_words("status failed failure event dead died is_failed"))
ONE_IS_SURVIVAL = frozenset(_plain_words("censored suspended suspension is_censored"))

_CODES = {
    "status": {
        "failed": "failed failure fail f dead died broken exact",
        "censored": "censored c s suspended suspension right right_censored running in_service alive "
        "survived survivor working operating ok active",
        "removed": "removed retired scrapped withdrawn decommissioned",
        "left": "left left_censored",
        "interval": "interval interval_censored",
    },
    "action": {
        "failure": "failure failed fail breakdown corrective corrective_maintenance cm repair fault",
        "preventive": "preventive preventative preventive_maintenance preventive_replacement pm "
        "planned_replacement scheduled_replacement",
        "other": "other inspection",
        "end": "end end_of_observation censored",
    },
}
CODES = {
    name: {code: meaning for meaning, codes in meanings.items() for code in _plain_words(codes)}
    for name, meanings in _CODES.items()
}
FLAGS = dict.fromkeys(["1", "true", "yes", "y", "t"], True) | dict.fromkeys(
    ["0", "false", "no", "n", "f"], False
)
_HOURS = {
    "s sec secs second seconds": 1 / 3600,
    "min mins minute minutes": 1 / 60,
    "h hr hrs hour hours": 1.0,
    "d day days": 24.0,
}
MISSING = (
    "NA",
    "N/A",
    "n/a",
    "na",
    "#N/A",
    "NaN",
    "nan",
    "NaT",
    "NULL",
    "null",
    "Null",
    "None",
    "-",
    "--",
    "–",
    "\\N",
)


def split_header(header: str) -> tuple[str, str | None]:
    """The plain name and the time unit in `Age (h)`, `age_hours` or `Miles`."""
    name = plain(header)
    words = re.findall(r"[^\W_]+", header.casefold())
    unit = standard_unit(words[-1]) if words else None
    if unit and name not in KNOWN_HEADERS:
        stem = "".join(words[:-1]).removesuffix("in")
        return (stem, unit) if stem in KNOWN_HEADERS else (name, None)
    return name, unit


def hours_in(header: str) -> float:
    """The hours in one unit of a duration, by the unit that its header names; 1 where it names none."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold())
    return next(
        (hours for word in reversed(words) for names, hours in _HOURS.items() if word in names.split()), 1.0
    )
