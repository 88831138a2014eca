"""What the browser tests share."""

OFFLINE = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]  # fmt: skip
NOTE_TONES = """
    window.tones = [], window.toldWithTone = [];
    OscillatorNode.prototype.start = function () {
        tones.push(this.frequency.value);
        if (this.frequency.value === 523) toldWithTone.push(document.getElementById("detail").textContent);
    };
    OscillatorNode.prototype.stop = () => {};
"""
COUNT_COLOURS = """canvas => {
    const inside = canvas.getContext("2d").getImageData(50, 8, canvas.width - 60, canvas.height - 30);
    return new Set(new Uint32Array(inside.data.buffer)).size;
}"""


def shows(page, state):
    page.wait_for_function("state => document.body.dataset.state === state", arg=state, polling=20)


def looks(page, look):
    page.wait_for_function("look => document.body.dataset.look === look", arg=look, polling=20)
