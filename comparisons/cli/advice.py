"""The library's advice, put in the terms of the command line.

A message of the library names the Python argument or function that would help, between backticks.
"""

import re

_BRANCH = r"`kstool branch \1 --vary \2 --from \3 --to \4`"
# Each pattern matches all that stands between two backticks.
TRANSLATIONS = {
    r"(force|resume|reduced|calibrated|dark)=True": r"--\1",
    r"dark=False": "--bright",
    r"(effort|engine|axes|background|generations)='?([\w.]+)'?": r"--\1 \2",
    r"(out|engine|effort|dx|channel|background|blur|region|dish|mask|generations|width)": r"--\1",
    r"(times|dataset|level|smoothing|frame)": r"--\1",
    r"(columns|free|bend|band|limits|wavelength)": r"--\1",
    r"columns=\{NAME: HEADER\}": "--columns NAME=HEADER",
    r"pixel_size": "--pixel-size",
    r"frame_interval": "--frame-interval",
    r"z_slice": "--slice",
    r"columns=\(P, C\)": "--columns P,C",
    r"diffusion=\{NAME: VALUE\}": "--diffusion NAME=VALUE",
    r"find_wave": "`kstool coefficients`",
    r"invasion": "`kstool invasion`",
    r"follow_trains": "`kstool trains`",
    r"follow_trains\(model\)": "`kstool trains MODEL`",
    r"find_spiral\(model\)": "`kstool spiral MODEL`",
    r"follow_branch\('(.*)', '(.*)', (.*), (.*)\)": _BRANCH,
    r"follow_branch\(model.*\)": "`kstool branch MODEL --vary NAME --from A --to B`",
    r"compare_(patterns|activation)": "`kstool compare`",
    r"run_scenario": "`kstool simulate`",
    r"solve_front": "`front`",
}


def for_command_line(message: str) -> str:
    def translated(quoted: re.Match[str]) -> str:
        for pattern, advice in TRANSLATIONS.items():
            if found := re.fullmatch(pattern, quoted[1]):
                return found.expand(advice)
        return quoted[0]

    return re.sub(r"`([^`]*)`", translated, message)
