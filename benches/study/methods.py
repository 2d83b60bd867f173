"""How each exact method closes the gap between its best route and its bound."""

from itertools import product

from tqdm import tqdm

import whenabouts as wa
from benches.study.instances import MODELS, Instance

# The sizes of the complete networks, and the seconds that each method gets.
SHORT = ((8, 10), 20)
LONG = ((20, 21), 5 * 3600)

# The paper's three come first.
METHODS = {
    "direct": {"solver": "cbc", "method": "direct"},
    "single-cut": {"solver": "cbc", "method": "flow-single-cut"},
    "multi-cut": {"solver": "cbc", "method": "flow-multi-cut"},
    "position": {"solver": "cbc", "method": "branch-and-bound"},
    "search": {"solver": "search"},
}


def bounds(sizes, seconds):
    """A row for each change of cost or bound, and one for the end of each solve."""
    cases = list(product(MODELS, sizes, METHODS))
    for model, customers, method in tqdm(cases, "Methods", disable=None):
        instance = Instance.generate("complete", customers, "complete", seed=customers)
        try:
            found = instance.solve(model, time_limit=seconds, **METHODS[method])
        except wa.InputError as refusal:
            tqdm.write(f"Left out: {model}, {customers} customers, {method}: {refusal}")
            continue
        case = {"model": model, "customers": customers, "method": method}
        for at, cost, bound in [*found.trace.tolist(), (found.seconds, found.cost, found.bound)]:
            yield case | {"seconds": at, "cost": cost, "bound": bound}
