// The paper's look. Its content arrives as JSON, whose strings Typst never reads as markup.
#let paper = json(bytes(sys.inputs.content))
#let colour(name) = rgb(paper.colours.at(name))
#let chinese = paper.language == "zh"
#let small(body) = text(size: 0.84em, fill: colour("soft"), body)

#set document(title: paper.title, description: paper.kind)
#set text(font: paper.fonts, size: if chinese { 10pt } else { 11pt }, lang: paper.language, fill: colour("ink"))
#set par(leading: if chinese { 0.75em } else { 0.55em }, spacing: 0.9em)
#set page(paper: "a4", margin: (x: 20mm, top: 17mm, bottom: 20mm), footer: context small(grid(
  columns: (1fr, auto), column-gutter: 8mm, paper.title,
  [#paper.footer #h(4mm) #counter(page).display("1 / 1", both: true)],
)))
#show heading: set text(fill: colour("blue"))
#show heading.where(level: 1): set text(size: 16pt)
#show heading.where(level: 1): set block(above: 9mm, below: 4mm)
#show heading.where(level: 2): set text(size: 12pt)
#show heading.where(level: 2): set block(above: 6mm, below: 2.6mm)
#show "T_d": [_T_#sub[d]]

#let picture(drawing, alt) = image(bytes(drawing.svg), format: "svg", width: drawing.width * 1mm, alt: alt)
#let rule = 0.4pt + colour("rule")

#let draw = (
  Heading: it => heading(level: 2, it.text),
  Paragraph: it => (
    plain: body => block(sticky: it.text.len() < 260, par(body)),
    lead: body => block(above: 5mm, below: 5mm, par(text(size: 1.28em, body))),
    small: body => block(above: 2mm, small(body)),
    caution: body => block(width: 100%, inset: 2.4mm, fill: colour("caution"), stroke: (left: 2pt + colour("orange")), body),
  ).at(it.style)(it.text),
  Points: it => (if it.numbered { enum } else { list })(spacing: 0.8em, ..it.items),
  Headlines: it => grid(
    columns: (1.25fr,) + (1fr,) * (it.items.len() - 1), column-gutter: 2.5mm, inset: 2.4mm,
    fill: colour("panel"), stroke: (top: 1.5pt + colour("blue")),
    ..it.items.map(((label, figure, note)) => stack(
      spacing: 2.2mm, text(size: 0.92em, label), text(size: 13.5pt, weight: "bold", figure), small(note),
    )),
  ),
  Table: it => block(breakable: it.rows.len() > 12, {
    set text(size: 0.86em)
    show table.cell: own => if own.y == 0 or own.y - 1 == it.marked { strong(own) } else { own }
    set table.cell(breakable: false)
    table(
      columns: it.shares.map(share => share * 1fr), inset: (x: 1.4mm, y: 1.4mm),
      align: (x, y) => (if it.numeric.at(x) { right } else { left }) + (if y == 0 { bottom } else { top }),
      stroke: (x, y) => (bottom: if y == 0 { 0.6pt + colour("ink") } else { rule }),
      fill: (x, y) => if y - 1 == it.marked { colour("panel") },
      table.header(..it.head), ..it.rows.flatten(),
    )
  }),
  Figure: it => block(breakable: false, above: 5mm, stack(spacing: 2mm, picture(it.drawing, it.caption), small(it.caption))),
  Project: it => layout(room => {
    let body = {
      heading(level: 2, it.title)
      par(it.why)
      grid(
        columns: (auto, 1fr), column-gutter: 4mm,
        if it.locator != none { picture(it.locator, it.title) },
        text(size: 0.86em, table(
          columns: (27mm, 1fr), inset: (x: 1mm, y: 1.2mm), stroke: (x, y) => (bottom: rule),
          ..it.facts.map(((label, fact)) => (text(fill: colour("soft"), label), fact)).flatten(),
        )),
      )
    }
    let height = calc.max(measure(body, width: room.width).height + 4mm, 116mm)
    block(breakable: false, width: 100%, height: height, inset: (top: 3mm), stroke: (top: 0.6pt + colour("ink")), body)
  }),
)

#small(upper(paper.kind))
#block(above: 2.5mm, below: 4mm, text(size: 18pt, weight: "bold", paper.title))
#if paper.note != "" { block(small(paper.note)) }

#for section in paper.sections {
  if section.new_page { pagebreak(weak: true) }
  if section.title != "" { heading(level: 1, section.title) }
  for part in section.blocks { draw.at(part.type)(part) }
  if section.title == "" {
    v(1fr)
    context small(query(heading.where(level: 1)).map(own => box(link(own.location())[#own.body #own.location().page()])).join([ · ]))
  }
}
