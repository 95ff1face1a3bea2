"""From fleet failure records to wear-out ages, life distributions and a maintenance plan."""

__all__: list[str] = []
