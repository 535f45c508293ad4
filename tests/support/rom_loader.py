"""Enough of an ESP32's serial boot loader, on loopback, for the real esptool to write flash."""

import contextlib
import hashlib
import socket
import struct
import threading
import zlib

_REGISTERS = {
    0x40001000: 0x00F01D83,  # says ESP32
    0x3FF40014: 347,  # the UART's divider with a 40 MHz crystal
    0x3FF42080: 0x1640EF,  # the ID of a 4 MB flash chip
}
_MEM_END, _SYNC, _READ_REG, _BEGIN, _DATA, _MD5, _SECURITY, _ERASE = 6, 8, 10, 16, 17, 19, 20, 208


class RomLoader:
    def __init__(self):
        self.flash = bytearray(b"\x55" * (4 << 20))
        self._stub = False

    def answers(self, request):
        command, body = request[1], request[8:]
        value, data, status = 0, b"", b"\0\0"
        if command == _SYNC:
            value = 0x20120707
        elif command == _READ_REG:
            value = _REGISTERS.get(int.from_bytes(body, "little"), 0)
        elif command == _SECURITY:
            status = b"\1\5"
        elif command == _ERASE:
            self.flash[:] = b"\xff" * len(self.flash)
        elif command == _BEGIN:
            self._at, self._inflater = struct.unpack_from("<12xI", body)[0], zlib.decompressobj()
        elif command == _DATA:
            plain = self._inflater.decompress(body[16:])
            self.flash[self._at : self._at + len(plain)] = plain
            self._at += len(plain)
        elif command == _MD5:
            at, size = struct.unpack_from("<II", body)
            data = hashlib.md5(self.flash[at : at + size]).digest()
        data += status if self._stub else status + b"\0\0"
        reply = struct.pack("<BBHI", 1, command, len(data), value) + data
        if command == _MEM_END:
            self._stub = True
            return [reply, b"OHAI"]
        return [reply] * (8 if command == _SYNC else 1)

    def serve(self, server):
        with contextlib.suppress(OSError), server.accept()[0] as link:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            pending = b""
            while received := link.recv(65536):
                *frames, pending = (pending + received).split(b"\xc0")
                for frame in filter(None, frames):
                    request = frame.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
                    for reply in self.answers(request):
                        escaped = reply.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
                        link.sendall(b"\xc0" + escaped + b"\xc0")


@contextlib.contextmanager
def rom_loader():
    """Yield a loader for one connection. Its `port` is a URL for esptool."""
    loader = RomLoader()
    with socket.create_server(("127.0.0.1", 0)) as server:
        loader.port = f"socket://127.0.0.1:{server.getsockname()[1]}"
        threading.Thread(target=loader.serve, args=(server,), daemon=True).start()
        yield loader
