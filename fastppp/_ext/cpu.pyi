SUPPORTED_PATHS: tuple[str, ...]
VECTOR_PATH: str
