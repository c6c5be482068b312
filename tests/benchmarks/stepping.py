"""A step of the environment on 118 buses beside Grid2Op's, and a fork beside its `copy`.

    pip install grid2op lightsim2grid
    python tests/benchmarks/stepping.py

Every step brings new demand. Grid2Op solves AC flow, with LightSim2Grid, on its own 118-bus grid.
"""

import statistics
import time
import warnings

import gymnasium
import numpy as np
import peers

import calim

STEPS = 200


def scenario(flows):
    scales = (0.6 + 0.01 * np.sin(np.arange(STEPS + 2) / 7)).round(5).tolist()
    times_s = [300 * step for step in range(len(scales))]
    return calim.load(
        {
            "grid": "pglib:case118_ieee",
            "flows": flows,
            "duration": times_s[-1],
            "profiles": [{"times_s": times_s, "series": [{"kind": "scale", "values": scales}]}],
            "generators": {"*": {"ramp_mw_per_min": 5}},
            "lines": {"*": {"calim_mw": 900}},
        }
    )


def median_ms(work, count=STEPS):
    seconds = []
    for number in range(count):
        began_s = time.process_time()
        work(number)
        seconds.append(time.process_time() - began_s)
    return 1e3 * statistics.median(seconds)


def ours(flows):
    env = gymnasium.make("calim:calim/Emergency-v0", source=scenario(flows), step=300)
    idle, move = np.zeros((2, *env.action_space.shape), dtype=np.float32)
    env.reset()
    move[np.argsort(env.unwrapped.run.condition.generation_mw)[-1]] = 0.04
    idle_ms = median_ms(lambda _: env.step(idle))
    env.reset()
    move_ms = median_ms(lambda number: env.step(move * (-1) ** (number + 1)))
    return idle_ms, move_ms, median_ms(lambda _: env.unwrapped.run.fork(), 20)


def grid2op():
    env = peers.grid2op_environment()
    unit = int(np.argmax(env.get_obs().gen_p * env.gen_redispatchable))
    moves = [env.action_space({"redispatch": [(unit, mw)]}) for mw in (-1.0, 1.0)]

    def step(action):
        _, _, done, info = env.step(action)
        assert not (done or info["is_illegal"] or info["is_ambiguous"])

    idle = env.action_space({})
    idle_ms = median_ms(lambda _: step(idle))
    env.reset(seed=0)
    return idle_ms, median_ms(lambda number: step(moves[number % 2])), median_ms(lambda _: env.copy(), 20)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    peer = grid2op()
    for flows in ("dc", "ac"):
        for name, ours_ms, peer_ms in zip(
            ("an idle step", "a redispatch", "a fork"), ours(flows), peer, strict=True
        ):
            print(f"{flows}, {name}: {ours_ms:.2f} ms; Grid2Op {peer_ms:.2f} ms; {peer_ms / ours_ms:.2f}x")
