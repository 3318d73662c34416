"""Runs the commands in this process, and reads a report's page as a browser would parse it."""

import contextlib
import io
import json
import sys
from html.parser import HTMLParser
from unittest import mock

from daqd.cli.main import main
from daqd.reports.page import page


def command(*arguments):
    """Its exit status, standard output and standard error."""
    out, err = io.StringIO(), io.StringIO()
    argv = mock.patch.object(sys, "argv", ["daqd", *map(str, arguments)])
    with argv, contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main()
        except SystemExit as stopped:
            return stopped.code, out.getvalue(), err.getvalue()
    raise AssertionError("the command did not exit")


def printed(*arguments):
    status, out, err = command(*arguments)
    assert status == 0, err
    return out


def reported(*arguments):
    return json.loads(printed("report", *arguments, "--json"))


def without_plots(document):
    """Its page, less what takes long to draw."""
    return Page(page(document | dict.fromkeys(("fits", "plateaus", "rtpw_history", "channels", "allan"), ())))


class Page(HTMLParser):
    """`within[tag]` has the text of each element of that name, and `rows` the cells of each row."""

    def __init__(self, html):
        super().__init__()
        self.html, self.attributes, self.within, self.rows, self._open = html, [], {}, [], []
        self.feed(html)
        self.text = self.within["main"][0]

    def handle_starttag(self, tag, attributes):
        self.attributes += [(tag, *each) for each in attributes]
        self.within.setdefault(tag, []).append("")
        self._open += [] if tag == "meta" else [tag]
        self.rows += [[]] if tag == "tr" else []

    def handle_endtag(self, tag):
        assert self._open.pop() == tag
        if tag in ("td", "th"):
            self.rows[-1].append(self.within[tag][-1])

    def handle_data(self, data):
        for tag in set(self._open):
            self.within[tag][-1] += data.replace("\N{NARROW NO-BREAK SPACE}", "")

    def row(self, *cells):
        """The first that has all of these."""
        return next(row for row in self.rows if set(cells) <= set(row))
