"""What a point of a sweep is called, in the name of its file and in messages."""

from collections.abc import Mapping


def point_name(values: Mapping[str, float]) -> str:
    """The values as key=value,... in characters that a shell leaves alone."""
    name = ",".join(f"{key}={str(value + 0).removesuffix('.0')}" for key, value in values.items())
    return name.replace("*", "all").replace("[", ".").replace("]", "")
