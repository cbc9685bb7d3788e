"""axe-core on a page's article, spared what would take most of its time and show nothing new."""

from axe_playwright_python.sync_playwright import Axe


def load_axe(page):
    # MathJax's insides are not ours. Each formula keeps its size.
    page.evaluate("""() => {
        const maths = [...document.querySelectorAll('mjx-math')].map(math => [math, math.offsetWidth]);
        maths.forEach(([math, width]) => { math.replaceChildren(); math.style.width = width + 'px' });
        document.querySelectorAll('mjx-assistive-mml').forEach(copy => copy.remove()) }""")
    # Texts in the same nest of tags, classes and styles have the same colours, so the first stands for all.
    page.evaluate("""() => {
        const nest = part => part.matches('article') ? '' : [nest(part.parentElement), part.tagName,
            part.getAttribute('class'), part.getAttribute('style'), part.matches('tr:nth-child(odd)')].join();
        window.samples = new Map();
        for (const part of document.querySelectorAll('article.bd-article *')) {
            const text = [...part.childNodes].map(node => node.nodeType == 3 ? node.data : '').join('');
            if (!text.trim()) continue;
            const style = nest(part) + /\\w\\w/.test(text);
            if (!samples.has(style) && part.checkVisibility()) samples.set(style, part);
        }
        const kept = new Set(samples.values());
        document.querySelectorAll('article pre span')
            .forEach(token => kept.has(token) || token.replaceWith(...token.childNodes));
        document.body.normalize() }""")
    page.evaluate(Axe().axe_script)


def faults(page, rules):
    # The frame round the article is the theme's.
    found = page.evaluate(
        """async runOnly => (await axe.run({include: ['article.bd-article'], exclude: ['mjx-container']},
            {resultTypes: ['violations'], preload: false, runOnly})).violations""",
        rules,
    )
    return [
        (v["id"], len(v["nodes"]), v["nodes"][0]["html"][:150], v["nodes"][0]["failureSummary"])
        for v in found
    ]


def structure_faults(page):
    """Apply every serious or critical rule of axe's default set, but that of contrast."""
    rules = page.evaluate("""axe._audit.rules
        .filter(rule => rule.enabled && !rule.tags.some(tag => axe._audit.tagExclude.includes(tag)))
        .filter(rule => !['minor', 'moderate'].includes(rule.impact) && rule.id != 'color-contrast')
        .map(rule => rule.id)""")
    return faults(page, rules)


def colour_faults(page, legible):
    """Try each style that is not yet in `legible` in both themes, and add it if all pass. This ruins the page."""
    styles = page.evaluate(
        """legible => {
            legible.forEach(style => samples.delete(style));
            samples.forEach(part => part.dataset.sample = '');
            document.querySelectorAll('article.bd-article section > :not(section, [data-sample])')
                .forEach(block => block.closest('[data-sample]') || block.querySelector('[data-sample]')
                    || block.remove());
            document.querySelector('.bd-sidebar-primary').remove();
            axe.configure({rules: [{id: 'color-contrast', selector: '[data-sample]'}]});
            return [...samples.keys()] }""",
        list(legible),
    )
    if not styles:
        return []
    page.add_style_tag(content="* { transition: none !important }")
    found = faults(page, ["color-contrast"])
    page.evaluate("document.documentElement.dataset.theme = 'dark'")
    found += faults(page, ["color-contrast", "link-in-text-block"])
    if not found:
        legible.update(styles)
    return found
