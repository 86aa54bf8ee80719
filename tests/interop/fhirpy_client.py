"""Drives the gateway with fhirpy, and has fhir.resources (R4, 4.0.1) judge every answer.

Usage: fhirpy_client.py PROGRAM
"""

import json
import subprocess
import sys
import unittest
from pathlib import Path

from fhir.resources import construct_fhir_element
from fhirpy import SyncFHIRClient
from fhirpy.base.exceptions import OperationOutcome, ResourceNotFound

PROGRAM = sys.argv.pop(1)
EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def example(name):
    return json.loads((EXAMPLES / f"{name}.json").read_text(encoding="utf-8"))


class RealClient(unittest.TestCase):
    def setUp(self):
        command = [PROGRAM, "serve", "--demo", "--listen", "127.0.0.1:0", "--log", "error"]
        server = self.enterContext(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        self.addCleanup(server.terminate)
        origin = server.stdout.readline().split()[-1]
        self.judged = []
        self.client = SyncFHIRClient(f"{origin}/fhir", requests_config={"hooks": {"response": self.judge}})

    def judge(self, response, **_):
        if response.content:
            answer = response.json()
            self.judged.append(construct_fhir_element(answer["resourceType"], answer).resource_type)

    def test_the_judge_refuses_what_is_not_r4(self):
        with self.assertRaises(ValueError):
            construct_fhir_element("Bundle", {"resourceType": "Bundle", "type": "searchset", "entries": []})

    def test_create_patch_history_and_delete(self):
        fields = {name: value for name, value in example("ward").items() if name not in ("id", "resourceType")}
        ward = self.client.resource("Location", **fields)
        ward.save()
        patched = self.client.patch("Location", ward.id, **example("patches/set-count"))
        self.assertEqual(patched["meta"]["versionId"], "2")
        by_name = self.client.resources("Location").search(identifier="1219999990/CARDIO")
        self.assertEqual(by_name.patch(**example("patches/national-replace"))["meta"]["versionId"], "3")
        self.assertFalse(by_name.get_or_create(self.client.resource("Location", **fields))[1])
        ward.delete()
        self.assertEqual(len(self.client.execute(f"Location/{ward.id}/_history", method="get")["entry"]), 4)
        with self.assertRaises(ResourceNotFound):
            self.client.get("Location", ward.id)

    def test_pages_with_includes(self):
        wards = self.client.resources("Location").revinclude("HealthcareService", "location").limit(7)
        self.assertEqual(sorted(ward.id for ward in wards.fetch_all()), sorted(f"ward-{n}" for n in range(1, 25)))
        self.assertEqual(self.judged, ["Bundle"] * 4)
        modes = [entry["search"]["mode"] for entry in wards.fetch_raw()["entry"]]
        self.assertEqual((modes.count("match"), modes.count("include")), (7, 7))
        self.assertEqual(wards.count(), 24)

    def test_distances_and_subsets(self):
        offers = self.client.resources("HealthcareService").search(**{"location.near": "45.76|4.84|100|km"})
        self.assertIn("valueDistance", json.dumps(offers.include("HealthcareService", "location").fetch_raw()))
        self.assertNotIn("name", self.client.resources("Location").elements("identifier").first())

    def test_refusals_bundles_and_metadata(self):
        with self.assertRaisesRegex(OperationOutcome, "commune-cog"):
            self.client.resource("Location", name="No commune").save()
        batch = {**example("transaction"), "type": "batch"}
        statuses = [entry["response"]["status"] for entry in self.client.execute("", data=batch)["entry"]]
        self.assertEqual(statuses, ["201 Created", "404 Not Found"])
        self.client.execute("metadata", method="get")
        self.assertEqual(self.judged, ["OperationOutcome", "Bundle", "CapabilityStatement"])


if __name__ == "__main__":
    unittest.main()
