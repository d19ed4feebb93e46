import re
import tomllib

import gspviz
from tests.servers import ROOT


def test_the_citation_names_the_package_s_version_and_licence():
    cited = dict(re.findall(r"(?m)^([\w-]+): (.+)", (ROOT / "CITATION.cff").read_text("utf-8")))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert (cited["version"], cited["license"]) == (gspviz.__version__, project["license"])
