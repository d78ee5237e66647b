"""Results as JUnit XML, which CI services display."""

from collections.abc import Sequence
from xml.etree import ElementTree

from viarace.tools.cli.terminal import printable
from viarace.tools.drills.verdict import Check, Result


def as_junit(results: Sequence[Result]) -> bytes:
    statuses = [result.status for result in results]
    counts = {
        "tests": len(results),
        "failures": statuses.count("failed"),
        "skipped": statuses.count("skipped"),
    }
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        {key: str(count) for key, count in counts.items()},
        name="viarace drill",
        errors="0",
    )
    for result in results:
        seconds = f"{result.measures.seconds if result.measures else 0:.2f}"
        case = ElementTree.SubElement(
            suite, "testcase", classname="drill", name=printable(result.drill.name), time=seconds
        )
        if result.skipped:
            ElementTree.SubElement(case, "skipped", message=printable(result.skipped))
        if result.failures:
            ElementTree.SubElement(case, "failure", message=_in_words(result.failures, "; "))
        ElementTree.SubElement(case, "system-out").text = _in_words(result.checks, "\n")
    ElementTree.indent(root)
    xml: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return xml


def _in_words(checks: Sequence[Check], between: str) -> str:
    """XML cannot hold control characters, even escaped."""
    return printable(between.join(f"{c.what}: expected {c.expected}, measured {c.measured}" for c in checks))
