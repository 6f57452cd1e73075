missing: list[str]
