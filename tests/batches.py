"""What the tests of batches share."""

import json


def states(cli, folder="work"):
    return [job["state"] for job in json.loads(cli("batch", "status", folder, "--json"))]
