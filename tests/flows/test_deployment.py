from pathlib import Path

import yaml

from dssp_flows.deployment import prefect_yaml
from tests.support import ROOT, folder


def test_prefect_yaml_is_printed_from_the_definition_that_serve_applies(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert (ROOT / "prefect.yaml").read_text(encoding="utf-8") == prefect_yaml(Path("data/example"))


def test_a_folders_own_deployment_has_its_name_schedule_and_store(tmp_path):
    settings = 'cron = "0 5 * * 2"\ntimezone = "Asia/Tokyo"\nstore = "kept"'
    (deployment,) = yaml.safe_load(prefect_yaml(folder(tmp_path, settings=settings), name="north"))["deployments"]
    assert (deployment["name"], deployment["parameters"]["store"]) == ("north", (tmp_path / "kept").as_posix())
    assert deployment["schedules"] == [{"cron": "0 5 * * 2", "timezone": "Asia/Tokyo"}]
