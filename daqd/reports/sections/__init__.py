"""The parts of a page. Each turns the document into headings, tables and figures."""
