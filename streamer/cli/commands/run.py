from streamer.cli.options import ConfigOption, warn


def command(config: ConfigOption) -> None:
    """Run the daemon: journal frames from MQTT, and keep InfluxDB, the live page, alerts and archives up to date."""
    from streamer.configuration import has_been_used, has_only_bridge_settings, load_settings, load_with_references

    settings = load_settings(config)
    if has_only_bridge_settings(settings):
        warn(f"{config} holds only a bridge's settings, but this starts a daemon. Did you mean `streamer bridge`?")
    if not has_been_used(settings.data_dir):  # later starts go on without a reference file that can't be read
        settings = load_with_references(config)

    from streamer.daemon import service
    from streamer.inputs.mqtt import run_async

    service.start_logging()
    run_async(service.run(settings))
