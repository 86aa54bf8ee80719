"""Checks the served OpenAPI description, then calls each of its operations and holds the answer against it.

Usage: openapi_answers.py PROGRAM
"""

import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

import requests
from jsonschema import Draft202012Validator, ValidationError
from openapi_spec_validator import validate

PROGRAM = sys.argv.pop(1)
EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def closed(node):
    """The same description, but a member that it does not name is an error."""
    if isinstance(node, list):
        return [closed(item) for item in node]
    if not isinstance(node, dict):
        return node
    return {key: closed(value) for key, value in node.items()} | (
        {"additionalProperties": False} if "properties" in node else {}
    )


class Description(unittest.TestCase):
    def serve(self, *options):
        command = [PROGRAM, "serve", "--listen", "127.0.0.1:0", "--log", "error", *options]
        server = self.enterContext(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        self.addCleanup(server.terminate)
        return server.stdout.readline().split()[-1]

    def setUp(self):
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        (folder / "gam.toml").write_text((EXAMPLES / "adt/gam.toml").read_text().replace(':2575"', ':0"'))
        # It has no wards, so the relay has refusals to show.
        upstream = self.serve("--data", folder / "upstream") + "/fhir"
        feeds = ["--adt", folder / "gam.toml", "--feeds", EXAMPLES / "feeds"]
        self.origin = self.serve("--demo", "--upstream", upstream, *feeds)
        self.http = self.enterContext(requests.Session())
        self.http.trust_env = False
        self.served = self.http.get(f"{self.origin}/openapi.json").json()
        self.description, self.called = closed(self.served), set()

    def resolved(self, node):
        if "$ref" not in node:
            return node
        _, _, kind, name = node["$ref"].split("/")
        return self.description["components"][kind][name]

    def check(self, schema, answer):
        Draft202012Validator(schema | {"components": self.description["components"]}).validate(answer)

    def call(self, method, path, status=200, file=None, name="gam", query=None):
        operation = self.description["paths"][path][method]
        self.called.add((method, path))
        described = {self.resolved(parameter)["name"] for parameter in operation.get("parameters", [])}
        self.assertLessEqual(set(query or {}), described)
        body = file and (EXAMPLES / file).read_bytes()
        reply = self.http.request(method, self.origin + path.format(name=name, id="ward-1"), params=query, data=body)
        self.assertEqual(reply.status_code, status, reply.text)
        response = self.resolved(operation["responses"][str(status) if status < 400 else "default"])
        if "content" not in response:
            self.assertEqual(reply.content, b"")
            return reply
        content = response["content"][reply.headers["content-type"].split(";")[0]]
        if content["schema"].get("format") != "binary":
            self.check(content["schema"], reply.json())
        return reply

    def test_it_is_valid_and_the_check_refuses_an_unnamed_member(self):
        validate(self.served)
        column = {"column": "A", "heading": "lieu", "readAs": "ward", "text": ""}
        self.check({"$ref": "#/components/schemas/ReportedColumn"}, column)
        with self.assertRaises(ValidationError):
            self.check({"$ref": "#/components/schemas/ReportedColumn"}, column | {"new": 1})

    def test_every_answer_is_as_described(self):
        own = {"establishment": "1219999990"}
        for dry_run in ("true", "false"):
            self.call("post", "/wards", file="wards.csv", query=own | {"dry-run": dry_run})
        self.call("post", "/capacity", file="beds.csv", query=own | {"mode": "update"})
        self.call("post", "/equipment", file="equipment.csv", query=own)
        for path in ("/capacity", "/wards", "/equipment"):
            self.assertTrue(self.call("get", path, query={"_format": "json"}).json())
        self.call("get", "/equipment/types")
        self.call("get", "/beds/equipment")
        self.assertTrue(self.call("get", "/beds", query={"equipment": "089", "weight": 280}).json()["beds"])
        self.call("post", "/capacity", 422, file="wards.csv")
        self.call("post", "/feeds/{name}", file="feeds/bedboard.json", name="bedboard")
        self.call("post", "/adt/{name}/census", file="adt/census.csv", query={"at": "2026-03-02T00:00"})
        self.call("delete", "/adt/{name}", 404, name="unknown")
        deadline = time.monotonic() + 60
        while not self.call("get", "/relay", query={"offset": 0}).json()["refusals"]:
            self.assertLess(time.monotonic(), deadline, "the relay was never refused")
            time.sleep(0.1)
        self.assertTrue(self.call("get", "/capacity/doubts", query={"_count": 50}).json()["wards"])
        for by in ("establishment", "departement", "region", "ward"):
            self.call("get", "/capacity/totals", query={"by": by, "stale-after": "1h"})
        for kind in ("json", "csv", "xlsx"):
            self.call("get", "/capacity/history", query={"step": "6h", "format": kind})
            self.call("get", "/capacity/totals", query={"format": kind})
        for near in ("Lyon", "Clermont", ""):
            self.call("get", "/beds", query={"near": near, "sex": "woman"})
        self.call("get", "/beds/specialties")
        self.call("get", "/capacity", query={"layout": "wide", "format": "xlsx"})
        for path in ("/wards", "/adt", "/adt/{name}", "/backup", "/health", "/metrics", "/openapi.json"):
            self.call("get", path)
        self.call("put", "/sensitive-wards/{id}", 204)
        self.assertTrue(self.call("get", "/sensitive-wards").json()["wards"])
        self.call("delete", "/sensitive-wards/{id}", 204)
        self.call("post", "/sensitive-wards/confirm", 204)
        self.call("post", "/relay/retry", 202, query={"ward": "ward-1"})
        self.call("post", "/relay/resend", 202)
        operations = {(method, path) for path, methods in self.served["paths"].items() for method in methods}
        self.assertEqual(self.called, operations)


if __name__ == "__main__":
    unittest.main()
