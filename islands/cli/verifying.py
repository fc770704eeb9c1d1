"""What `islands verify` says."""

from islands.analysis.result import Result
from islands.analysis.verification import Verification


def show_verification(found: Verification, result: Result) -> None:
    low, high = found.interval
    print(
        f"Design {found.design}: {found.held:,} of {found.samples:,} parts hold, which is "
        f"{found.share:.0%} (from {low:.0%} to {high:.0%}, with 95% confidence)."
    )
    if found.failed:
        print(f"{found.failed:,} gave no result, and count as not holding.")
    limits = dict(zip(result.schema.constraints, result.schema.limits, strict=True))
    print("The worst values:")
    for name, value in found.worst.items():
        shown = limits[name].bound + limits[name].sign * value if name in limits else value
        print(f"  {name}: {shown:.6g}{' (broken)' * (name in limits and value > 0)}")
    is_on = found.design in result.ids
    print(f"It is {'on' if is_on else 'off'} the front{' now' * (found.held < found.samples)}.")
