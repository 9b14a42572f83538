"""The worker as Faust's own commands take it: `faust -A streams.app worker`.

Its settings are those in the environment.
"""

from streams.settings import Settings
from streams.worker.app import App
from streams.worker.process import dedicated_process

app = App(Settings())


async def _own_the_process() -> None:
    async with dedicated_process(app.settings):
        await app.until_failed()


app.task(_own_the_process)
