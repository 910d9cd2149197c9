"""Bytes to text."""


def decode_text(content: bytes, source: str) -> str:
    return content.decode("utf-8-sig", errors="replace").replace("\r\n", "\n")
