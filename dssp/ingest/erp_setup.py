"""For `dssp init`: trying the connection to an ERP, and writing the `settings.toml` that reads it."""

from dataclasses import dataclass
from pathlib import Path

from dssp.base.findings import Setting
from dssp.base.settings import Settings
from dssp.ingest.detection.matching import Assignment
from dssp.ingest.detection.settings_file import ASSUMED, Detection, Line
from dssp.sources.erp import connect, records
from dssp.sources.erp.firm import Firm

PASSWORD_VARIABLE = "ERP_PASSWORD"


@dataclass(frozen=True)
class Visit:
    """What a first call shows."""

    erp: str  # with its version
    companies: list[records.Company]
    company: records.Company
    warehouses: list[records.Warehouse]  # of that company, or only the one that the settings name


def visit(settings: Settings, has_site: bool) -> Visit:
    with connect(settings) as erp:
        version = erp.log_in()
        firm = Firm(erp, settings if has_site else settings.model_copy(update={"network": True}))
        return Visit(f"{erp.name} {version}", erp.companies(), firm.company, firm.warehouses)


def write_settings(folder: Path, settings: Settings, seen: Visit, warehouse: records.Warehouse | None) -> Detection:
    """For that warehouse, or without one for all together. All the tables are then read once, as a run would."""
    lines: list[Line] = [(Setting((name,), getattr(settings, name)), "") for name in ("erp", "erp_url", "erp_user")]
    lines.append((Setting(("erp_password",), settings.erp_password), "From the environment; or write it here."))
    if len(seen.companies) > 1:
        lines.append((Setting(("erp_company",), seen.company.name), ""))
    if warehouse:
        lines.append((Setting(("site",), warehouse.code), "The warehouse that is planned."))
        lines.append((Setting(("warehouse",), warehouse.name), "Its name, for import files."))
    else:
        lines.append((Setting(("network",), True), "All the warehouses are planned together."))
    lines.append((Setting(("company",), seen.company.name), ""))
    if warehouse and warehouse.address:
        lines.append((Setting(("address",), warehouse.address), ""))
    lines.append((Setting(("currency",), seen.company.currency), ""))

    folder.mkdir(parents=True, exist_ok=True)
    detection = Detection(folder, settings.as_of, Assignment(), [*lines, *ASSUMED.items()])
    detection.settle()
    return detection
