"""A class on a real daemon, as its instructor and its trainees reach it."""

from support.daemon import Drill, answer


class Class:
    def __init__(self, daemon, scenario="unit-loss", made=None, **more):
        self.http = daemon.http
        body = {"scenario": scenario, "policy": "manual", **more}
        self.made = made or answer(self.http.post("/api/v1/classes", json=body))
        self.id, self.code = self.made["id"], self.made["join_code"]
        self.path = f"/api/v1/classes/{self.id}"

    def on(self, daemon):
        return Class(daemon, made=self.made)

    def knock(self, name, code=None, token=None):
        headers = {"Authorization": f"Bearer {token}" if token else ""}
        return self.http.post("/api/v1/join", json={"code": code or self.code, "name": name}, headers=headers)

    def join(self, name):
        """The seat, as the instructor reaches it."""
        seat = answer(self.knock(name))
        return Drill(self.http, seat["drill"], seat["trainee_token"])

    def send(self, type, **fields):
        return self.http.post(f"{self.path}/commands", json={"type": type, **fields})

    def do(self, type, **fields):
        return answer(self.send(type, **fields))

    def wall(self):
        return answer(self.http.get(self.path))

    def results(self):
        return answer(self.http.get(f"{self.path}/results"))
