"""The paper's experiments on reliability and width. Each yields rows of results."""

import whenabouts as wa
from benches.study.instances import MODELS, Instance, scores

RISKS = ((0.05, 0.05), (0.025, 0.025), (0.075, 0.025))
# The chart for choosing a level is of one group, which is solved at more levels.
GUIDE_GROUP = "IG-4"
GUIDE_RISKS = ((0.1, 0.1), (0.075, 0.075), (0.01, 0.01))

EXAMPLES = 21


def reliability(instance):
    """Both models at each level of risk, tested on samples that they have not seen."""
    for early, late in RISKS + (GUIDE_RISKS if instance.group == GUIDE_GROUP else ()):
        for model in MODELS:
            found = instance.solve(model, wa.Risk(early, late))
            yield {
                "model": model,
                "early_allowed": early,
                "late_allowed": late,
                "proven": found.status == "optimal",
                "seconds": found.seconds,
                **scores(instance.tested(found)),
            }


def common_width(instance):
    """Each stop's own width against one for all, with the route chosen for each."""
    free = instance.solve("sample")
    common = instance.solve(
        "sample", width="common", start=free.routes, solver="heuristic", iterations=2000
    )
    legs = wa.Samples(instance.train.legs[:, instance.legs(common)])
    safe = wa.design(legs, width="common", guarantee=True)
    for widths, tested in (
        ("free", instance.tested(free)),
        ("common", instance.tested(common)),
        ("common, guaranteed", instance.tested(common, safe)),
    ):
        yield {"widths": widths, **scores(tested)}


def two_routes():
    """The shortest route and the most reliable one, for five customers at 95%.

    The example is the median by gain in width, among the networks where the two routes differ.
    """
    risk, examples = wa.Risk(0.025, 0.025), []
    for seed in range(EXAMPLES):
        instance = Instance.generate("example", 5, "complete", seed)
        pair = [
            instance.solve("sample", risk, budget=budget, iterations=None)
            for budget in ("100%", "125%")
        ]
        if pair[0].routes != pair[1].routes:
            widths = [instance.tested(found).width.mean() for found in pair]
            examples.append((widths[1] / widths[0], seed, instance, pair))
    _, _, instance, pair = sorted(examples)[len(examples) // 2]
    return {
        name: (found, {"duration": found.durations[0], **scores(instance.tested(found))})
        for name, found in zip(("shortest", "most reliable"), pair, strict=True)
    }
