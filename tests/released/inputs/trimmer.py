"""A user's policy, written against the first release."""

import numpy as np

from calim import Plan


class Trimmer:
    """In an emergency it sheds a twentieth of what is served, and looks again in two minutes."""

    def decide(self, now):
        if not now.above_calim.any():
            return None
        served_mw = now.customer_demand_mw - now.shed_mw
        more_mw = np.minimum(served_mw / 20, now.grid.loads.max_shed_mw - now.shed_mw)
        output_mw = now.generation_mw * (1 - more_mw.sum() / now.generation_mw.sum())
        return Plan(output_mw, now.shed_mw + more_mw, "Shedding a little.", review_s=120)
