"""What a running controller serves: its page, its retained topics, and commands."""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.messages.writer import Writer
from loadstone.net.http_request import BAD_REQUEST
from loadstone.net.http_server import JSON_TYPE, OK, HttpServer, refuse
from loadstone.update import gate
from loadstone.update.over_web import is_update, update_reply
from loadstone.web.access import Access

if False:  # typing only
    from collections.abc import Callable

    from loadstone.configuration import WebSettings
    from loadstone.control.controller import Controller
    from loadstone.messages.series import Message
    from loadstone.net.http_request import Request
    from loadstone.net.http_server import Reply

PAGE_FILE = "page.html.gz"
_MOST_BODY_BYTES = const(512)
_NOT_FOUND = const(404)
_WRONG_VERB = const(405)


class Routes:
    """`was_asked` means that a deploy has reached it. Only a real board has a `restart_report`."""

    def __init__(
        self,
        settings: "WebSettings",
        buffer: bytearray,
        controller: "Controller",
        deliver: "Callable[[str, Message, int, bool], None]",
    ) -> None:
        self.server = HttpServer(settings, self, buffer, _MOST_BODY_BYTES)
        self.restart_report: Callable[[], str] | None = None
        self.was_asked = self._opened = False
        self._takes_updates = settings["takes_updates"]
        self._access = Access(settings["password"])
        self._writer = Writer(buffer)
        self._controller = controller
        self._deliver = deliver

    def respond(self, request: "Request") -> "Reply":
        if self._takes_updates and self.restart_report and is_update(request):
            return self._answer_deploy(request.body)
        return self._check_access(request) or self._route(request)

    def after_reply(self) -> None:
        if self._opened:
            self._opened = False
            gate.hand_over(self._controller)

    @seldom
    def _answer_deploy(self, message: bytes) -> "Reply":
        try:
            reply, self._opened = gate.answer(message, self._controller)
        except ValueError:
            return refuse(_NOT_FOUND, "this board has no update key")
        self.was_asked = True
        return update_reply(reply)

    @seldom
    def _check_access(self, request: "Request") -> "Reply | None":
        return self._access.objection(request, self._controller.now.uptime_s)

    @seldom
    def _route(self, request: "Request") -> "Reply":
        name = request.resource
        is_command = name in [device.name + "/set" for device in self._controller.devices]
        verb = "POST" if is_command else "GET"
        if request.verb != verb:
            return refuse(_WRONG_VERB, "this takes only " + verb, "Allow: %s\r\n" % verb)
        if not name:
            html = "Content-Type: text/html; charset=utf-8\r\nContent-Encoding: gzip\r\n"
            return OK, html, PAGE_FILE
        if name == "status":
            return OK, "Content-Type: text/plain\r\n", b"online"
        if is_command:
            if error := self._pass_on(name, request.body):
                return refuse(BAD_REQUEST, error)
            name = name.split("/")[0] + "/state"
        payload = self._controller.reports.on_topic(name, self._writer)
        if name == "restart" and self.restart_report:
            payload = self.restart_report()
        elif name == "update" and self.restart_report:
            payload = gate.news()
        if not payload:
            return refuse(_NOT_FOUND, "no such topic, or nothing on it yet")
        return OK, JSON_TYPE, payload.encode() if isinstance(payload, str) else payload

    def _pass_on(self, name: str, command: bytes) -> "str | None":
        """Why the command was refused. That goes to its sender, and not to the broker."""
        controller = self._controller
        reports = controller.reports
        unsent, reports.error = reports.error, None
        try:
            self._deliver(controller.prefix + name, command, len(command), False)
            return reports.error
        finally:
            reports.error = unsent
