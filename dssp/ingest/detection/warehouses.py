"""Offering to plan the warehouses together, where the exports have several."""

from dssp.base.findings import Answer, Findings, Question, Setting
from dssp.base.formatting import quoted
from dssp.base.names import fold_code

TOGETHER = Setting(("network",), True)


def question_of_warehouses(findings: Findings) -> Question | None:
    """`findings` are those of reading the exports for one site."""
    by_file = findings.sites_by_file
    file = max(by_file, key=lambda file: len(by_file[file]), default=None)
    if file is None or len({fold_code(site) for site in by_file[file]}) < 2:
        return None
    message = f"{file}: it has the warehouses {quoted(by_file[file], 8)}."
    if lacking := [each for each, sites in by_file.items() if not sites]:
        message += (
            f" To plan them together, with transfers between them, export {' and '.join(lacking)} with a column for "
            f"the warehouse too, and add {TOGETHER}."
        )
        return Question(message, ())
    message += f" Are they to be planned together? If so, add {TOGETHER}, and list the ways between them in lanes.csv."
    return Question(message, (Answer("Plan them together, each with its own stock and demand", TOGETHER),))
