"""What a replay assumed where the bag does not say."""

from ..checks import HARM_CHECK
from .options import Options
from .selecting.selection import Selection

VEHICLE_FLAGS = "--config FILE, or --set vehicle.robot_radius or vehicle.length with your size"


def assumed(selection: Selection, options: Options, clock: str) -> dict[str, str]:
    """By subject, in words."""
    shapes: dict[str, list[str]] = {}
    for check, settings in selection.settings.items():
        if check != HARM_CHECK:
            shapes.setdefault(settings.vehicle.describe(), []).append(check)
    words = {}
    if shapes:
        arbiter = selection.settings["arbiter"]
        each = (
            f"{s} ({', '.join(checks)})" if shapes.keys() - {s} else s
            for s, checks in shapes.items()
        )
        words["vehicle"] = f"{'; '.join(each)}; {_vehicle_source(selection, options)}"
        words["frame"] = arbiter.base_frame
    words |= {role: ", ".join(names) for role, names in selection.topics.items()}
    if shapes:
        advisory = [check for check in arbiter.advisory if check != "none"]
        words["arbiter"] = f"requires {' and '.join(arbiter.required)}"
        if advisory:
            words["arbiter"] += f"; advised by {' and '.join(advisory)}"
    return {**words, "clock": clock}


def is_vehicle_guessed(selection: Selection, options: Options) -> bool:
    return not selection.vehicle_source and not options.gives_outline


def _vehicle_source(selection: Selection, options: Options) -> str:
    if is_vehicle_guessed(selection, options):
        return f"this is THE DEFAULT CAR, as no vehicle was given ({VEHICLE_FLAGS})"
    if not selection.vehicle_source:
        return "from --set" if options.overrides_outline else "from the config"
    if options.gives_outline:
        return f"until an outline comes on {selection.vehicle_source}, which replaces it"
    return f"from {selection.vehicle_source}"
