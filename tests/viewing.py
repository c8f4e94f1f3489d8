"""Working the viewer's page as a user does."""

PIXEL = """async ([script, x, y]) => {
    const { plot } = await import(`./${script}.js`);
    const corner = plot.canvas.getBoundingClientRect();
    return [corner.left + plot.scales[0](x), corner.top + plot.scales[1](y)];
}"""
GREY = """([x, y]) => {
    const canvas = document.getElementById("section"), corner = canvas.getBoundingClientRect();
    return canvas.getContext("2d").getImageData(x - corner.left, y - corner.top, 1, 1).data[0];
}"""


class User:
    """Works the page in the data's own terms: a trace's position or a velocity, and a time."""

    def __init__(self, page, server):
        self.page = page
        page.goto("about:blank")
        page.goto(server.url)
        self.wait()

    def wait(self):
        self.page.wait_for_selector("body[aria-busy=false]")
        self.page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def do(self, action, *arguments):
        getattr(self.page, action)(*arguments)
        self.wait()

    def press(self, key):
        self.page.keyboard.press(key)
        self.wait()

    def drag(self, *points, on="section", button="left"):
        pixels = [self.page.evaluate(PIXEL, [on, *point]) for point in points]
        self.page.mouse.move(*pixels[0])
        self.page.mouse.down(button=button)
        for pixel in pixels[1:]:
            self.page.mouse.move(*pixel)
        self.page.mouse.up(button=button)
        self.wait()

    def read(self, position, time):
        self.page.mouse.move(*self.page.evaluate(PIXEL, ["section", position, time]))
        texts = self.page.locator("#details dt, #details dd").all_inner_texts()
        return dict(zip(texts[::2], texts[1::2], strict=True))

    def grey(self, position, time):
        return self.page.evaluate(GREY, self.page.evaluate(PIXEL, ["section", position, time]))

    def view(self):
        return self.page.evaluate("import('./section.js').then(({ plot }) => [...plot.view.x, ...plot.view.y])")
