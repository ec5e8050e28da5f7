"""The one content of the report and the paper, built from a results folder alone."""

from spanwise.data.messages import Message
from spanwise.outputs.content.alternatives import alternatives
from spanwise.outputs.content.appendix import appendix
from spanwise.outputs.content.blocks import Block, Document, Paragraph, Section
from spanwise.outputs.content.decision import decision
from spanwise.outputs.content.earthquakes import earthquakes
from spanwise.outputs.content.programme import corridors, programme, project_list, project_pages
from spanwise.outputs.content.record import Record


def build_document(record: Record, locators: bool) -> Document:
    """The projects' pages come last, so that the first pages of a long plan stand alone."""
    summary, pages = record.summary, list[Block](project_pages(record, locators))
    if pages and locators:
        said = Message(
            "On each map the dot is the bridge, the dashed line its detour, and the inset the "
            "whole region. Downtime is T_d. {credit}",
            credit=summary.get("credit", ""),
        )
        pages.insert(0, Paragraph(said, "small"))
    sections = [
        Section("answer", "", list(decision(record))),
        Section("programme", Message("The programme"), list(programme(record)), new_page=True),
        Section("corridors", Message("Lifeline corridors"), list(corridors(record))),
        Section("earthquakes", Message("What an earthquake does"), list(earthquakes(record))),
        Section("board", Message("Other budgets and other lists"), list(alternatives(record))),
        Section("list", Message("The projects"), list(project_list(record))),
        Section("appendix", Message("Appendix"), list(appendix(record)), new_page=True),
        Section("projects", Message("Each project"), pages, new_page=True),
    ]
    version, seed = summary["versions"]["spanwise"], summary["seed"]
    return Document(
        record.language,
        Message("Bridge retrofit plan"),
        summary["name"],
        summary.get("note", ""),
        Message("Spanwise {version}, seed {seed}", version=version, seed=seed),
        [section for section in sections if section.blocks],
    )
