"""Generates a client from the served OpenAPI description, as a vendor would, and sends counts with it.

Usage: generated_client.py PROGRAM
"""

import importlib
import json
import os
import subprocess
import sys
import tempfile
import unittest
import urllib.request
from io import BytesIO
from pathlib import Path

PROGRAM = sys.argv.pop(1)
EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
ESTABLISHMENT = "1219999990"


class GeneratedClient(unittest.TestCase):
    def setUp(self):
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        (folder / "gam.toml").write_text((EXAMPLES / "adt/gam.toml").read_text().replace(':2575"', ':0"'))
        command = [PROGRAM, "serve", "--listen", "127.0.0.1:0", "--log", "error", "--data", folder / "data"]
        command += ["--feeds", EXAMPLES / "feeds", "--adt", folder / "gam.toml"]
        server = self.enterContext(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        self.addCleanup(server.terminate)
        origin = server.stdout.readline().split()[-1]

        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{origin}/openapi.json") as served:
            (folder / "openapi.json").write_bytes(served.read())
        # A backup and the metrics have media types that the generator does not know.
        as_files = dict.fromkeys(["application/gzip", "application/openmetrics-text"], "application/octet-stream")
        (folder / "config.json").write_text(json.dumps({"content_type_overrides": as_files}))
        # The generator only warns of an operation that it skips, and it looks for ruff on the PATH.
        generate = [sys.executable, "-m", "openapi_python_client", "generate", "--fail-on-warning", "--meta", "none"]
        path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        files = ["--path", "openapi.json", "--config", "config.json", "--output-path", "beds_client"]
        subprocess.run(generate + files, cwd=folder, env=os.environ | path, check=True)
        sys.path.insert(0, str(folder))
        client = importlib.import_module("beds_client").Client(origin, httpx_args={"trust_env": False})
        self.client = self.enterContext(client)

    def call(self, operation, *arguments, **options):
        operation = importlib.import_module(f"beds_client.api.default.{operation}")
        return operation.sync(*arguments, client=self.client, **options)

    def test_it_posts_wards_counts_a_feed_and_a_census(self):
        models, types = (importlib.import_module(f"beds_client.{name}") for name in ("models", "types"))

        def file(name):
            return types.File(BytesIO((EXAMPLES / name).read_bytes()))

        def free_beds():
            search = models.GetTotalsSearch.from_dict({"identifier": f"{ESTABLISHMENT}/CARDIO"})
            return self.call("get_totals", search=search).total.beds.free

        self.assertEqual(len(self.call("import_wards", body=file("wards.csv")).wards), 2)
        self.assertTrue(self.call("import_counts", body=file("beds.csv"), dry_run=True).dry_run)
        self.assertIsNone(free_beds())

        feed = json.loads((EXAMPLES / "feeds/bedboard.json").read_text())
        self.assertIsInstance(self.call("import_feed", "bedboard", body=feed), models.CountsReport)
        self.assertEqual(free_beds(), 5)
        self.call("import_counts", body=file("beds.csv"), establishment=ESTABLISHMENT)
        self.assertEqual(free_beds(), 4)

        census = self.call("load_census", "gam", body=file("adt/census.csv"), dry_run=True)
        self.assertIsInstance(census, models.CensusReport)
        refusal = self.call("import_counts", body=file("wards.csv"))
        self.assertEqual(refusal.issue[0].severity, "error")


if __name__ == "__main__":
    unittest.main()
