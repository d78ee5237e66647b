"""Python runs this as it starts, in each process of a test that takes the fixture `never_too_busy`."""

from viarace.runtime.control.deadlines import DeadlineWatch

DeadlineWatch.too_busy = lambda *_: False
