"""Runs axe-core, which `.ci/lint-javascript` installs, on what a page shows now."""

from pathlib import Path

import pytest

AXE = Path(__file__).parents[3] / ".cache/javascript/node_modules/axe-core/axe.min.js"

# A theme changes only colours, so the second one needs only the rules about them.
_RUN = """async (within) => {
    const [root, found] = [document.documentElement, []];
    const first = root.dataset.theme;
    for (const theme of ["light", "dark"]) {
        root.dataset.theme = theme;
        const rules = theme === "dark" ? { runOnly: ["color-contrast", "link-in-text-block"] } : {};
        const { violations, passes } = await axe.run(within, { resultTypes: ["violations"], ...rules });
        if (!passes.some((rule) => rule.id === "color-contrast")) found.push(`${theme}: no text was checked`);
        for (const { id, nodes } of violations)
            for (const node of nodes.filter(({ impact }) => ["serious", "critical"].includes(impact)))
                found.push(`${theme}: ${id}: ${node.html.slice(0, 150)}`);
    }
    root.dataset.theme = first;
    return found;
}"""

needs_axe = pytest.mark.skipif(not AXE.exists(), reason="axe-core is not installed: run .ci/lint-javascript.")


def serious_findings(page, within="html"):
    if not page.evaluate("'axe' in window"):
        page.evaluate(AXE.read_text(encoding="utf-8"))
    return page.evaluate(_RUN, within)
