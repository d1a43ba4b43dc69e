"""Runs Home Assistant's core on a local broker, under Home Assistant's own Python.

Arguments: a folder, the broker's port, a YAML file for each automation. Each line of input is the
id of an automation to trigger, or empty; each is answered with a line of JSON that holds the
entities, the lights that were switched on and the warnings that were logged.
"""

import asyncio
import json
import logging
import sys


async def main(folder, port, *automations):
    from homeassistant import bootstrap, config_entries, core, loader, setup
    from homeassistant.util.yaml import load_yaml

    warnings, lights = [], []
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: warnings.append(handler.format(record))
    logging.getLogger("homeassistant").addHandler(handler)

    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    # Marked as there, so that no web server starts and nothing looks at the network.
    for name in ("http", "file_upload", "websocket_api"):
        hass.config.components.add(name)

    async def turn_on(call):
        lights.extend(call.data["entity_id"])

    hass.services.async_register("light", "turn_on", turn_on)
    config = {"automation": [load_yaml(path) for path in automations]}
    assert await setup.async_setup_component(hass, "automation", config)
    await hass.async_start()
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    await hass.config_entries.flow.async_configure(
        flow["flow_id"], {"broker": "127.0.0.1", "port": int(port)}
    )

    while line := await asyncio.to_thread(sys.stdin.readline):
        if automation := line.strip():
            await hass.services.async_call("automation", "trigger", {"entity_id": automation})
        states = {s.entity_id: {**s.attributes, "state": s.state} for s in hass.states.async_all()}
        answer = {"states": states, "lights": lights, "warnings": warnings}
        print(json.dumps(answer, default=str), flush=True)
    await hass.async_stop(force=True)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
