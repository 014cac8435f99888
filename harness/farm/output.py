"""What a run printed, capped in size."""

MAX_OUTPUT = 64 * 1024  # bytes


class CappedOutput:
    """Keeps the start and the end, where banners and last words are."""

    def __init__(self) -> None:
        self._kept = bytearray()
        self._dropped = 0

    def add(self, chunk: bytes) -> None:
        self._kept += chunk
        if (excess := len(self._kept) - MAX_OUTPUT) > 0:
            del self._kept[MAX_OUTPUT // 2 : MAX_OUTPUT // 2 + excess]
            self._dropped += excess

    def take(self) -> str:
        kept, dropped = self._kept, self._dropped
        self._kept, self._dropped = bytearray(), 0
        if dropped:
            kept[MAX_OUTPUT // 2 : MAX_OUTPUT // 2] = f"\n[{dropped:,} bytes left out]\n".encode()
        return kept.decode(errors="replace")


def capped(text: str) -> str:
    output = CappedOutput()
    output.add(text.encode(errors="replace"))
    return output.take()
