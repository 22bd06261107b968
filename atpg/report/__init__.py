"""Reports.

A result is first collected into a *document*: what `--json` prints, with the rows and curves under `report`.
That is also the stored format. `pages` turns a document into a `Page`, and `text` and `html` draw the page.
So whatever is drawn from a result can be drawn again from its file.
"""
